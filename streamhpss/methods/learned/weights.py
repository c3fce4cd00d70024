"""Reading and writing weights files.

Format 1 holds the first release's one network. Format 2 holds each network of `DESIGNS`, with its
name and a slash before the names of its arrays.
"""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamhpss.atomic import replacing
from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.methods.learned.designs import DESIGNS
from streamhpss.methods.learned.first_release.network import SHAPES
from streamhpss.methods.learned.network import NetworkWeights
from streamhpss.presets import Preset, shipped_folder
from streamhpss.presets.archive import read_archive

VERSION = 2


class Weights(NamedTuple):
    """A file holds one or the other."""

    networks: Mapping[str, NetworkWeights]
    first_release: Mapping[str, Floats]


def _picked(
    path: Path, arrays: Mapping[str, Floats], prefix: str, shapes: Mapping[str, tuple[int, ...]]
) -> dict[str, Floats]:
    for name, shape in shapes.items():
        if prefix + name not in arrays or arrays[prefix + name].shape != shape:
            raise StreamhpssError(
                f"{path}: not weights for `learned`: no '{prefix}{name}' of shape {shape}"
            )
    return {name: arrays[prefix + name] for name in shapes}


@functools.lru_cache(maxsize=4)
def _read(path: Path, _changed: int) -> Weights:
    arrays = read_archive(path, VERSION)
    if not any("/" in name for name in arrays):
        return Weights({}, _picked(path, arrays, "", SHAPES))
    networks = {
        name: NetworkWeights(design, _picked(path, arrays, f"{name}/", design.shapes))
        for name, design in DESIGNS.items()
    }
    return Weights(networks, {})


def read_weights(path: Path) -> Weights:
    return _read(path.absolute(), path.stat().st_mtime_ns if path.exists() else 0)


def shipped_weights() -> Weights:
    return read_weights(shipped_folder() / "learned.npz")


def weights_of(preset: Preset) -> Weights:
    return read_weights(preset.weights) if preset.weights else shipped_weights()


def write_weights(path: Path, networks: Mapping[str, Mapping[str, Floats]]) -> None:
    arrays = {
        f"{network}/{name}": values.astype(np.float16)
        for network in DESIGNS
        for name, values in networks[network].items()
    }
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, version=VERSION, **arrays)
