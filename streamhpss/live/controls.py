"""The present settings, which the panel and MIDI both change."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamhpss.engine.mixer import controls_of
from streamhpss.errors import StreamhpssError, describe
from streamhpss.methods import check_settings
from streamhpss.methods.settings import PresetName, Settings
from streamhpss.parameters import LIVE_PARAMETERS
from streamhpss.presets import preset_files, save_preset, user_folder
from streamhpss.presets.preset import unused_path


class Controls:
    """Live values reach the callback at once, through shared memory. A refusal is a notice."""

    def __init__(
        self, settings: Settings, status: Any, streaming: bool, notify: Callable[[str], None]
    ) -> None:
        self._status = status
        self._streaming = streaming
        self._notify = notify
        self._lock = threading.Lock()
        self._publish(settings)

    def set(self, preset: PresetName | None = None, /, **options: object) -> None:
        with self._lock:
            try:
                settings = self.settings.changed(preset, **options)
                if not settings.same_structure(self.settings):
                    check_settings(settings, self._streaming)
            except (StreamhpssError, OSError) as error:
                self._notify(describe(error))
            else:
                self._publish(settings)

    def is_on(self, switch: str) -> bool:
        """A stem whose fader is right down counts as muted."""
        return self.settings[switch] or bool(self._silent_fader(switch))

    def toggle(self, switch: str) -> None:
        self.set(**{switch: not self.is_on(switch)}, **dict.fromkeys(self._silent_fader(switch), 0))

    def save(self) -> Path | None:
        """Keep everything as it stands as a new preset of the user's own."""
        settings = self.settings
        values = {
            **settings.preset.parameters,
            **settings.options,
            **settings.pick("method", *LIVE_PARAMETERS),
        }
        description = f"Saved from the panel, on top of {settings.preset.name}."
        try:
            path = unused_path(user_folder() / "presets" / "live.yaml")
            save_preset(replace(settings.preset, parameters=values, description=description), path)
        except OSError as error:
            self._notify(f"could not save: {describe(error)}")
            return None
        self._notify(f"saved as the preset '{path.stem}', in {path.parent}")
        return path

    def presets(self) -> list[str]:
        """The names to choose from, the one in use among them."""
        return list(dict.fromkeys([*preset_files(), self.settings.preset.name]))

    def _silent_fader(self, switch: str) -> list[str]:
        fader = switch.replace("_mute", "_db")
        return [fader] if self.settings[fader] == -math.inf else []

    def _publish(self, settings: Settings) -> None:
        self.settings, self._status.controls[:] = settings, controls_of(settings)
