"""The separation methods: one module each, with the interface of `base`.

The registry of their names is ``parameters.METHODS``.
"""

import warnings
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType

from streamhpss.dsp.grid import Grid
from streamhpss.dsp.memory import limiting_state
from streamhpss.errors import StreamhpssError
from streamhpss.methods.base import StreamMethod, WholeMethod, workload
from streamhpss.methods.settings import Settings
from streamhpss.methods.weighers import StreamWeigher, WholeWeigher
from streamhpss.parameters import PARAMETERS, STREAMING_METHODS, find_parameter

_WHOLE_SIGNAL_SWITCHES = ("blind", "phase_refinement")
_IGNORED_BY_STREAMS = ("frame_length", "overlap", "iterations", "tolerance", "drum_rank")
_IGNORED_BY_WHOLE_SIGNALS = ("frame_updates",)


def check_settings(settings: Settings, streaming: bool) -> None:
    """Refuse what no rate or channel count could make work."""
    method = settings["method"]
    if streaming and method not in STREAMING_METHODS:
        raise StreamhpssError(
            f"the method '{method}' needs the whole signal; "
            f"a stream takes {', '.join(STREAMING_METHODS)}"
        )
    for name in filter(settings.__getitem__, _WHOLE_SIGNAL_SWITCHES):
        if streaming:
            raise StreamhpssError(f"{name} needs the whole signal; turn it off for a stream")
        if method not in (supported := PARAMETERS[name].methods):
            raise StreamhpssError(f"{name} is an option of {' and '.join(supported)}; choose one")
    if settings.preset.weights:
        import_module(f"{__name__}.learned.weights").weights_of(settings.preset)


def ignored_parameters(
    settings: Settings, names: Iterable[str], streaming: bool | None
) -> list[str]:
    """A message for each of these parameters that has no effect.

    If ``streaming`` is None, only those that have none in either mode are reported.
    """
    method = settings["method"]
    with_blind = PARAMETERS["blind"].methods
    lines = []
    for parameter in map(find_parameter, names):
        if parameter.methods and method not in parameter.methods:
            lines.append(f"{parameter.name} has no effect on {method}")
        elif streaming is True and parameter.name in _IGNORED_BY_STREAMS:
            lines.append(f"{parameter.name} has no effect on a stream")
        elif streaming is False and parameter.name in _IGNORED_BY_WHOLE_SIGNALS:
            lines.append(f"{parameter.name} has no effect on a whole signal")
        elif parameter.name == "drum_rank" and method in with_blind and not settings["blind"]:
            lines.append(f"drum_rank has no effect on {method} unless blind is on")
    return lines


def warn_of_ignored(settings: Settings, names: Iterable[str], streaming: bool) -> None:
    """Warn of each ignored parameter, at the line that called this function's caller."""
    for line in ignored_parameters(settings, names, streaming):
        warnings.warn(line, stacklevel=3)


def _module_of(settings: Settings) -> ModuleType:
    return import_module(f"{__name__}.{settings['method']}")


def shipped_weights_file(settings: Settings) -> Path | None:
    """The shipped weights on which the method's sound depends, if it has any."""
    return getattr(_module_of(settings), "SHIPPED_WEIGHTS", None)


def stream_method(grid: Grid, channels: int, settings: Settings) -> StreamMethod:
    check_settings(settings, streaming=True)
    module = _module_of(settings)
    with limiting_state(workload(settings, grid.rate, channels)):
        return module.Stream(grid, channels, settings)


def whole_method(rate: int, channels: int, settings: Settings) -> WholeMethod:
    check_settings(settings, streaming=False)
    module = _module_of(settings)
    with limiting_state(workload(settings, rate, channels)):
        return module.Whole(rate, channels, settings)


def stream_weigher(grid: Grid, settings: Settings) -> StreamWeigher:
    """The method's own weigher for the repeats stage, or else the one with fixed weights."""
    return getattr(_module_of(settings), "StreamWeigher", StreamWeigher)(grid, settings)


def whole_weigher(settings: Settings) -> WholeWeigher:
    """The method's own weigher for the repeats stage, or else the one with fixed weights."""
    return getattr(_module_of(settings), "WholeWeigher", WholeWeigher)(settings)
