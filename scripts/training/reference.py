"""What torch makes of fixed weights and input, kept so that the tests can do without torch.

After changing the network, run ``python -m training.reference`` in ``scripts``.
"""

from pathlib import Path

import numpy as np

from streamhpss.methods.parts.features import BAND_FEATURES, BANDS
from streamhpss.methods.parts.network import SHAPES
from streamhpss.parameters import LATENCIES

FRAMES = 48


def _scrambled(shape: tuple[int, ...], seed: int) -> np.ndarray:
    """From -1 to 1, in whole-number arithmetic that no version of NumPy will change."""
    index = np.arange(np.prod(shape), dtype=np.int64) + 7919 * seed
    return (index * index % 65_521 * 31_337 % 2001 / 1000 - 1).reshape(shape).astype(np.float32)


def inputs() -> tuple[dict[str, np.ndarray], np.ndarray]:
    weights = {
        name: _scrambled(shape, seed) * np.float32(1.5 / np.sqrt(shape[-1]))
        for seed, (name, shape) in enumerate(SHAPES.items())
    }
    return weights, 2 * _scrambled((FRAMES, BANDS, BAND_FEATURES), 99)


if __name__ == "__main__":
    import torch

    from training.model import Model

    model, (arrays, bands) = Model(), inputs()
    model.load_arrays(arrays)
    with torch.no_grad():
        heads = {
            latency: model(torch.from_numpy(bands[:, None]), mode, latency == "high", {})[
                -1, 0
            ].numpy()
            for mode, latency in enumerate(LATENCIES)
        }
    np.savez_compressed(Path(__file__).parents[2] / "tests/methods/torch_heads.npz", **heads)
