"""Values in words, as every front end shows them."""

import math
from collections.abc import Callable

from streamhpss.live.snapshot import AudioState, BeatState, MidiBinding, MidiKind, PresetState
from streamhpss.parameters import Parameter

_MIDI_KINDS = {"cc": "CC", "note": "note", "program": "prog"}


def _decibels(value: float) -> str:
    return "silent" if value == -math.inf else f"{value:+.1f} dB".replace("+0.0", "0.0")


def _balance(value: float) -> str:
    if not value:
        return "centre"
    return f"{'drums' if value > 0 else 'rest'} {abs(value):.0%}".replace("100%", "only")


_FORMATS: dict[str, Callable[[float], str]] = {
    "balance": _balance,
    "speed": "{:.0%}".format,
    "pitch": lambda semitones: f"{semitones:+g} st" if semitones else "0 st",
    "speed_step": lambda step: f"{step:+.0%}" if step else "off",
    "speed_goal": "{:.0%}".format,
}


def fader_text(fader: Parameter, value: float) -> str:
    if fader.name in _FORMATS:
        return _FORMATS[fader.name](value)
    return _decibels(value) if fader.unit == "dB" else f"{value:.3g} {fader.unit}".strip()


def bars_text(first: int, last: int) -> str:
    return f"bar {first}" if first == last else f"bars {first}-{last}"


def place_text(beats: BeatState) -> str:
    """The position, such as ``bar 17.3``. Empty where there is no beat."""
    if beats["beat"] is None:
        return ""
    return f"bar {'?' if beats['bar'] is None else beats['bar']}.{beats['beat']}"


def tempo_text(beats: BeatState, speed: float) -> str:
    """Such as ``120 BPM`` or, at another speed, ``120 → 96 BPM``. Or why there is none."""
    bpm = beats["bpm"]
    if bpm is None:
        return "no beat" if beats["state"] == "none" else "finding the beats"
    return f"{bpm:.0f} BPM" if speed == 1 else f"{bpm:.0f} → {bpm * speed:.0f} BPM"


def performance(audio: AudioState) -> str:
    return f"delay {1000 * audio['delay']:.0f} ms  load {audio['load']:.0%}  xruns {audio['xruns']}"


def preset_text(preset: PresetState) -> str:
    """Such as ``jazz``, or ``auto: rock``."""
    return f"{preset['name']}: {preset['detected']}" if preset["detected"] else preset["name"]


def midi_text(kind: MidiKind, number: int) -> str:
    return f"{_MIDI_KINDS[kind]} {number}"


def binding_text(bindings: list[MidiBinding], control: str) -> str:
    """The first MIDI message that operates a control, such as ``CC 21``. Empty if there is none."""
    bound = (midi_text(b["kind"], b["number"]) for b in bindings if b["target"] == control)
    return next(bound, "")
