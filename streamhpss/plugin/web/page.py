"""The page, with the back end that runs in the browser, and that back end's tables."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from streamhpss import demo
from streamhpss.live import taper
from streamhpss.live.control_states import fader_states, switch_states
from streamhpss.methods.settings import Settings
from streamhpss.parameters import (
    BUTTONS,
    GENRES,
    LATENCIES,
    LIVE_PARAMETERS,
    METERS,
    PARAMETERS,
    STEM_FADERS,
    Parameter,
)
from streamhpss.plugin.controls import GENRE_CHOICES
from streamhpss.presets import MidiMap

_PAGE = Path(__file__).parents[2] / "page"
_WEB_SUFFIXES = (".html", ".css", ".js", ".svg")
_CHARSET = '<meta charset="utf-8" />'
# With this, the browser itself keeps the page from sending anything to another host.
_POLICY = (
    "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src 'self' data:; "
    "media-src blob:; form-action 'none'; base-uri 'none'"
)
_DEMO_FILE = "demo.mp3"
_DEMO_REPEATS = 2
# Half of MIDI's step, which is finer than a finger or an ear can tell.
_POSITION_STEP = 0.5


def _key_stops(fader: Parameter) -> set[float]:
    """Every value that the arrow keys reach from the bottom."""
    stops = {value := taper.value_at(fader, 0)}
    while (value := taper.nudged(fader, value, 1)) not in stops:
        stops.add(value)
    return stops


def _fader_table(fader: Parameter, value: float) -> dict[str, Any]:
    """With every value and its text listed, the JavaScript needs no taper and no formats."""
    positions = np.arange(0, taper.TOP + _POSITION_STEP, _POSITION_STEP).tolist()
    key_stops = _key_stops(fader)
    values = {round(taper.value_at(fader, position), 4) for position in positions}
    stops = []
    for stop in sorted(values | key_stops | {value, float(fader.default)}):
        state = fader_states({fader.name: stop})[fader.name]
        stops.append(
            {
                "value": state["value"],
                "text": state["text"],
                "position": round(state["position"], 3),
                "is_key_stop": stop in key_stops,
            }
        )
    initial = fader_states({fader.name: value})[fader.name]
    return {"initial": initial, "stops": stops, "step": fader.step}


def _midi_table(midi: MidiMap, targets: set[str]) -> dict[str, Any]:
    maps = {"cc": midi.controls, "note": midi.notes, "program": midi.programs}
    bindings = [
        {"kind": kind, "number": number, "target": target}
        for kind, entries in maps.items()
        for number, target in entries.items()
        if target in targets
    ]
    return {"bindings": bindings, "channel": midi.channel}


def tables(settings: Settings) -> dict[str, Any]:
    """``page/browser/tables.d.ts`` has its type."""
    faders = [PARAMETERS[name] for name in LIVE_PARAMETERS if not PARAMETERS[name].is_switch]
    solos = {f"solo_{fader.label.lower()}": stem for stem, fader in STEM_FADERS.items()}
    presets = {settings.preset.name: GENRE_CHOICES[0]}
    presets |= {genre: genre for genre in GENRES if genre not in presets}
    midi = settings.preset.midi or MidiMap.default()
    return {
        "faders": {fader.name: _fader_table(fader, settings[fader.name]) for fader in faders},
        "switches": switch_states(settings),
        "buttons": {
            name: {"label": button.label, "section": button.section, "fader": button.fader}
            for name, button in BUTTONS.items()
        },
        "solos": {name: stem for name, stem in solos.items() if name in BUTTONS},
        "meters": {
            name: {"label": label, "stem": name if name in STEM_FADERS else None}
            for name, label in METERS.items()
        },
        "presets": presets,
        "latencies": LATENCIES,
        "method": settings["method"],
        "midi": _midi_table(midi, {*LIVE_PARAMETERS, *BUTTONS, *presets}),
        "demo": {"file": _DEMO_FILE, "name": "Demo song.mp3"},
    }


def _demo_song() -> bytes:
    """As MP3, the one compressed format that every browser decodes."""
    drums, rest = demo.song(_DEMO_REPEATS)
    file = io.BytesIO()
    quality = {"bitrate_mode": "VARIABLE", "compression_level": 0.6}
    soundfile.write(file, drums + rest, demo.RATE, format="MP3", **quality)
    return file.getvalue()


def page_files(settings: Settings) -> dict[str, bytes]:
    """By their paths within the web's folder."""
    paths = (path for path in _PAGE.rglob("*") if path.suffix in _WEB_SUFFIXES)
    files = {path.relative_to(_PAGE).as_posix(): path.read_bytes() for path in paths}
    del files["socket.js"]
    before, after = files["index.html"].decode().split(_CHARSET)
    policy = f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}" />'
    table_text = json.dumps(tables(settings), allow_nan=False, separators=(",", ":"))
    texts = {
        "index.html": f"{before}{_CHARSET}\n    {policy}{after}",
        "backend.js": 'export { createBackend } from "./browser/backend.js";\n',
        "browser/tables.js": f"export default {table_text};\n",
    }
    files |= {name: text.encode() for name, text in texts.items()}
    return files | {f"browser/{_DEMO_FILE}": _demo_song()}
