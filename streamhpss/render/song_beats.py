"""Finding the beats of a song that is to be rendered, in a pass of its own."""

from collections.abc import Callable, Iterator

import numpy as np

from streamhpss.dsp.arrays import Floats
from streamhpss.engine.separation import Separation
from streamhpss.engine.stems import named
from streamhpss.errors import StreamhpssError
from streamhpss.io.media import MediaPipe
from streamhpss.io.reader import Reader
from streamhpss.io.speakers import to_stereo
from streamhpss.methods.settings import Settings
from streamhpss.practice.beat_grid import MAX_SEARCH_HOURS, NO_BEAT, BeatGrid
from streamhpss.practice.beats.network import activations_of, shipped_weights
from streamhpss.practice.beats.spectrograms import spectrogram_of_blocks
from streamhpss.practice.corrected_beats import Searched, grid_of
from streamhpss.practice.corrections import Corrections
from streamhpss.practice.times import clock

# A band drifts, so a tempo within this fraction of the given one counts as that one.
_TEMPO_TOLERANCE = 0.05


def find_grid(
    reader: Reader,
    settings: Settings,
    corrections: Corrections,
    threads: int,
    progress: Callable[[float], None],
) -> BeatGrid:
    """From the stems that `live` would use. A song that has no beat is refused."""
    if isinstance(reader, MediaPipe):
        raise StreamhpssError(
            f"{reader.name}: finding the beats takes a second reading, so it cannot go from a pipe "
            "to a pipe; name a file, or write to a folder with -o"
        )
    _check_length(reader, reader.frames)
    separation = Separation(reader.rate, min(reader.channels, 2), settings, latency=None)
    frames_read = 0
    length = 0

    def source() -> Iterator[Floats]:
        nonlocal frames_read, length
        length = 0
        for block in reader.blocks():
            frames_read += len(block)
            length += len(block)
            _check_length(reader, length)
            progress(min(frames_read / max(reader.frames * separation.passes, 1), 1))
            yield to_stereo(block, reader.speakers)

    blocks = (
        (stems.percussive, sum(named(stems).values(), -stems.percussive))
        for stems in separation.run(source, threads)
    )
    activations = activations_of(spectrogram_of_blocks(blocks, reader.rate), shipped_weights())
    duration = length / reader.rate
    grid = grid_of([Searched(0, duration, activations)], corrections, duration)
    if not len(grid):
        remedy = "the song is too short" if corrections.bpm else "for a steady one, give --bpm"
        raise StreamhpssError(f"{reader.name}: {NO_BEAT}; {remedy}")
    return grid


def unmet_corrections(grid: BeatGrid, corrections: Corrections) -> Iterator[str]:
    """A line for a given tempo or downbeat that the beats do not follow."""
    bpm = 60 / np.median(np.diff(grid.times))
    if corrections.bpm and abs(bpm / corrections.bpm - 1) > _TEMPO_TOLERANCE:
        yield (
            f"the beats follow the song, and the nearest tempo to --bpm {corrections.bpm:g} is "
            f"{bpm:.0f} BPM; to make the song slower or faster, use --speed"
        )
    if corrections.downbeat is not None:
        beat = grid.nearest_beat(corrections.downbeat)
        half_beat = 30 / grid.bpm_at(beat)
        if abs(grid.times[beat] - corrections.downbeat) > half_beat:
            yield f"there is no beat at --downbeat {clock(corrections.downbeat, 1)}"


def _check_length(reader: Reader, frames: int) -> None:
    if frames > MAX_SEARCH_HOURS * 3600 * reader.rate:
        raise StreamhpssError(
            f"{reader.name}: beats are found only in songs of up to {MAX_SEARCH_HOURS} hours"
        )
