"""The bindings that MIDI learn has made, kept for the next start."""

from dataclasses import replace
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
    (path := learned_map_path()).parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        content = {"version": VERSION, "midi": learned.as_yaml()}
        draft.write_text(yaml.safe_dump(content, sort_keys=False, allow_unicode=True), "utf-8")


def overlaid(base: MidiMap, top: MidiMap) -> MidiMap:
    """``base``, with the parameters that ``top`` binds moved to where it has them."""

    def moved(old: dict[int, str], new: dict[int, str]) -> dict[int, str]:
        return {number: name for number, name in old.items() if name not in new.values()} | new

    return replace(
        base,
        controls=moved(base.controls, top.controls),
        notes=moved(base.notes, top.notes),
        programs=base.programs | top.programs,
        channel=top.channel or base.channel,
    )
