"""Messages as the page gets them: with no path, and with no advice about the command line."""

import re
from collections.abc import Mapping
from pathlib import PurePath

from streamhpss.presets import user_folder

# The folders of an absolute path. Within one, a space is never followed by another absolute path.
_FOLDERS = re.compile(r"""(?:(?<![^\s'"(])/|\b[A-Za-z]:\\|\\\\)(?:[^/\\:]*[^/\\:\s][/\\])+""")
_ADVICE = {
    r"[;:] see 'streamhpss devices'": "",
    r", or give --set output_db=0": "",
    r"or give --input": "or choose an input in the settings",
    r"; choose another folder with -o": "",
    r", or name a song to play": "",
    r"; bring it back and start again": "",
    r"try another --output or --block": "choose another output in the settings",
    r"name the real speakers with --output": "choose the real speakers in the settings",
    r"use --system for": "choose Computer as the source for",
    r"press i on": "switch on Hear input if you are on",
    r"^--system": "taking the computer's sound",
    r"use --format ": "choose ",
    r"^compiling kernels for this machine": "getting ready for this computer",
}


def for_page(text: str, names: Mapping[PurePath, str]) -> str:
    """``names`` has what to call each song in place of its path."""
    for pattern, replacement in _ADVICE.items():
        text = re.sub(pattern, replacement, text)
    text = text.replace(f", in {user_folder() / 'presets'}", "")
    known = sorted((path for path in list(names) if str(path) in text), key=lambda p: -len(str(p)))
    if not known:
        return _FOLDERS.sub("", text)
    # A name may look like a path, and must stay as it is.
    pieces = text.split(str(known[0]))
    return names[known[0]].join(for_page(piece, names) for piece in pieces)
