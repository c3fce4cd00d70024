"""Finding a song's beats and bars from its two stems. See docs/beats.md."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.engine.separation import Separation
from streamhpss.engine.stems import as_frames
from streamhpss.methods.settings import Settings
from streamhpss.practice.beats import decoding, metronome, octaves, timing
from streamhpss.practice.beats.network import Activations, activations_of, shipped_weights
from streamhpss.practice.beats.spectrograms import FRAME_RATE, spectrogram_of_blocks


@dataclass(frozen=True, eq=False)
class Beats:
    """A song's beats. Both arrays are empty if it has none.

    Attributes
    ----------
    times : array of float
        Each beat's time in seconds, in rising order.
    numbers : array of int
        Each beat's place in its bar, from 1. The first bar may be incomplete.
    """

    times: Floats
    numbers: Integers


def find_beats(audio: ArrayLike, rate: int) -> Beats:
    """Find the beats and bars of a song in 3/4 or 4/4.

    It follows a tempo that drifts, and counts on through passages with no drums.

    Parameters
    ----------
    audio : array, (frames,) or (frames, channels)
        The whole mix, at any level.
    rate : int
        The sample rate, from 1000 to 768,000 Hz.

    Returns
    -------
    Beats
        With no beats for a sound that has none, such as silence or speech.

    Raises
    ------
    StreamhpssError
        For a wrong argument.

    Examples
    --------
    >>> find_beats(np.zeros(44_100), 44_100).times
    array([], dtype=float64)
    """
    frames, _ = as_frames(audio)
    separation = Separation(rate, frames.shape[1], Settings.resolve(), latency=None)
    blocks = ((stems.percussive, stems.harmonic) for stems in separation.run(lambda: [frames]))
    spectrogram = spectrogram_of_blocks(blocks, int(rate))
    return beats_of(activations_of(spectrogram, shipped_weights()))


def beats_of(activations: Activations, bpm: float | None = None, meter: int | None = None) -> Beats:
    """Decode the network's activations, near a tempo and in a meter if the user gave them."""
    times = [np.empty(0)]
    numbers: list[Integers] = [np.empty(0, np.int64)]
    for passage in decoding.passages_with_a_beat(activations):
        logits, places, tempos, hits = (array[passage] for array in activations)
        frames = decoding.beat_frames(logits, tempos, bpm)
        if not len(frames):
            continue
        tempos, is_folded = octaves.folded_tempos(frames, tempos)
        if is_folded.any():
            frames = decoding.beat_frames(logits, tempos, bpm)
        frames, is_bridged = metronome.held_steady(frames, logits, hits)
        # Where the network heard other beats, its places in the bar are those of the other beats.
        places = np.where((is_folded | is_bridged)[frames, None], 0, places[frames])
        start = passage.start / FRAME_RATE
        times.append(np.maximum(start + timing.beat_times(frames, logits, hits), 0))
        if meter:
            numbers.append(decoding.beat_numbers_in_meter(places, meter))
        else:
            numbers.append(decoding.beat_numbers(places))
    return Beats(np.concatenate(times), np.concatenate(numbers))
