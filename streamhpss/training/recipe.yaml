# How the shipped weights were trained. `streamhpss train --recipe FILE` takes a file that changes
# any of this, and a run keeps its whole recipe in its folder.

schedule:
  seed: 0
  steps: 180000
  learning_rate: 0.001
  weight_decay: 0.04
  # These three are shares of a network's steps.
  warm_up: 0.004
  cool_down: 0.6
  averaging_window: 0.01

corpus_songs: 2100
validation_songs: 196

# `Design` in streamhpss/methods/learned/designs.py explains the sizes. A batch is `size` segments
# of `frames` frames, and the latency modes get steps in proportion to their `turns`.
# For the same training time, more blocks did better than wider ones.
networks:
  stream:
    design:
      groups: 16
      encoder_width: 96
      width: 48
      narrow_cells: 48
      wide_cells: 128
      blocks: 7
      modes: &modes [lowest, low, normal, high]
      genres: &genres [classical, electronic, jazz, pop, rock, singer-songwriter, world]
      multirate: true
      normalises_input: true
    batches:
      lowest: {turns: 2, size: 5, frames: 384}
      low: {turns: 2, size: 8, frames: 224}
      normal: {turns: 3, size: 12, frames: 128}
      high: {turns: 2, size: 12, frames: 128}

  whole:
    share_of_steps: 0.5
    design:
      groups: 16
      encoder_width: 128
      width: 64
      narrow_cells: 64
      wide_cells: 128
      blocks: 10
      frames_per_step: 2
      genres: *genres
      normalises_input: true
    batches:
      high: {turns: 6, size: 16, frames: 192}

  stream_repeats:
    share_of_steps: 0.25
    mixes_per_step: 0.15
    design:
      groups: 16
      encoder_width: 64
      width: 48
      narrow_cells: 48
      wide_cells: 64
      blocks: 2
      modes: *modes
      multirate: true
      normalises_input: true
    batches:
      lowest: {turns: 2, size: 5, frames: 384}
      low: {turns: 2, size: 8, frames: 224}
      normal: {turns: 3, size: 12, frames: 128}
      high: {turns: 2, size: 12, frames: 128}

  first_repeats: &whole_repeats
    share_of_steps: 0.15
    mixes_per_step: 0.2
    design:
      groups: 16
      encoder_width: 64
      width: 48
      narrow_cells: 64
      wide_cells: 96
      blocks: 2
      normalises_input: true
    batches:
      high: {turns: 8, size: 12, frames: 128}

  later_repeats: *whole_repeats

  genre:
    share_of_steps: 0.05
    design:
      groups: 8
      encoder_width: 64
      width: 32
      narrow_cells: 32
      wide_cells: 96
      blocks: 2
      modes: *modes
    batches:
      lowest: {turns: 1, size: 16, frames: 192}
      low: {turns: 1, size: 24, frames: 192}
      normal: {turns: 3, size: 24, frames: 192}
      high: {turns: 3, size: 24, frames: 192}
