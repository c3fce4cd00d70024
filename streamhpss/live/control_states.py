"""The faders, switches and buttons of a snapshot, built from the parameter table."""

from streamhpss.live import taper
from streamhpss.live.controls import is_on, is_soloed
from streamhpss.live.readout import fader_text
from streamhpss.live.snapshot import (
    AudioState,
    ButtonState,
    FaderState,
    SongState,
    SwitchState,
    json_value,
)
from streamhpss.methods.settings import Settings
from streamhpss.parameters import BUTTONS, CONTROL_PARAMETERS, Parameter, Value


def _fader_state(fader: Parameter, value: float) -> FaderState:
    return {
        "label": fader.label,
        "section": fader.section,
        "stem": fader.stem,
        "unit": fader.unit,
        "value": json_value(value),
        "default": fader.default,
        "text": fader_text(fader, value),
        "position": taper.position_of(fader, value),
        "default_position": taper.position_of(fader, float(fader.default)),
        "page_steps": fader.page_steps,
    }


def fader_states(values: dict[str, Value]) -> dict[str, FaderState]:
    """A fader whose name is not among ``values``, such as the speed with no song, is left out."""
    return {
        name: _fader_state(parameter, float(values[name]))
        for name, parameter in CONTROL_PARAMETERS.items()
        if name in values and not parameter.is_switch
    }


def switch_states(settings: Settings) -> dict[str, SwitchState]:
    return {
        name: {
            "label": parameter.label,
            "section": parameter.section,
            "stem": parameter.stem,
            "on": is_on(settings, parameter),
        }
        for name, parameter in CONTROL_PARAMETERS.items()
        if parameter.is_switch
    }


def button_states(
    commands: list[str], settings: Settings, song: SongState | None, audio: AudioState
) -> dict[str, ButtonState]:
    """The buttons whose commands are available."""
    lit = {
        "solo_drums": is_soloed(settings, "percussive"),
        "solo_rest": is_soloed(settings, "harmonic"),
        "monitor": bool(audio["monitoring"]),
        "record": audio["recording"],
    }
    if song:
        lit |= {
            "pause": song["paused"],
            "loop": song["loop"],
            "count_in": song["count_in"],
            "click": song["click"],
            "snap": song["snap"] != "off",
        }
    return {
        name: {
            "label": button.label,
            "section": button.section,
            "fader": button.fader,
            "on": lit.get(name, False),
        }
        for name, button in BUTTONS.items()
        if name in commands
    }
