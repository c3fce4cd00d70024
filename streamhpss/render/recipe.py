"""The settings of a render, which apply to every input."""

from dataclasses import dataclass
from functools import cached_property

from streamhpss import __version__
from streamhpss.io.formats import Encoding
from streamhpss.io.stamp import digest, fingerprint
from streamhpss.methods.settings import Settings
from streamhpss.parameters import PARAMETERS
from streamhpss.presets import shipped_folder

_FADERS = tuple(name for name, entry in PARAMETERS.items() if entry.section == "mixer")


@dataclass(frozen=True)
class Recipe:
    """How to separate and write each input.

    With no ``latency`` the whole signal is separated; with one, the streaming engine is used. With
    no ``track`` the file's default audio track is read.
    """

    settings: Settings
    encoding: Encoding
    latency: str | None = None
    plot: bool = False
    track: int | None = None

    @cached_property
    def output_names(self) -> tuple[str, ...]:
        """The mix, if a fader is given or the preset moves one. Otherwise the stems."""
        settings = self.settings
        if any(name in settings.options or settings[name] for name in _FADERS):
            return ("mix",)
        return settings.stems.names

    @property
    def suffixes(self) -> list[str]:
        """What is appended to an input's name for each output, such as ``.harmonic.wav``."""
        audio = [f".{name}.{self.encoding.name}" for name in self.output_names]
        return [*audio, ".png"] if self.plot else audio

    @cached_property
    def digest(self) -> str:
        """A hash of everything that affects the output, to tell whether a render is up to date."""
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
