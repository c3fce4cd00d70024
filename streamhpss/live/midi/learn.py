"""The file in which the bindings from MIDI learn are saved."""

from pathlib import Path

import yaml

from streamhpss.atomic import replacing
from streamhpss.errors import quoted, suggestion
from streamhpss.presets import MidiMap, user_folder
from streamhpss.presets.document import read_document
from streamhpss.presets.library import check_version
from streamhpss.presets.preset import VERSION


def learned_map_path() -> Path:
    return user_folder() / "midi.yaml"


def load_learned_map() -> MidiMap:
    if not (path := learned_map_path()).exists():
        return MidiMap()
    entries = read_document(path).mapping("a MIDI map")
    check_version(path, entries)
    for key, node in entries.items():
        if key not in ("version", "midi"):
            raise node.error(f"unknown key {quoted(key)}: {suggestion(key, ['midi'])}")
    return MidiMap.parse(entries["midi"]) if "midi" in entries else MidiMap()


def save_learned_map(learned: MidiMap) -> None:
    path = learned_map_path()
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        content = {"version": VERSION, "midi": learned.as_yaml()}
        draft.write_text(yaml.safe_dump(content, sort_keys=False, allow_unicode=True), "utf-8")
