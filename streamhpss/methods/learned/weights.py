"""Reading and writing weights files, which are NumPy archives with a ``version``.

Version 1 holds the first release's one network. Later versions hold the networks of `INTERFACES`,
each with its name and a slash before the names of its arrays. Version 3 also holds their designs,
as JSON in the bytes of the array ``designs``. Version 2 always has the same designs.
"""

import functools
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamhpss.atomic import replacing
from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.methods.learned.designs import INTERFACES, OPTIONAL_NETWORKS, Design
from streamhpss.methods.learned.first_release.network import MODES, SHAPES
from streamhpss.methods.learned.network import NetworkWeights
from streamhpss.presets import Preset, shipped_folder
from streamhpss.presets.archive import read_archive

VERSION = 3
SHIPPED_WEIGHTS = shipped_folder() / "learned.npz"


def _version_2(encoder_width: int, width: int, wide_cells: int, blocks: int) -> dict[str, Any]:
    return {
        "groups": 16,
        "encoder_width": encoder_width,
        "width": width,
        "narrow_cells": width,
        "wide_cells": wide_cells,
        "blocks": blocks,
        "modes": MODES,
    }


_VERSION_2_DESIGNS = {
    "stream": _version_2(encoder_width=96, width=48, wide_cells=128, blocks=3),
    "whole": _version_2(encoder_width=128, width=64, wide_cells=128, blocks=4)
    | {"frames_per_step": 2},
    **dict.fromkeys(
        ("stream_repeats", "first_repeats", "later_repeats"),
        _version_2(encoder_width=64, width=32, wide_cells=64, blocks=1),
    ),
}


class Weights(NamedTuple):
    """Either the networks by name, or the arrays of a version 1 file. The other is empty."""

    networks: Mapping[str, NetworkWeights]
    first_release: Mapping[str, Floats]


def _checked_arrays(
    arrays: Mapping[str, Floats], prefix: str, shapes: Mapping[str, tuple[int, ...]]
) -> dict[str, Floats]:
    """The arrays that ``shapes`` names, checked against those shapes."""
    for name, shape in shapes.items():
        if prefix + name not in arrays or arrays[prefix + name].shape != shape:
            raise StreamhpssError(f"no '{prefix}{name}' of shape {shape}")
    return {name: arrays[prefix + name] for name in shapes}


def _designs(arrays: Mapping[str, Floats]) -> Mapping[str, object]:
    if "designs" not in arrays:
        return _VERSION_2_DESIGNS
    try:
        designs = json.loads(arrays["designs"].astype(np.uint8).tobytes())
    except (ValueError, RecursionError):
        designs = None
    if not isinstance(designs, dict):
        raise StreamhpssError("its 'designs' are damaged")
    return designs


def _unpacked(arrays: Mapping[str, Floats]) -> Weights:
    if not any("/" in name for name in arrays):
        return Weights({}, _checked_arrays(arrays, "", SHAPES))
    designs = _designs(arrays)
    networks = {}
    for name in INTERFACES:
        if name in OPTIONAL_NETWORKS and name not in designs:
            continue
        design = Design.parse(name, designs.get(name))
        networks[name] = NetworkWeights(design, _checked_arrays(arrays, f"{name}/", design.shapes))
    return Weights(networks, {})


@functools.lru_cache(maxsize=4)
def _read(path: Path, _modified_ns: int) -> Weights:
    """The modification time is only part of the cache's key."""
    arrays = read_archive(path, VERSION)
    try:
        return _unpacked(arrays)
    except StreamhpssError as error:
        raise StreamhpssError(f"{path}: not weights for `learned`: {error}") from None


def read_weights(path: Path) -> Weights:
    return _read(path.absolute(), path.stat().st_mtime_ns if path.exists() else 0)


def shipped_weights() -> Weights:
    return read_weights(SHIPPED_WEIGHTS)


def weights_of(preset: Preset) -> Weights:
    return read_weights(preset.weights) if preset.weights else shipped_weights()


def write_weights(path: Path, networks: Mapping[str, NetworkWeights]) -> None:
    designs = json.dumps({name: asdict(network.design) for name, network in networks.items()})
    arrays: dict[str, Any] = {"designs": np.frombuffer(designs.encode(), np.uint8)}
    for name, network in networks.items():
        arrays |= {f"{name}/{key}": x.astype(np.float16) for key, x in network.arrays.items()}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, version=VERSION, **arrays)
