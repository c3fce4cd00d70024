"""A drum fader for any sound: split music into drums and the rest.

The public interface is the names in ``__all__``; every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from streamhpss.errors import StreamhpssError

if TYPE_CHECKING:
    from streamhpss import compat, factorization
    from streamhpss.engine.processor import Processor
    from streamhpss.engine.separation import separate
    from streamhpss.engine.stems import Stems
    from streamhpss.practice.beats import Beats, find_beats

__version__ = "0.3.0"
__all__ = [
    "Beats",
    "Processor",
    "Stems",
    "StreamhpssError",
    "compat",
    "factorization",
    "find_beats",
    "separate",
]

# These are imported on first use, so that `streamhpss --help` need not wait for NumPy and numba.
_MODULES = {
    "Beats": "practice.beats",
    "Processor": "engine.processor",
    "Stems": "engine.stems",
    "find_beats": "practice.beats",
    "separate": "engine.separation",
}


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return getattr(import_module(f"streamhpss.{_MODULES[name]}"), name)
    if name in __all__:
        return import_module(f"streamhpss.{name}")
    raise AttributeError(f"module 'streamhpss' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
