"""What to make of each input."""

from dataclasses import dataclass
from functools import cached_property

from streamhpss import __version__
from streamhpss.io.formats import Encoding
from streamhpss.io.stamp import digest, fingerprint
from streamhpss.methods.settings import Settings
from streamhpss.parameters import PARAMETERS
from streamhpss.presets import shipped_folder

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


@dataclass(frozen=True)
class Recipe:
    """A ``latency`` of None is the whole-signal mode, and such a ``track`` a player's choice."""

    settings: Settings
    encoding: Encoding
    latency: str | None = None
    plot: bool = False
    track: int | None = None

    @cached_property
    def tracks(self) -> tuple[str, ...]:
        """The mix, if a fader is given or the preset has one off unity; otherwise the stems."""
        settings = self.settings
        if any(name in settings.options or settings[name] for name in FADERS):
            return ("mix",)
        return STEMS[: 2 + (settings["margin"] > 1)]

    @property
    def endings(self) -> list[str]:
        sounds = [f".{track}.{self.encoding.name}" for track in self.tracks]
        return [*sounds, ".png"] if self.plot else sounds

    @cached_property
    def digest(self) -> str:
        preset = self.settings.preset
        dictionaries = [entry.dictionary for entry in (preset, *preset.listen_for)]
        parts = [part for dictionary in dictionaries for part in vars(dictionary).values()]
        return digest(
            __version__,
            self.settings.pick(*PARAMETERS),
            self.encoding,
            self.latency,
            self.track,
            preset.weights and preset.weights.read_bytes(),
            fingerprint(shipped_folder() / "learned.npz"),
            *(part.tobytes() if hasattr(part, "tobytes") else part for part in parts),
        )
