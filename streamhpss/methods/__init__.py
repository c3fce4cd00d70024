"""A file a method, behind the interface in `base`. The registry is ``parameters.METHODS``."""

from importlib import import_module

from streamhpss.dsp.grid import Grid
from streamhpss.errors import StreamhpssError
from streamhpss.methods.base import StreamMethod, WholeMethod
from streamhpss.methods.settings import Settings
from streamhpss.parameters import PARAMETERS, STREAMING_METHODS

_WHOLE_SIGNAL_SWITCHES = ("blind", "phase_refinement")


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
        if method not in (able := PARAMETERS[name].methods):
            raise StreamhpssError(f"{name} is an option of {' and '.join(able)}; choose one")
    if settings.preset.weights:
        import_module(f"{__name__}.learned.weights").weights_of(settings.preset)


def stream_method(grid: Grid, channels: int, settings: Settings) -> StreamMethod:
    check_settings(settings, streaming=True)
    return import_module(f"{__name__}.{settings['method']}").Stream(grid, channels, settings)


def whole_method(rate: int, channels: int, settings: Settings) -> WholeMethod:
    check_settings(settings, streaming=False)
    return import_module(f"{__name__}.{settings['method']}").Whole(rate, channels, settings)
