"""A preset, and saving one."""

import itertools
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from streamhpss.atomic import replacing
from streamhpss.parameters import Value
from streamhpss.presets.dictionary import Dictionary
from streamhpss.presets.midi_map import MidiMap

VERSION = 1


@dataclass(frozen=True, eq=False)
class Preset:
    """A preset as it was read.

    ``listen_for`` holds the candidates of one that, like ``auto``, picks another from the audio.
    """

    name: str
    dictionary: Dictionary
    parameters: Mapping[str, Value] = field(default_factory=dict)
    description: str = ""
    midi: MidiMap | None = None
    weights: Path | None = None
    listen_for: tuple["Preset", ...] = ()
    dictionary_name: str | None = None
    # For a candidate: the name or absolute path by which a saved preset can refer to it.
    reference: str = ""


def preset_text(preset: Preset, dictionary_name: str | None = None) -> str:
    """A preset as YAML."""
    content: dict[str, Any] = {
        "version": VERSION,
        "description": preset.description or None,
        "dictionary": dictionary_name or preset.dictionary_name,
        "weights": str(preset.weights.resolve()) if preset.weights else None,
        "listen_for": [entry.reference for entry in preset.listen_for] or None,
        **preset.parameters,
        "midi": preset.midi.as_yaml() if preset.midi else None,
    }
    given = {key: value for key, value in content.items() if value is not None}
    return yaml.safe_dump(given, sort_keys=False, allow_unicode=True, width=1000)


def unused_path(path: Path) -> Path:
    """``path``, or the first of ``name-2``, ``name-3``... that is free."""
    others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(free for free in itertools.chain([path], others) if not free.exists())


def save_preset(preset: Preset, path: Path) -> Path | None:
    """Write a preset with its dictionary beside it, without losing any existing file.

    The dictionary gets an unused name. A preset already at ``path`` is kept as a backup that still
    loads, and the backup's path is returned.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    dictionary = unused_path(path.with_suffix(".npz"))
    backup = unused_path(path.with_suffix(".bak")) if path.exists() else None
    preset.dictionary.write(dictionary)
    try:
        with replacing(path) as temporary:
            temporary.write_text(preset_text(preset, dictionary.name), encoding="utf-8")
            if backup:
                with replacing(backup) as copy:
                    shutil.copyfile(path, copy)
    except BaseException:
        dictionary.unlink()
        raise
    return backup
