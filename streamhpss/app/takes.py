"""Where the app's recordings go, and the list of them."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from platformdirs import user_music_path

from streamhpss.app.downloads import Downloads
from streamhpss.app.snapshot import RecordingState, Take
from streamhpss.live.recorder import Recorder


class Takes:
    """Takes outlast the run: in ``folder`` or, without one, in the user's music folder."""

    def __init__(
        self, folder: Path | None, downloads: Downloads, print_path: Callable[[Path], None]
    ) -> None:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._downloads = downloads
        self._print_path = print_path
        self._takes: list[Take] = []

    def next_folder(self) -> Path:
        return self._folder or user_music_path() / "streamhpss" / time.strftime("%Y-%m-%d %H.%M.%S")

    def add(self, recorder: Recorder) -> None:
        name = f"Take {len(self._takes) + 1}"
        # The mix is what most people want, so it comes first.
        tracks = sorted(
            zip(recorder.tracks, recorder.paths, strict=True), key=lambda pair: pair[0] != "mix"
        )
        files = [
            self._downloads.offer(path, track, f"{name}.{track}.wav") for track, path in tracks
        ]
        take: Take = {"name": name, "seconds": recorder.frames / recorder.rate, "files": files}
        self._takes = [*self._takes, take]
        # Whatever started the app may have read its address, and then closed the pipe.
        with suppress(OSError):
            for path in recorder.paths:
                self._print_path(path)

    def state(self, seconds: float | None) -> RecordingState:
        kept = "the folder given with --record" if self._folder else "Music, under streamhpss"
        return {"seconds": seconds, "takes": self._takes, "kept": f"On the computer, in {kept}."}
