"""Exporting a song as `render` does, in a process of its own that gives way to the sound."""

import ctypes
import os
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamhpss.app.downloads import Downloads
from streamhpss.app.snapshot import ExportState, FileState
from streamhpss.child import Child
from streamhpss.errors import StreamhpssError
from streamhpss.io.formats import FORMATS, Encoding
from streamhpss.live.quiet import STDERR, STDOUT, discard_output
from streamhpss.methods.settings import Settings
from streamhpss.parameters import PARAMETERS
from streamhpss.practice.passage import PassageOptions
from streamhpss.render.batch import Outcome, render_all
from streamhpss.render.plan import make_plan
from streamhpss.render.recipe import Recipe

_POLL_SECONDS = 0.05
_NICENESS = 10
# Windows's BELOW_NORMAL_PRIORITY_CLASS, and its handle for the calling process.
_BELOW_NORMAL = 0x4000
_THIS_PROCESS = -1


def mix_recipe(
    settings: Settings, latency: str | None, format: str, passage: PassageOptions
) -> Recipe:
    # A recipe makes a mix once any fader is given, even at its default.
    settings = settings.changed(output_db=settings["output_db"])
    encoding = Encoding.choose(format, None)
    return Recipe(
        settings, encoding, latency, passage=None if passage == PassageOptions() else passage
    )


def stems_recipe(settings: Settings, latency: str | None, format: str) -> Recipe:
    def without_faders(values: Any) -> Any:
        return {name: v for name, v in values.items() if PARAMETERS[name].section is None}

    preset = replace(settings.preset, parameters=without_faders(settings.preset.parameters))
    plain = Settings(preset, without_faders(settings.options))
    return Recipe(plain, Encoding.choose(format, None), latency)


def _lower_priority() -> None:
    if sys.platform == "win32":
        ctypes.WinDLL("kernel32").SetPriorityClass(ctypes.c_void_p(_THIS_PROCESS), _BELOW_NORMAL)
    else:
        os.nice(_NICENESS)


def _render(pipe: Any) -> None:
    """Send the progress, and then an `Outcome` or the reason why it could not start."""
    discard_output(STDOUT, STDERR)
    _lower_priority()
    with suppress(EOFError, OSError):
        source, folder, recipe = pipe.recv()
        plan = make_plan([source], folder, recipe, force=True)
        for error in plan.errors:
            pipe.send(error)
        for outcome in render_all(plan.jobs, recipe, 1, lambda _job, done: pipe.send(done)):
            pipe.send(outcome)


class Exporter:
    """Runs one export at a time. Its files stay until the next one starts."""

    def __init__(self, folder: Path, downloads: Downloads, notify: Callable[[str], None]) -> None:
        self._folder = folder
        self._downloads = downloads
        self._notify = notify
        self._lock = threading.Lock()
        self._cancelled = threading.Event()
        self._thread: threading.Thread | None = None
        self._state: ExportState = {
            "formats": list(FORMATS),
            "number": 0,
            "progress": None,
            "files": [],
        }
        # The song that is being read.
        self.source: Path | None = None

    def state(self) -> ExportState:
        return self._state

    def start(self, source: Path, name: str, recipe: Recipe) -> int:
        """The downloads are called after ``name``. Returns the export's number."""
        with self._lock:
            if self._state["progress"] is not None:
                raise StreamhpssError("an export is already running; wait for it, or cancel it")
            number = self._state["number"] + 1
            self._state = {**self._state, "number": number, "progress": 0.0, "files": []}
            self.source = source
            self._cancelled.clear()
            self._thread = threading.Thread(target=self._run, args=(source, name, recipe, number))
            self._thread.start()
            return number

    def cancel(self) -> None:
        """Returns once the process has ended, and its files are gone."""
        with self._lock:
            self._cancelled.set()
            if self._thread:
                self._thread.join()

    def _run(self, source: Path, name: str, recipe: Recipe, number: int) -> None:
        files: list[FileState] = []
        shutil.rmtree(self._folder, ignore_errors=True)
        try:
            if outcome := self._render_in_child(source, self._folder / str(number), recipe):
                for note in outcome.notes:
                    self._notify(note)
                outputs = zip(outcome.job.outputs, recipe.output_names, strict=True)
                files = [
                    self._downloads.offer(path, track, f"{name}.{track}{path.suffix}")
                    for path, track in outputs
                ]
        except (EOFError, OSError):
            self._notify("the export failed: its process stopped unexpectedly")
        except StreamhpssError as error:
            self._notify(f"the export failed: {error}")
        finally:
            if not files:
                shutil.rmtree(self._folder, ignore_errors=True)
            self.source = None
            self._state = {**self._state, "progress": None, "files": files}

    def _render_in_child(self, source: Path, folder: Path, recipe: Recipe) -> Outcome | None:
        """None if it was cancelled."""
        child = Child(_render)
        try:
            child.connection.send((source, folder, recipe))
            while not self._cancelled.is_set():
                if not child.connection.poll(_POLL_SECONDS):
                    continue
                match child.connection.recv():
                    case Outcome(failure=None) as outcome:
                        return outcome
                    case Outcome(failure=reason) | str(reason):
                        raise StreamhpssError(reason)
                    case done:
                        self._state = {**self._state, "progress": done}
            return None
        finally:
            child.stop(0)
