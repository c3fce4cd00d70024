"""Presets: their YAML files, their dictionaries, and finding them by name."""

from streamhpss.presets.dictionary import Dictionary
from streamhpss.presets.library import load_preset, preset_files, shipped_folder, user_folder
from streamhpss.presets.midi_map import MidiMap
from streamhpss.presets.preset import Preset, preset_text, save_preset

__all__ = [
    "Dictionary",
    "MidiMap",
    "Preset",
    "load_preset",
    "preset_files",
    "preset_text",
    "save_preset",
    "shipped_folder",
    "user_folder",
]
