"""Finding a preset by name or path, and reading it."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamhpss.errors import StreamhpssError, quoted, suggestion
from streamhpss.parameters import DEFAULT_PRESET, PARAMETERS
from streamhpss.presets.dictionary import Dictionary
from streamhpss.presets.document import Node, read_document
from streamhpss.presets.kinds import PRESET, refuse_other_kind
from streamhpss.presets.midi_map import MidiMap
from streamhpss.presets.preset import VERSION, Preset

SUFFIXES = (".yaml", ".yml")
_KEYS = ("version", "description", "dictionary", "weights", "listen_for", "midi")
_MAX_CANDIDATES = 32


def shipped_folder() -> Path:
    """Inside the package once installed; at the top of a checkout."""
    installed = Path(__file__).parent / "shipped"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "presets"


def user_folder() -> Path:
    """Where the user's own presets and MIDI map live."""
    from platformdirs import user_config_path

    return Path(os.environ.get("STREAMHPSS_CONFIG") or user_config_path("streamhpss", False))


def _key(name: str) -> str:
    return re.sub(r"[\s_/]+", "-", name.strip().casefold())


def preset_files() -> dict[str, Path]:
    """Every preset's file by name, shipped ones first. A user's overrides one of the same name."""
    return {
        _key(path.stem): path
        for folder in (shipped_folder(), user_folder() / "presets")
        for path in sorted(folder.glob("*"))
        if path.suffix.lower() in SUFFIXES and not path.name.startswith(".")
    }


def load_preset(name: str | os.PathLike[str]) -> Preset:
    """A preset by its name, in any letter case, or by its path."""
    return _read(_find(name), allow_candidates=True)


def _find(name: object) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise StreamhpssError(f"a preset is a name or a path, not {quoted(name)}")
    known = preset_files()
    text = os.fspath(name)
    if isinstance(name, str) and _key(text) in known:
        return known[_key(text)]
    path = Path(os.path.expanduser(text))  # noqa: PTH111 - Path's own raises for "~nobody"
    if os.path.isfile(path):  # noqa: PTH113 - and this for a name that is too long
        return path
    if path.suffix or len(path.parts) > 1:
        raise StreamhpssError(f"{path}: no such preset file")
    raise StreamhpssError(f"unknown preset {quoted(text)}: {suggestion(text, known)}")


def _file_beside(preset: Path, name: str) -> Path:
    """The path of a file that a preset names, relative to the preset and in any letter case."""
    path = preset.parent / name.replace("\\", "/")
    if os.path.isfile(path):  # noqa: PTH113
        return path
    for other in preset.parent.iterdir():
        if other.name.casefold() == name.casefold():
            return other
    raise StreamhpssError(f"{quoted(name)} is missing; it belongs beside the preset")


def _dictionary(preset: Path, name: str) -> Dictionary:
    """Read a file beside the preset or, given a bare name, a shipped dictionary.

    One that has no harmonic basis gets that of the default preset.
    """
    shipped = {path.stem: path.with_suffix(".npz") for path in shipped_folder().glob("*.yaml")}
    is_shipped = _key(name) in shipped and shipped[_key(name)].exists()
    dictionary = Dictionary.read(shipped[_key(name)] if is_shipped else _file_beside(preset, name))
    if dictionary.harmonic is not None:
        return dictionary
    default = Dictionary.read(shipped[DEFAULT_PRESET])
    assert default.harmonic is not None
    spacing = dictionary.rate / dictionary.fft_size
    rank = default.harmonic.shape[1]
    return replace(dictionary, harmonic=default.harmonic_on(spacing, len(dictionary.drums), rank))


def check_version(path: Path, entries: dict[str, Node]) -> None:
    if "version" not in entries:
        near = [key for key in entries if "did you" in suggestion(key, ["version"])]
        where = f"{entries[near[0]].place}: unknown key {quoted(near[0])}" if near else path
        raise StreamhpssError(f"{where}: the key 'version' is missing; add 'version: {VERSION}'")
    version = entries["version"].parsed(str.strip, "version")
    if not re.fullmatch(rf"\+?0*{VERSION}([.,]0*)?", version):
        raise entries["version"].error(
            f"unknown version {quoted(version)}: this streamhpss reads 'version: {VERSION}'; "
            "upgrade it if the file comes from a newer one"
        )


def _candidates(path: Path, node: Node) -> tuple[Preset, ...]:
    if not isinstance(node.value, list) or not 1 <= len(node.value) <= _MAX_CANDIDATES:
        raise node.error(f"listen_for takes a list of 1 to {_MAX_CANDIDATES} presets")

    def read(name: str) -> Preset:
        is_file = Path(name).suffix.lower() in SUFFIXES
        found = _file_beside(path, name) if is_file else _find(name)
        reference = str(found.resolve()) if is_file else name
        return replace(_read(found, allow_candidates=False), reference=reference)

    return tuple(item.parsed(read, "listen_for") for item in node.value)


def _read(path: Path, allow_candidates: bool) -> Preset:
    refuse_other_kind(path, PRESET)
    entries = read_document(path).mapping("a preset")
    check_version(path, entries)
    parameters = {}
    found = dict[str, Any]()
    for key, node in entries.items():
        if key in PARAMETERS:
            parameters[key] = node.parsed(PARAMETERS[key].parse, key)
        elif key == "description":
            found[key] = " ".join(node.parsed(str, key).split())
        elif key == "dictionary":
            found["dictionary_name"] = node.parsed(str.strip, key)
            found[key] = node.parsed(lambda name: _dictionary(path, name.strip()), key)
        elif key == "weights":
            found[key] = node.parsed(lambda name: _file_beside(path, name.strip()).absolute(), key)
        elif key == "midi":
            found[key] = MidiMap.parse(node)
        elif key == "listen_for":
            if not allow_candidates:
                raise node.error("a preset named under listen_for cannot have a listen_for itself")
            found[key] = _candidates(path, node)
        elif key != "version":
            raise node.error(f"unknown key {quoted(key)}: {suggestion(key, [*_KEYS, *PARAMETERS])}")
    if "dictionary" not in found:
        found["dictionary"] = _dictionary(path, DEFAULT_PRESET)
    return Preset(path.stem, parameters=parameters, **found)
