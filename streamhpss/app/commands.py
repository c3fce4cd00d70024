"""The commands that the app adds to a session's. live/commands.py says what a message is.

A command whose name begins with ``get_`` changes nothing.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, get_args

from streamhpss.app import export
from streamhpss.app.snapshot import DeviceRole, SourceKind
from streamhpss.errors import StreamhpssError
from streamhpss.io.formats import FORMATS
from streamhpss.live.commands import (
    BOOLEAN,
    STRING,
    TIME,
    Argument,
    Command,
    Receiver,
    integer,
    one_of,
    or_null,
)
from streamhpss.live.practice.overview import Peaks
from streamhpss.live.practice.player import Player
from streamhpss.parameters import LATENCIES

if TYPE_CHECKING:
    from streamhpss.app.backend import App

_MAX_COLUMNS = 4096
_SONG_ID = integer(1, 10**9)
_APP: Receiver[Any] = Receiver(lambda app: app)


def _command(run: Callable[..., Any], **arguments: Argument) -> Command:
    return Command(_APP, run, arguments)


def _player(app: "App") -> Player:
    if (player := app.shown_session.player) is None:
        raise StreamhpssError("no song is open")
    return player


def _set_device(app: "App", role: DeviceRole, id: str | None) -> None:
    if role == "input" and not app.runner.wanted.may_have_input:
        raise StreamhpssError("this source has no input to choose")
    app.runner.change(**{role: id})


def _set_latency(app: "App", latency: str | None) -> None:
    if latency not in app.runner.wanted.latencies:
        raise StreamhpssError("only a song can be separated ahead of time")
    app.runner.change(latency=latency)


def _get_devices(app: "App") -> dict[DeviceRole, Any]:
    found = app.find_devices()
    wanted = app.runner.wanted
    return {
        "input": found.inputs if wanted.may_have_input else [],
        "output": found.sinks if wanted.plays_to_sink else found.outputs,
        "midi": found.midi,
    }


def _reopen(app: "App") -> None:
    if app.runner.wanted.kind:
        app.runner.reopen()
    else:
        app.find_devices()


def _get_peaks(app: "App", start: float, end: float, columns: int) -> Peaks:
    if end <= start:
        raise StreamhpssError("get_peaks: 'end' must come after 'start'")
    return _player(app).stems.overview.peaks(start, end, columns)


def _start_export(app: "App", what: str, format: str, between_marks: bool) -> int:
    player = _player(app)
    settings = app.shown_session.controls.settings
    latency = app.shown_session.setup.latency
    if what == "mix":
        passage = player.passage_options(between_marks)
        recipe = export.mix_recipe(settings, latency, format, passage)
    else:
        recipe = export.stems_recipe(settings, latency, format)
    path = player.song.path
    return app.exporter.start(path, app.library.base_name(path), recipe)


COMMANDS: Mapping[str, Command] = {
    # Each of these opens a new session, which may take a moment after the reply.
    "set_source": _command(
        lambda app, kind: app.runner.set_source(kind), kind=one_of(get_args(SourceKind))
    ),
    "set_device": _command(_set_device, role=one_of(get_args(DeviceRole)), id=or_null(STRING)),
    "set_latency": _command(_set_latency, latency=or_null(one_of(LATENCIES))),
    "reopen": _command(_reopen),
    # The playlist. A song that is uploaded comes by HTTP instead.
    "add_demo": _command(lambda app: app.runner.open_song(app.library.add_demo())),
    "open_song": _command(lambda app, id: app.runner.open_song(app.library.find(id)), id=_SONG_ID),
    "remove_song": _command(lambda app, id: app.library.remove(app.library.find(id)), id=_SONG_ID),
    "get_devices": _command(_get_devices),
    "get_peaks": _command(_get_peaks, start=TIME, end=TIME, columns=integer(1, _MAX_COLUMNS)),
    # It replies with the export's number.
    "start_export": _command(
        _start_export, what=one_of(("mix", "stems")), format=one_of(FORMATS), between_marks=BOOLEAN
    ),
    "cancel_export": _command(lambda app: app.exporter.cancel()),
}
