"""Where hosts look for plug-ins, and writing a bundle there."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError
from streamhpss.plugin.formats import Bundle


def install_folder(format_name: str, system: str) -> Path:
    """The current user's folder for plug-ins of this format."""
    if system == "macos":
        return Path.home() / "Library/Audio/Plug-Ins" / format_name.upper()
    if system == "windows":
        if format_name in ("lv2", "ladspa"):
            return Path(os.environ["APPDATA"], format_name.upper())
        return Path(os.environ["LOCALAPPDATA"], "Programs/Common", format_name.upper())
    return Path.home() / f".{format_name}"


@contextmanager
def _explaining_a_lock(binary: Path) -> Iterator[None]:
    """Windows lets nobody write to or replace a library while a program has it loaded."""
    try:
        yield
    except PermissionError:
        if sys.platform == "win32" and binary.is_file() and os.access(binary, os.W_OK):
            raise StreamhpssError(
                f"{binary} is in use: close the DAW or other host that has loaded it, and try again"
            ) from None
        raise


def prepare(bundle: Bundle, folder: Path) -> None:
    """Fail now, before a long build, if the bundle could not be written."""
    folder.mkdir(parents=True, exist_ok=True)
    binary = folder / bundle.binary
    outermost = folder / bundle.binary.parts[0]
    is_folder = outermost != binary
    if outermost.exists() and outermost.is_dir() != is_folder:
        raise StreamhpssError(
            f"{outermost} is in the way, perhaps from a build for another system: "
            "move it, or choose another folder with -o"
        )
    if sys.platform == "win32" and binary.is_file():
        with _explaining_a_lock(binary):
            binary.open("r+b").close()


def write(bundle: Bundle, built: Path, folder: Path) -> Path:
    """Replace each file atomically, so that a host which has the old one loaded keeps playing."""
    binary = folder / bundle.binary
    binary.parent.mkdir(parents=True, exist_ok=True)
    with _explaining_a_lock(binary), replacing(binary) as temporary:
        shutil.copy(built, temporary)
    for path, text in bundle.texts.items():
        with replacing(folder / path) as temporary:
            temporary.write_text(text, "utf-8")
    return folder / bundle.binary.parts[0]
