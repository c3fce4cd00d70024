"""A drum fader for any sound: split music into drums and everything else.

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

__version__ = "0.2.0"
__all__ = ["Processor", "Stems", "StreamhpssError", "compat", "factorization", "separate"]

# NumPy and numba take longer to import than `streamhpss --help` may take to run.
_HOMES = {"Processor": "processor", "Stems": "stems", "separate": "separation"}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f"streamhpss.engine.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"streamhpss.{name}")
    raise AttributeError(f"module 'streamhpss' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
