"""A preset with the caller's own values on top: all that a method is built from."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from streamhpss.parameters import DEFAULT_PRESET, DEFAULTS, PARAMETERS, Value, parse_options
from streamhpss.presets import Preset, load_preset
from streamhpss.stem_table import StemSet

PresetName = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    """Checked and picklable settings.

    ``settings["margin"]`` is the caller's option if there is one, else the preset's value, else the
    default.
    """

    preset: Preset
    options: Mapping[str, Value]

    @classmethod
    def resolve(cls, preset: PresetName | None = None, /, **options: object) -> Self:
        """Load a preset and check options; a ``method`` of None is left to the preset."""
        checked = _checked(options)
        return cls(load_preset(DEFAULT_PRESET if preset is None else preset), checked)

    def __getitem__(self, name: str) -> Any:
        for given in (self.options, self.preset.parameters):
            if name in given:
                return given[name]
        methods = PARAMETERS[name].default_under
        return DEFAULTS[name] if not methods or self["method"] in methods else 0

    @property
    def stems(self) -> StemSet:
        return StemSet(has_residual=self["margin"] > 1)

    def pick(self, *names: str) -> dict[str, Any]:
        return {name: self[name] for name in names}

    def changed(self, preset: PresetName | None = None, /, **options: object) -> Self:
        """A copy with other options, or with another preset.

        The parameters that a new preset names override earlier options. All other options are kept,
        and so are the values of the faders that the old preset set.
        """
        checked = _checked(options)
        if preset is None:
            return replace(self, options={**self.options, **checked})
        chosen = load_preset(preset)
        faders = {name: self[name] for name in self.preset.parameters if PARAMETERS[name].live}
        kept = {
            name: value
            for name, value in {**faders, **self.options}.items()
            if name not in chosen.parameters
        }
        return replace(self, preset=chosen, options=kept | checked)

    def with_picked_preset(self, chosen: Preset) -> Self:
        """A copy for when a preset such as ``auto`` has picked one of its candidates.

        It takes the candidate's dictionary, and its genre unless these settings name one.
        """
        preset = self.preset
        genre = {name: value for name, value in chosen.parameters.items() if name == "genre"}
        picked = replace(
            preset,
            name=chosen.name,
            dictionary=chosen.dictionary,
            parameters={**genre, **preset.parameters},
            listen_for=(),
        )
        return replace(self, preset=picked)

    def same_structure(self, other: "Settings") -> bool:
        """Whether ``other`` differs only in live parameters, so that no method need be rebuilt."""
        return self.preset is other.preset and all(
            self[name] == other[name] for name, entry in PARAMETERS.items() if not entry.live
        )


def _checked(options: Mapping[str, object]) -> dict[str, Value]:
    given = {name: v for name, v in options.items() if name != "method" or v is not None}
    return parse_options(given)
