"""The coarse spectrograms of the two stems, which are all that beat tracking keeps of the audio.

A row holds, in dB: the drums in `BANDS` bands, the rest in the same bands, and the rest in
`SEMITONES` semitones. Its last two columns describe its strongest drum hit, as `hits.hits_of` gives
it. Row n is centred on the time n / `FRAME_RATE`. An hour takes 45 MB.
"""

import functools
from collections.abc import Iterable, Iterator

import numpy as np
import soxr
from scipy import fft

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.windows import hann
from streamhpss.practice.beats.hits import hits_of

FRAME_RATE = 50
BANDS = 32
SEMITONES = 60
# The MIDI note of the first semitone: a bass guitar's lowest E.
LOWEST_NOTE = 28
DRUM_BANDS = slice(0, BANDS)
REST_BANDS = slice(BANDS, 2 * BANDS)
REST_SEMITONES = slice(2 * BANDS, 2 * BANDS + SEMITONES)
POWER_COLUMNS = REST_SEMITONES.stop
COLUMNS = POWER_COLUMNS + 2
SILENCE_DB = -400.0

# Onsets need a short window, 32 ms here. Pitches need a long one, 256 ms, but a far lower rate.
_BAND_RATE = 16_000
_BAND_FFT = 512
_PITCH_RATE = 4000
_PITCH_FFT = 1024
_BAND_RANGE_HZ = (31.25, 7500)
# A long signal is measured in pieces. Whole seconds start on a sample at every rate.
_PIECE_SECONDS = 20
_MARGIN_SECONDS = 1


def _triangles(centres: np.ndarray, bins: int) -> Floats:
    """(bins, filters) triangular filters around all but the first and last of ``centres``."""
    peaks = np.eye(len(centres))[1:-1]
    return np.stack([np.interp(np.arange(bins), centres, p) for p in peaks], 1).astype(np.float32)


@functools.cache
def _band_filters() -> Floats:
    """Spaced logarithmically, but at least a bin apart."""
    centres = np.geomspace(*_BAND_RANGE_HZ, BANDS + 2) * _BAND_FFT / _BAND_RATE
    return _triangles(np.maximum(centres, np.arange(BANDS + 2) + 0.5), _BAND_FFT // 2 + 1)


@functools.cache
def _semitone_filters() -> Floats:
    hertz = 440 * 2 ** ((LOWEST_NOTE - 1 + np.arange(SEMITONES + 2) - 69) / 12)
    return _triangles(hertz * _PITCH_FFT / _PITCH_RATE, _PITCH_FFT // 2 + 1)


def _filtered_powers(audio: Floats, size: int, hop: int, frames: int, filters: Floats) -> Floats:
    """A centred STFT of (samples, channels), with its powers summed over channels and filters."""
    padded = np.zeros((audio.shape[1], frames * hop + size), np.float32)
    kept = audio[: frames * hop + size // 2]
    padded[:, size // 2 :][:, : len(kept)] = kept.T
    windows = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, ::hop][:, :frames]
    spectra = fft.rfft(windows * (hann(size) / size).astype(np.float32))
    return (spectra.real**2 + spectra.imag**2).sum(axis=0) @ filters


def powers_of(audio: Floats, rate: int, frame_rate: int = FRAME_RATE) -> tuple[Floats, Floats]:
    """The powers of (samples, channels) in bands and in semitones, each (frames, filters)."""
    frames = -(-len(audio) * frame_rate // rate)
    wide = soxr.resample(audio, rate, _BAND_RATE, "LQ")
    narrow = soxr.resample(wide, _BAND_RATE, _PITCH_RATE, "LQ")
    bands = _filtered_powers(wide, _BAND_FFT, _BAND_RATE // frame_rate, frames, _band_filters())
    hop = _PITCH_RATE // frame_rate
    return bands, _filtered_powers(narrow, _PITCH_FFT, hop, frames, _semitone_filters())


def in_decibels(powers: Floats) -> Floats:
    return 10 * np.log10(np.maximum(powers, 10 ** (SILENCE_DB / 10), dtype=np.float64))


def spectrogram(drums: Floats, rest: Floats, rate: int) -> Floats:
    """float16 (frames, COLUMNS) from two (samples, channels) stems.

    The channels' powers are summed, so a channel of inverted polarity cancels nothing.
    """
    stems = [np.nan_to_num(stem, posinf=0, neginf=0) for stem in (drums, rest)]
    peak = float(max(np.abs(stem).max(initial=0) for stem in stems)) or 1.0
    drums, rest = ((stem / peak).astype(np.float32) for stem in stems)
    bands, semitones = powers_of(rest, rate)
    frames = len(bands)
    hop = _BAND_RATE // FRAME_RATE
    drums = soxr.resample(drums, rate, _BAND_RATE, "LQ")
    drum_bands = _filtered_powers(drums, _BAND_FFT, hop, frames, _band_filters())
    hit_powers, hit_offsets = hits_of(drums, hop, frames)
    powers = np.column_stack([drum_bands, bands, semitones, hit_powers])
    levels = np.where(powers > 0, in_decibels(powers) + 20 * np.log10(peak), SILENCE_DB)
    return np.column_stack([np.maximum(levels, SILENCE_DB), hit_offsets]).astype(np.float16)


def spectrogram_of_blocks(blocks: Iterable[tuple[Floats, Floats]], rate: int) -> Floats:
    """`spectrogram` of a signal that comes as blocks of the drums and the rest, of any sizes."""
    return np.concatenate([np.empty((0, COLUMNS), np.float16), *_pieces(blocks, rate)])


def _pieces(blocks: Iterable[tuple[Floats, Floats]], rate: int) -> Iterator[Floats]:
    waiting: list[Floats] = []
    length = 0
    # The seconds at the start of `waiting` that are only there as a margin.
    lead = 0
    for drums, rest in blocks:
        waiting.append(np.stack([drums, rest]))
        length += len(drums)
        while length >= (needed := (lead + _PIECE_SECONDS + _MARGIN_SECONDS) * rate):
            stems = waiting[0] if len(waiting) == 1 else np.concatenate(waiting, axis=1)
            rows = spectrogram(stems[0, :needed], stems[1, :needed], rate)
            yield rows[lead * FRAME_RATE : (lead + _PIECE_SECONDS) * FRAME_RATE]
            waiting = [stems[:, needed - 2 * _MARGIN_SECONDS * rate :]]
            length = waiting[0].shape[1]
            lead = _MARGIN_SECONDS
    if length:
        stems = np.concatenate(waiting, axis=1)
        yield spectrogram(stems[0], stems[1], rate)[lead * FRAME_RATE :]
