"""The settings of a render, which apply to every input."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from streamhpss import __version__
from streamhpss.io.formats import Encoding
from streamhpss.io.stamp import digest, fingerprint
from streamhpss.methods import shipped_weights_file
from streamhpss.methods.settings import Settings
from streamhpss.parameters import PARAMETERS, Value
from streamhpss.practice.corrections import Corrections
from streamhpss.practice.passage import PassageOptions
from streamhpss.presets import shipped_folder

_FADERS = tuple(name for name, entry in PARAMETERS.items() if entry.section == "mixer")
# Stamps that are already in users' files hash these parameters, in this order. Never change it.
_ALWAYS_HASHED = (
    *("harmonic_db", "percussive_db", "balance", "output_db", "harmonic_mute", "percussive_mute"),
    *("bypass", "power", "margin", "method", "repeats", "frame_length", "overlap"),
    *("harmonic_kernel", "percussive_kernel", "kam_iterations", "kernel_shape", "spatial"),
    *("diffusion_iterations", "diffusion_alpha", "diffusion_gamma", "divergence", "harmonic_rank"),
    *("iterations", "tolerance", "frame_updates", "sparsity", "sustain", "sustain_time", "adapt"),
    *("blind", "drum_rank", "phase_refinement"),
)
# Those stamps also hash this fingerprint of the weights, whatever the method. The methods that use
# no weights keep it, so that new weights do not outdate their renders.
_UNUSED_WEIGHTS = "91715ef212c6"


def _hashed_parameters(settings: Settings) -> dict[str, Value]:
    """`_ALWAYS_HASHED`, and then by name any other that is off its default and affects the method.

    So neither reordering the table nor adding a parameter outdates a render.
    """
    # A default can depend on the method.
    defaults = Settings(replace(settings.preset, parameters={}), settings.pick("method"))
    others = [
        name
        for name, entry in PARAMETERS.items()
        if name not in _ALWAYS_HASHED
        and settings[name] != defaults[name]
        and (not entry.methods or settings["method"] in entry.methods)
    ]
    return settings.pick(*_ALWAYS_HASHED, *sorted(others))


@dataclass(frozen=True)
class Recipe:
    """How to separate and write each input.

    With no ``latency`` the whole signal is separated; with one, the streaming engine is used. With
    no ``track`` the file's default audio track is read. With no ``passage`` the input is rendered
    whole, at its own speed and pitch. ``saved_corrections`` are those that the user made to songs'
    beats in `live`, by each song's fingerprint.
    """

    settings: Settings
    encoding: Encoding
    latency: str | None = None
    plot: bool = False
    track: int | None = None
    passage: PassageOptions | None = None
    saved_corrections: Mapping[str, Corrections] = field(default_factory=dict)

    def saved_corrections_of(self, source: Path) -> Corrections:
        if not self.saved_corrections:
            return Corrections()
        return self.saved_corrections.get(fingerprint(source), Corrections())

    def digest_for(self, source: Path) -> str:
        saved = self.saved_corrections_of(source)
        return digest(self.digest, saved) if saved else self.digest

    @cached_property
    def output_names(self) -> tuple[str, ...]:
        """The mix, if a passage or a fader is given or the preset moves one. Else the stems."""
        settings = self.settings
        if self.passage or any(name in settings.options or settings[name] for name in _FADERS):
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
        weights = shipped_weights_file(self.settings)
        passage = self.passage or PassageOptions()
        return digest(
            __version__,
            _hashed_parameters(self.settings),
            self.encoding,
            self.latency,
            self.track,
            preset.weights and preset.weights.read_bytes(),
            fingerprint(weights) if weights else _UNUSED_WEIGHTS,
            *(part.tobytes() if hasattr(part, "tobytes") else part for part in parts),
            # Only what is given, so that a new option does not outdate earlier renders.
            *sorted(passage.given.items()),
            *([fingerprint(shipped_folder() / "beats.npz")] if passage.needs_beats else []),
        )
