from pathlib import Path

import numpy as np
import pytest

from streamhpss import Processor, StreamhpssError

RELEASED = Path(__file__).parents[1] / "released"
DAMAGE = {
    "shape": lambda values: values[..., :-1],
    "real numbers": lambda values: values.astype(np.complex64),
    "NaN": lambda values: np.full_like(values, np.nan),
    "infinite": lambda values: np.full(values.shape, 1e300),
    "too large": lambda values: np.full(values.shape, 1e15, np.float32),
}


@pytest.mark.parametrize("words", DAMAGE)
@pytest.mark.parametrize(("version", "name"), [(1, "up.weight"), (2, "stream/up")])
def test_weights_that_a_kernel_could_not_run_are_refused(tmp_path, version, name, words):
    with np.load(RELEASED / f"version-{version}/weights.npz") as arrays:
        np.savez(tmp_path / "odd.npz", **{**arrays, name: DAMAGE[words](arrays[name])})
    (tmp_path / "mine.yaml").write_text("version: 1\nweights: odd.npz")
    with pytest.raises(StreamhpssError, match=rf"odd\.npz.*{words}"):
        Processor(48_000, 2, preset=tmp_path / "mine.yaml")
