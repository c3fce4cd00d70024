"""The two experiments on synthetic signals."""

import itertools
from collections import Counter

import numpy as np
from scipy.signal import ShortTimeFFT, get_window

from experiments import table
from streamhpss import factorization
from streamhpss.evaluate.metrics import BssEval
from streamhpss.factorization import Factors

SOURCES = ("C(2)", "G(2)", "noise")


def _signal_2015(count: int, slope: int, noise: float) -> np.ndarray:
    """Two notes that overlap in time and share partials, and 0.1 s of noise every second.

    The paper gives neither the notes' times nor the partials' and the noise's levels.
    """
    time = np.arange(5 * 4000) / 4000

    def note(hertz: float, start: float, end: float) -> np.ndarray:
        partials = sum(np.sin(2 * np.pi * n * hertz * time) / n**slope for n in range(1, count + 1))
        return partials * ((time >= start) & (time < end))

    bursts = np.random.default_rng(0).standard_normal(len(time)) * ((time - 0.5) % 1 < 0.1)
    return np.array([note(131, 0, 3), note(196, 2, 5), noise * bursts])


def table_one(
    seeds: int = 10, count: int = 3, slope: int = 0, noise: float = 1.0
) -> dict[str, np.ndarray]:
    """For each model, (source, SDR SIR SAR), in the median over random starts."""
    sources = _signal_2015(count, slope, noise)
    transform = ShortTimeFFT(get_window("hann", 512), 256, 4000)
    spectrogram = transform.stft(sources.sum(axis=0))
    bss = BssEval(list(sources[..., None]))
    v = np.abs(spectrogram)
    options = {"iterations": 500, "tolerance": 0}
    models = {
        "NMF": lambda seed: factorization.nmf(v, 3, divergence="euclidean", seed=seed, **options),
        "PNMF": lambda seed: factorization.pnmf(v, 3, divergence="euclidean", seed=seed, **options),
        "SPNMF": lambda seed: factorization.spnmf_2015(v, 2, 1, seed=seed, **options).factors,
    }

    def scores(fit: Factors) -> list[tuple[float, float, float]]:
        powers = np.maximum(fit.basis.T[..., None] * fit.activations[:, None], 1e-12) ** 2
        parts = transform.istft(powers / powers.sum(axis=0) * spectrogram, k1=sources.shape[1])
        # The oracle: each source gets the component that is nearest to it.
        nearest = [np.square(parts - source).sum(axis=1).argmin() for source in sources]
        return [bss(index, parts[part][:, None]) for index, part in enumerate(nearest)]

    return {
        name: np.median([scores(fit(seed)) for seed in range(seeds)], axis=0)
        for name, fit in models.items()
    }


def three_tones(starts: int = 20) -> dict[str, tuple[float, float]]:
    """Ewert's example. For each model: the weakest partial against the strongest of its template,
    and the lowest activation in the mixed seconds against that of the tone alone. Both should be 1.
    """
    rate = 8000
    size = 512
    time = np.arange(rate) / rate
    # 1000 Hz and 750 Hz all but cancel in the mixes, while 500 Hz adds up.
    phases = {(500, 2): 0.92 * np.pi, (750, 1): 0.92 * np.pi}
    low, middle, high = (
        sum(np.sin(2 * np.pi * n * hertz * time + phases.get((hertz, n), 0)) for n in range(1, 5))
        for hertz in (250, 500, 750)
    )
    frames = np.concatenate([low, middle, high, low + middle, low + high]).reshape(5, rate)
    frames = frames[:, : rate // size * size].reshape(-1, size)
    v = np.abs(np.fft.rfft(frames * get_window("hann", size))).T
    tries = (
        factorization.nmf(v, 3, iterations=100, tolerance=0, seed=seed) for seed in range(starts)
    )
    plain = min(tries, key=lambda fit: fit.costs[-1])

    def measure(fit: Factors) -> tuple[float, float]:
        by_second = fit.activations.reshape(3, 5, -1).mean(axis=2)
        evenness = []
        loudness = []
        for second, (hertz, mixes) in enumerate({250: [3, 4], 500: [3], 750: [4]}.items()):
            template = (by_second[:, second] * fit.basis.sum(axis=0)).argmax()
            partials = fit.basis[[n * hertz * size // rate for n in range(1, 5)], template]
            evenness.append(partials.min() / partials.max())
            loudness.append(by_second[template, mixes].min() / by_second[template, second])
        return min(evenness), min(loudness)

    return {"NMF": measure(plain), "weighted NMF": measure(factorization.weighted_nmf(v, plain))}


def report(_arguments: object) -> None:
    found = table_one()
    rows = (
        [f"{measure}, {source}", *(scores[row, column] for scores in found.values())]
        for column, measure in enumerate(("SDR", "SIR", "SAR"))
        for row, source in enumerate(SOURCES)
    )
    table(["dB", *found], rows, 1)
    variants = [table_one(1, *shape) for shape in itertools.product((3, 9), (0, 1), (0.3, 1, 3))]
    leaders = [max(scores, key=lambda name: scores[name][:, 0].mean()) for scores in variants]
    print(f"\nBest mean SDR over {len(variants)} other signals:", dict(Counter(leaders)))
    heading = ["", "weakest partial", "activation in the mixes"]
    table(heading, ([name, *scores] for name, scores in three_tones().items()))
