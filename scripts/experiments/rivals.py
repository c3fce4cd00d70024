"""Table 2 of the 2015 paper: its SPNMF beside diffusion, median filtering and constrained NMF."""

from argparse import Namespace
from functools import partial

import numpy as np
from scipy.signal import ShortTimeFFT, get_window

from experiments import Clip, load_clips, table
from streamhpss import factorization, separate
from streamhpss.evaluate.metrics import BssEval

_SECONDS = 8
_RANK = 16
_FREE_RANK = 5
# The paper's frames: 1024 samples at 44.1 kHz, with half of each shared.
_FRAMES = {"frame_length": 1024 / 44_100, "overlap": 2}
_ONO = {"frame_length": 0.064, "overlap": 2, "diffusion_alpha": 0.3, "power": np.inf}


def _by_method(clip: Clip, **options: object) -> np.ndarray:
    return separate(clip.drums + clip.rest, clip.rate, **options).percussive


def _by_spnmf(clip: Clip, by_oracle: bool) -> np.ndarray:
    """The drums are the unconstrained components or, ``by_oracle``, those that the true stems
    pick."""
    transform = ShortTimeFFT(get_window("hann", 1024), 512, clip.rate)
    drums, rest = (transform.stft(stem[:, 0]) for stem in (clip.drums, clip.rest))
    v = np.abs(drums + rest).astype(np.float32)
    fit = factorization.spnmf_2015(v, _RANK - _FREE_RANK, _FREE_RANK, tolerance=0).factors
    powers = np.maximum(fit.basis.T[..., None] * fit.activations[:, None], 1e-12) ** 2
    masks = powers / powers.sum(axis=0)
    is_drum = np.arange(_RANK) >= _RANK - _FREE_RANK
    if by_oracle:
        is_drum = np.tensordot(masks, np.abs(drums) ** 2 - np.abs(rest) ** 2, 2) > 0
    found = transform.istft(masks[is_drum].sum(axis=0) * (drums + rest), k1=len(clip.drums))
    return found[:, None]


def report(arguments: Namespace) -> None:
    clips = [clip.mono() for clip in load_clips(arguments.songs, _SECONDS)]
    ranks = {"harmonic_rank": _RANK - _FREE_RANK, "drum_rank": _FREE_RANK}
    rivals = {
        "`diffusion`, Ono's settings": partial(_by_method, method="diffusion", **_ONO),
        "`diffusion`, our defaults": partial(_by_method, method="diffusion"),
        "`median`": partial(_by_method, method="median", **_FRAMES),
        "`conmf`": partial(_by_method, method="conmf", **_FRAMES, **ranks),
        "`spnmf_2015`": partial(_by_spnmf, by_oracle=False),
        "`spnmf_2015`, sorted by an oracle": partial(_by_spnmf, by_oracle=True),
    }
    scores = {name: [] for name in rivals}
    for clip in clips:
        bss = BssEval([clip.drums, clip.rest])
        for name, find in rivals.items():
            drums = find(clip)
            scores[name].append([*bss(0, drums), *bss(1, clip.drums + clip.rest - drums)])
    heading = [f"{stem} {m}" for stem in ("drums", "rest") for m in ("SDR", "SIR", "SAR")]
    table(["dB", *heading], ([name, *np.nanmean(rows, axis=0)] for name, rows in scores.items()), 1)
