version: 1
description: Every key of version 1.
dictionary: everything.npz
listen_for:
- rock
- jazz
harmonic_db: 0.0
percussive_db: -.inf
balance: 0.0
output_db: 0.0
harmonic_mute: false
percussive_mute: false
bypass: false
power: 2.0
margin: 1.0
method: learned
frame_length: 0.0464
overlap: 4
harmonic_kernel: 0.3
percussive_kernel: 660.0
kam_iterations: 2
kernel_shape: line
spatial: true
divergence: kl
harmonic_rank: 4
iterations: 200
tolerance: 0.001
frame_updates: 6
sparsity: 0.15
sustain: 0.8
sustain_time: 0.5
adapt: 0.0
blind: false
drum_rank: 12
phase_refinement: false
midi:
  controls:
    1: balance
  notes:
    40: bypass
  programs:
    3: jazz
  channel: 10
