"""The beat network: a temporal convolutional network, after Böck and Davies (ISMIR 2020).

``training/beats/model.py`` is its twin in torch.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from streamhpss.dsp.arrays import Floats
from streamhpss.practice.beats import features
from streamhpss.practice.beats.spectrograms import FRAME_RATE, POWER_COLUMNS, SILENCE_DB
from streamhpss.presets import shipped_folder
from streamhpss.presets.archive import read_archive

CHANNELS = 64
TAPS = 5
DILATIONS = (1, 2, 4, 8, 16, 32, 64, 3, 9, 27, 1)
# The classes of a beat's place in the bar, as (beats in the bar, this beat's number).
PLACES = ((4, 1), (4, 2), (4, 3), (4, 4), (3, 1), (3, 2), (3, 3))
# The tempo classes in beats a minute, a semitone's ratio apart. One more class is "no beat".
TEMPOS = 50 * 2 ** (np.arange(28) / 12)
OUTPUTS = 1 + len(PLACES) + len(TEMPOS) + 1

# A long song goes through in chunks, each with all the frames that its outputs depend on.
_CHUNK_FRAMES = 120 * FRAME_RATE
REACH = features.REACH + TAPS // 2 * sum(DILATIONS)
# With this many silent frames on each side, "no beat" gets this logit.
_SILENCE_FRAMES = FRAME_RATE
_CERTAIN = 50.0


class Activations(NamedTuple):
    """For each frame: the logit of a beat, and the log probabilities of two sets of classes.

    ``places`` is (frames, PLACES), given that the frame is a beat. ``tempos`` is
    (frames, TEMPOS + 1), whose last class means that there is no beat. ``hits`` is the
    spectrogram's last two columns, unchanged.
    """

    beats: Floats
    places: Floats
    tempos: Floats
    hits: Floats


@functools.cache
def shipped_weights() -> Mapping[str, Floats]:
    return read_archive(shipped_folder() / "beats.npz")


def _normalised(x: Floats) -> Floats:
    centred = x - x.mean(axis=1, keepdims=True)
    return centred / np.sqrt((centred**2).mean(axis=1, keepdims=True) + np.float32(1e-5))


def forward(weights: Mapping[str, Floats], inputs: Floats) -> Floats:
    """From (frames, FEATURES) to (frames, OUTPUTS)."""

    def dense(name: str, x: Floats) -> Floats:
        return x @ weights[name] + weights[f"{name}.bias"]

    x = dense("project", np.maximum(dense("encode", inputs), 0))
    for block, dilation in enumerate(DILATIONS):
        padded = np.pad(_normalised(x), ((TAPS // 2 * dilation,) * 2, (0, 0)))
        taps = np.hstack([padded[tap * dilation :][: len(x)] for tap in range(TAPS)])
        x = x + dense(f"{block}.mix", np.maximum(dense(f"{block}.convolve", taps), 0))
    return dense("head", _normalised(x))


def _is_long_silence(powers: Floats) -> np.ndarray:
    """The frames with only digital silence around them, which the network has never heard."""
    sounds = np.convolve(powers.any(axis=1), np.ones(2 * _SILENCE_FRAMES + 1))
    return sounds[_SILENCE_FRAMES:-_SILENCE_FRAMES] == 0


def activations_of(spectrogram: Floats, weights: Mapping[str, Floats]) -> Activations:
    """Run the network over a (frames, COLUMNS) spectrogram in dB."""
    outputs = np.empty((len(spectrogram), OUTPUTS), np.float32)
    for start in range(0, len(spectrogram), _CHUNK_FRAMES):
        first = max(start - REACH, 0)
        levels = spectrogram[first : start + _CHUNK_FRAMES + REACH, :POWER_COLUMNS]
        powers = np.where(levels > SILENCE_DB, 10 ** (levels.astype(np.float64) / 10), 0)
        found = forward(weights, features.features_of(powers))
        found[_is_long_silence(powers), -1] = _CERTAIN
        outputs[start : start + _CHUNK_FRAMES] = found[start - first :][:_CHUNK_FRAMES]
    beats, places, tempos = np.split(outputs, [1, 1 + len(PLACES)], axis=1)
    return Activations(
        beats=beats[:, 0],
        places=log_softmax(places, axis=1),
        tempos=log_softmax(tempos, axis=1),
        hits=spectrogram[:, POWER_COLUMNS:],
    )
