"""Recognising a file's kind, so that an error can say what was given in place of what."""

import json
import re
import zipfile
from pathlib import Path

from streamhpss.errors import StreamhpssError

PRESET = "a preset"
DICTIONARY = "a dictionary"
WEIGHTS = "a weights file"
AUDIO = "an audio file"

_ADVICE = {
    PRESET: "give it as the preset",
    DICTIONARY: "name it under 'dictionary:' in a preset",
    WEIGHTS: "name it under 'weights:' in a preset",
    AUDIO: "'streamhpss learn' makes a preset from recordings of drums",
}
_SIGNATURES = {
    AUDIO: rb"(RIFF|RF64)....WAVE|FORM....AIF|fLaC|OggS|ID3[\2-\4]|\xff[\xe3\xf3\xfb]|....ftypM4",
    "a picture": rb"\x89PNG",
}
# A key that only this kind of JSON file has at its top.
_JSON_KEYS = {
    "songs": "a file of songs' marks",
    "results": "a report of 'evaluate'",
    "xruns": "a report of 'live'",
}
_MAX_TEXT_BYTES = 2**22


def refuse_other_kind(path: Path, wanted: str) -> None:
    """Raise if the file is clearly of another kind.

    An unknown kind is left to the file's reader.
    """
    if (kind := _kind_of(path)) not in (None, wanted):
        use = f"; {_ADVICE[kind]}" if kind in _ADVICE else ""
        raise StreamhpssError(f"{path}: this is {kind}, not {wanted}{use}")


def _kind_of(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(_MAX_TEXT_BYTES)
    if head.startswith(b"PK"):
        return _kind_of_archive(path)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    try:
        content = json.loads(head)
    except (ValueError, RecursionError):
        # Without its zeros, ASCII in UTF-16 or UTF-32 reads as ASCII.
        text = head.replace(b"\0", b"")
        return PRESET if re.search(rb"(?im)^[\x80-\xff]*version *:", text) else None
    keys = content if isinstance(content, dict) else ()
    return next((kind for key, kind in _JSON_KEYS.items() if key in keys), None)


def _kind_of_archive(path: Path) -> str | None:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, RuntimeError, OSError):
        return None
    if "drums.npy" in names and "fft_size.npy" in names:
        return DICTIONARY
    if any(name.endswith("/data.pkl") for name in names):
        return "a checkpoint of 'train'"
    if any(name.endswith("bias.npy") for name in names):
        # `train` keeps each finished network by itself too, with no version.
        is_complete = "version.npy" in names or "head_bias.npy" in names
        return WEIGHTS if is_complete else "one network of a run of 'train'"
    return None
