"""What the app adds to a session's snapshot. page/types.js has the same types for the page."""

from typing import Literal, TypedDict

from streamhpss.live.meters import History

SourceKind = Literal["songs", "input", "system"]
DeviceRole = Literal["input", "output", "midi"]


class SourceState(TypedDict):
    # None until one is chosen.
    kind: SourceKind | None
    choices: list[SourceKind]
    # What is being opened, while it is.
    progress: str | None
    # Why nothing can be heard, and what to do about it.
    problem: str | None
    max_song_bytes: int


class LatencyState(TypedDict):
    """None separates a song ahead of time."""

    value: str | None
    choices: list[str | None]


class PlaylistEntry(TypedDict):
    id: int
    title: str
    artist: str
    # None until the file has been opened.
    duration: float | None


class FileState(TypedDict):
    """A file that the page may download, by its ``id``."""

    id: str
    name: str
    label: str
    bytes: int


class ExportState(TypedDict):
    formats: list[str]
    # Counts the exports, so that a page knows which one it asked for.
    number: int
    # From 0 to 1 while one runs.
    progress: float | None
    files: list[FileState]


class Take(TypedDict):
    name: str
    seconds: float
    files: list[FileState]


class RecordingState(TypedDict):
    # None unless it is recording.
    seconds: float | None
    takes: list[Take]
    # Where the takes stay, in words.
    kept: str


class RemoteState(TypedDict):
    address: str
    # The QR code's rows, of "0" and "1".
    qr: list[str]


class AppState(TypedDict):
    source: SourceState
    latency: LatencyState
    # None is the default device or, for MIDI and for an input beside songs, none.
    devices: dict[DeviceRole, str | None]
    playlist: list[PlaylistEntry]
    history: History | None
    export: ExportState
    recording: RecordingState
    remote: RemoteState | None
