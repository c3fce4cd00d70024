"""``streamhpss app`` as a process of its own, for the tests, the benchmark and the picture."""

import itertools
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from websockets.sync.client import ClientConnection, connect

from jack_rig import running, wait_for

_START_SECONDS = 120
_END_SECONDS = 30


class Refused(Exception):
    """The app answered a command with an error."""


class Remote:
    """Talks to the app as its page does. ``notices`` has the text of each that has come."""

    def __init__(self, socket: ClientConnection) -> None:
        self.socket = socket
        self.notices: list[str] = []
        self._state: dict[str, Any] = {}
        self._ids = itertools.count(1)

    def receive_answer(self) -> dict[str, Any]:
        while "state" in (message := json.loads(self.socket.recv(_START_SECONDS))):
            self._state |= message["state"]
            self.notices += [notice["text"] for notice in message["state"].get("notices", ())]
        return message

    def send(self, command: str, /, **arguments: object) -> Any:
        message = {"command": command, **arguments}
        self.socket.send(json.dumps({"id": next(self._ids), "message": message}))
        answer = self.receive_answer()
        if "error" in answer:
            raise Refused(answer["error"])
        return answer["reply"]

    def state(self) -> dict[str, Any]:
        """The snapshot as it is now. One comes before the answer to any command, even a bad one."""
        self.socket.send(json.dumps({"id": next(self._ids), "message": None}))
        self.receive_answer()
        return self._state

    def wait_until_open(self, kind: str = "songs") -> dict[str, Any]:
        def is_open() -> bool:
            source = self.state()["source"]
            return source["kind"] == kind and not source["progress"]

        wait_for(is_open, _START_SECONDS)
        return self._state


@contextmanager
def remote_at(page_address: str) -> Iterator[Remote]:
    address = urlsplit(page_address)._replace(scheme="ws", path="/socket").geturl()
    with connect(address, proxy=None, max_queue=None, ping_interval=None) as socket:
        yield Remote(socket)


class RunningApp:
    def __init__(self, process: subprocess.Popen, folder: Path) -> None:
        self.process = process
        self.folder = folder
        wait_for(lambda: "\n" in self.printed() or process.poll() is not None, _START_SECONDS)
        if process.poll() is not None:
            raise RuntimeError(f"the app ended as it started: {self.log()}")
        self.address = self.printed().splitlines()[0]
        parts = urlsplit(self.address)
        self.host = parts.netloc
        self.port = parts.port
        self.token = parse_qs(parts.query)["token"][0]

    def printed(self) -> str:
        return (self.folder / "stdout").read_text("utf-8")

    def log(self) -> str:
        return (self.folder / "stderr").read_text("utf-8")

    def scratch_files(self) -> list[Path]:
        """Its uploads and exports. Unlike a glob, a walk allows for a folder that is deleted."""
        return [
            Path(parent, name)
            for folder in (self.folder / "tmp").glob("*/*")
            for parent, _, names in os.walk(folder)
            for name in names
        ]

    def remote(self) -> AbstractContextManager[Remote]:
        return remote_at(self.address)


@contextmanager
def running_app(
    folder: Path,
    *arguments: object,
    variables: Mapping[str, str] | None = None,
    opens_browser: bool = False,
) -> Iterator[RunningApp]:
    """All that it writes goes under ``folder``. ``variables`` are added to its environment."""
    places = {"TMPDIR": "tmp", "XDG_MUSIC_DIR": "music", "STREAMHPSS_CONFIG": "config"}
    for name in places.values():
        (folder / name).mkdir(parents=True, exist_ok=True)
    environment = {
        **os.environ,
        **(variables or {}),
        **{variable: str(folder / name) for variable, name in places.items()},
        # A user-dirs.dirs there would take precedence over XDG_MUSIC_DIR.
        "XDG_CONFIG_HOME": str(folder / "config"),
    }
    command = [sys.executable, "-m", "streamhpss", "app", "--port", "0", *map(str, arguments)]
    if not opens_browser:
        command.append("--no-browser")
    with (
        (folder / "stdout").open("w") as out,
        (folder / "stderr").open("w") as errors,
        running(command, stdout=out, stderr=errors, env=environment) as process,
    ):
        try:
            yield RunningApp(process, folder)
        finally:
            # A JACK server would wait long for a client that was killed.
            process.terminate()
            process.wait(_END_SECONDS)
