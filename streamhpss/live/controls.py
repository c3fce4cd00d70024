"""The settings of a running session."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from streamhpss.engine.mixer import controls_of
from streamhpss.errors import StreamhpssError, describe, quoted, suggestion
from streamhpss.methods import check_settings
from streamhpss.methods.settings import PresetName, Settings
from streamhpss.parameters import LIVE_PARAMETERS, PARAMETERS, STEM_FADERS, Parameter, Value
from streamhpss.presets import Preset, preset_files, save_preset, user_folder
from streamhpss.presets.preset import unused_path

_MUTES = tuple(entry for entry in PARAMETERS.values() if entry.stem and entry.is_switch)
# The balance at which a stem is silent.
_SILENCING_BALANCE = {"percussive": -1, "harmonic": 1}


def _silent_fader(settings: Settings, switch: Parameter) -> str | None:
    """If the switch mutes a stem whose fader is all the way down, the name of that fader."""
    fader = STEM_FADERS[switch.stem].name if switch.stem else None
    return fader if fader and settings[fader] == -math.inf else None


def is_on(settings: Settings, switch: Parameter) -> bool:
    """A mute also counts as on while its stem's fader is all the way down."""
    return settings[switch.name] or _silent_fader(settings, switch) is not None


def is_soloed(settings: Settings, stem: str) -> bool:
    """Whether this stem is the only one that is not muted."""
    return all(is_on(settings, mute) == (mute.stem != stem) for mute in _MUTES)


class Controls:
    """Holds the current `Settings`, which any thread may read or change.

    Live values reach the audio callback at once, through shared memory. A change that is refused
    raises, and leaves the settings as they were.
    """

    def __init__(
        self, settings: Settings, status: Any, streaming: bool, notify: Callable[[str], None]
    ) -> None:
        self._status = status
        self._streaming = streaming
        self._notify = notify
        self._lock = threading.RLock()
        self._preset_names = list(preset_files())
        # The values that the present solo replaced, and those that it set.
        self._before_solo: dict[str, Value] = {}
        self._solo: dict[str, Value] = {}
        self._publish(settings)

    def preset_names(self, current: Preset) -> list[str]:
        """The presets to choose from. ``current`` is among them, even if it came from a path."""
        return list(dict.fromkeys([*self._preset_names, current.name]))

    def set(self, preset: PresetName | None = None, /, **options: object) -> None:
        with self._lock:
            settings = self.settings.changed(preset, **options)
            if not settings.same_structure(self.settings):
                check_settings(settings, self._streaming)
            self._publish(settings)

    def choose_preset(self, name: str) -> None:
        """Switch to an installed preset, or to one that the current preset's MIDI map names.

        Any other path is refused, because a front end must not be able to open files.
        """
        with self._lock:
            current = self.settings.preset
            programs = current.midi.programs.values() if current.midi else ()
            self._preset_names = list(preset_files())
            if name in self._preset_names or name in programs:
                self.set(name)
            elif name != current.name:
                hint = suggestion(name, self._preset_names)
                raise StreamhpssError(f"unknown preset {quoted(name)}: {hint}")

    def update(self, name: str, change: Callable[[Any], object]) -> Value:
        """Replace a value with ``change`` of it, in one atomic step, and return the new value."""
        with self._lock:
            self.set(**{name: change(self.settings[name])})
            return self.settings[name]

    def toggle(self, switch: Parameter) -> None:
        """Unmuting a stem whose fader is all the way down also brings the fader back to 0 dB."""
        with self._lock:
            changes: dict[str, Value] = {switch.name: not is_on(self.settings, switch)}
            if fader := _silent_fader(self.settings, switch):
                changes[fader] = 0
            self.set(**changes)

    def toggle_solo(self, stem: str) -> None:
        """Make a stem the only one that sounds. If it already is, go back to the earlier mix."""
        with self._lock:
            settings = self.settings
            is_intact = bool(self._solo) and settings.pick(*self._solo) == self._solo
            before = self._before_solo if is_intact else {}
            if is_soloed(settings, stem):
                others = [mute for mute in _MUTES if mute.stem != stem]
                silent = [fader for mute in others if (fader := _silent_fader(settings, mute))]
                unmuted = dict.fromkeys(silent, 0) | {mute.name: False for mute in others}
                if settings["balance"] == -_SILENCING_BALANCE[stem]:
                    unmuted["balance"] = 0
                self.set(**(before or unmuted))
                self._solo = {}
                return
            changes: dict[str, Value] = {mute.name: mute.stem != stem for mute in _MUTES}
            if settings[STEM_FADERS[stem].name] == -math.inf:
                changes[STEM_FADERS[stem].name] = 0
            if settings["balance"] == _SILENCING_BALANCE[stem]:
                changes["balance"] = 0
            self._before_solo = settings.pick(*changes) | before
            self.set(**changes)
            self._solo = self.settings.pick(*self._before_solo)

    def save_preset(self) -> str:
        """Save the current settings as a new preset of the user's, and return its name."""
        with self._lock:
            settings = self.settings
            values = {
                **settings.preset.parameters,
                **settings.options,
                **settings.pick("method", *LIVE_PARAMETERS),
            }
            description = f"Saved from the panel, on top of {settings.preset.name}."
            preset = replace(settings.preset, parameters=values, description=description)
            try:
                path = unused_path(user_folder() / "presets" / "live.yaml")
                save_preset(preset, path)
            except OSError as error:
                raise StreamhpssError(f"could not save: {describe(error)}") from None
            self._preset_names = list(preset_files())
        self._notify(f"saved as the preset '{path.stem}', in {path.parent}")
        return path.stem

    def _publish(self, settings: Settings) -> None:
        self._status.controls[:] = controls_of(settings)
        self.settings = settings
