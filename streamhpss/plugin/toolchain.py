"""Finding the compilers and the headers, and running the former."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from streamhpss.errors import StreamhpssError

_INCLUDE_FOLDERS = ("/usr/include", "/usr/local/include", "/opt/homebrew/include")
_DPF_FOLDERS = ("/usr/share/dpf", "/usr/local/share/dpf")
_SIXTY_FOUR_BITS = ("x86_64", "amd64", "aarch64", "arm64")


def _command(variable: str, *usual: str) -> list[str]:
    """The one that the variable names, or else the first usual one; empty if it is not there."""
    named = shlex.split(os.environ.get(variable, ""), posix=os.name != "nt")
    choices = [named] if named else [[name] for name in usual]
    return next((words for words in choices if shutil.which(words[0])), [])


def run(command: list[str], *arguments: object, folder: Path | None = None) -> str:
    done = subprocess.run(
        [*command, *map(str, arguments)], cwd=folder, capture_output=True, errors="replace"
    )
    if done.returncode:
        lines = done.stderr.strip().splitlines() or ["it gave no reason"]
        cause = next((line for line in lines if re.search("error|undefined", line)), lines[-1])
        raise StreamhpssError(f"{command[0]} failed: {cause}")
    return done.stdout


class Toolchain:
    """The variables ``CC`` and ``CXX`` can name other compilers, and so another system to build
    for. ``cpp`` is empty where there is no compiler of C++."""

    def __init__(self) -> None:
        self.c = _command("CC", "cc", "gcc", "clang")
        if not self.c:
            named = f" '{os.environ['CC']}'" if os.environ.get("CC") else ""
            raise StreamhpssError(
                f"found no C compiler{named}: 'apt install g++', 'xcode-select --install' on "
                "macOS, or MinGW-w64 on Windows"
            )
        # The same family's, or a cross-build would get this machine's.
        partner = re.sub(
            r"(g?)cc(?=[-.\w]*$)", lambda found: "g++" if found[1] else "c++", self.c[0]
        )
        self.cpp = _command("CXX", re.sub(r"clang(?=[-.\w]*$)", "clang++", partner))
        self.triple = run(self.c, "-dumpmachine").strip().replace("mingw32", "windows-gnu")
        if not self.triple.startswith(_SIXTY_FOUR_BITS):
            raise StreamhpssError(
                f"{self.c[0]} builds for {self.triple}; the plug-in needs x86-64 or 64-bit ARM"
            )
        is_windows = re.search("windows|cygwin|msys", self.triple)
        self.system = "win32" if is_windows else "darwin" if "apple" in self.triple else "linux"
        self.processor = self.triple.partition("-")[0]


def header_folder(header: str) -> Path | None:
    """The folder that holds it: one of the variable ``CPATH``'s, or of the system's."""
    folders = [*filter(None, os.environ.get("CPATH", "").split(os.pathsep)), *_INCLUDE_FOLDERS]
    return next((Path(f).absolute() for f in folders if Path(f, header).is_file()), None)


def dpf_folder() -> Path | None:
    """The sources of the DISTRHO Plugin Framework, under the variable ``DPF_PATH`` if it is set."""
    roots = [os.environ["DPF_PATH"]] if os.environ.get("DPF_PATH") else _DPF_FOLDERS
    folders = (Path(root, "distrho").absolute() for root in roots)
    return next((f for f in folders if (f / "src/clap/entry.h").is_file()), None)
