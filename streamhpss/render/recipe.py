"""What to make of each input, and the stamp that tells a file made that way."""

import hashlib
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from streamhpss import __version__
from streamhpss.io.formats import Encoding
from streamhpss.methods.settings import Settings
from streamhpss.parameters import PARAMETERS

STEMS = ("harmonic", "percussive", "residual")
FADERS = (
    "harmonic_db",
    "percussive_db",
    "balance",
    "output_db",
    "harmonic_mute",
    "percussive_mute",
    "bypass",
)
_STAMP = re.compile(rb"streamhpss render (\w{12})-(\w{12})-(\w{12})")
# Every format keeps its tags within this many bytes of one end.
_TAG_REACH = 2**16


def _digest(*parts: object) -> str:
    content = b"\0".join(
        part if isinstance(part, bytes) else ascii(part).encode() for part in parts
    )
    return hashlib.blake2b(content, digest_size=6).hexdigest()


class Stamp(NamedTuple):
    """Kept in a file's comment tag: digests of its input's place and state, and of the recipe."""

    place: str
    state: str
    recipe: str

    def __str__(self) -> str:
        return f"streamhpss render {'-'.join(self)}"

    def same_input(self, other: "Stamp") -> bool:
        """Whether it is one file, which has been either changed or moved."""
        return self.place == other.place or self.state == other.state


def read_stamp(path: Path) -> Stamp | None:
    """None for a file that streamhpss did not render."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            head = file.read(_TAG_REACH)
            file.seek(max(file.seek(0, os.SEEK_END) - _TAG_REACH, 0))
            match = _STAMP.search(head) or _STAMP.search(file.read())
    except OSError:
        return None
    return Stamp(*(part.decode() for part in match.groups())) if match else None


@dataclass(frozen=True)
class Recipe:
    """``latency`` is None for the whole-signal mode."""

    settings: Settings
    encoding: Encoding
    latency: str | None = None
    plot: bool = False

    @cached_property
    def tracks(self) -> tuple[str, ...]:
        """The mix, if a fader is given or the preset has one off unity; otherwise the stems."""
        settings = self.settings
        if any(name in settings.options or settings[name] for name in FADERS):
            return ("mix",)
        return STEMS[: 2 + (settings["margin"] > 1)]

    @property
    def endings(self) -> list[str]:
        return [f".{track}.{self.encoding.name}" for track in self.tracks] + [".png"] * self.plot

    def stamp(self, source: Path) -> Stamp:
        state = source.stat()
        return Stamp(
            _digest(source.resolve()),
            _digest(source.name, state.st_size, state.st_mtime_ns),
            self._digest,
        )

    @cached_property
    def _digest(self) -> str:
        preset = self.settings.preset
        dictionaries = [entry.dictionary for entry in (preset, *preset.listen_for)]
        parts = [part for dictionary in dictionaries for part in vars(dictionary).values()]
        return _digest(
            __version__,
            self.settings.pick(*PARAMETERS),
            self.encoding,
            self.latency,
            preset.weights and preset.weights.read_bytes(),
            *(part.tobytes() if hasattr(part, "tobytes") else part for part in parts),
        )
