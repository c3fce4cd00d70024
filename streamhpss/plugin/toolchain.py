"""Finding the compilers and headers, and running a compiler."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from streamhpss.errors import StreamhpssError

_INCLUDE_FOLDERS = ("/usr/include", "/usr/local/include", "/opt/homebrew/include")
_DPF_FOLDERS = ("/usr/share/dpf", "/usr/local/share/dpf")
_SUPPORTED_PROCESSORS = ("x86_64", "amd64", "aarch64", "arm64")


def _find_compiler(variable: str, *usual: str) -> list[str]:
    """The command in an environment variable, or else the first usual one. Empty if not found."""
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
    """The compilers, and the system that they build for.

    The variables ``CC`` and ``CXX`` can name cross-compilers. ``cpp`` is empty if there is no C++
    compiler.
    """

    def __init__(self) -> None:
        self.c = _find_compiler("CC", "cc", "gcc", "clang")
        if not self.c:
            named = f" '{os.environ['CC']}'" if os.environ.get("CC") else ""
            raise StreamhpssError(
                f"found no C compiler{named}: run 'apt install g++' on Debian or Ubuntu, or "
                "'xcode-select --install' on macOS, or install MinGW-w64 on Windows"
            )
        # Derive the C++ compiler's name from the C one's, so that both build for the same system.
        matching_cpp = re.sub(
            r"(g?)cc(?=[-.\w]*$)", lambda found: "g++" if found[1] else "c++", self.c[0]
        )
        self.cpp = _find_compiler("CXX", re.sub(r"clang(?=[-.\w]*$)", "clang++", matching_cpp))
        self.triple = run(self.c, "-dumpmachine").strip().replace("mingw32", "windows-gnu")
        if not self.triple.startswith(_SUPPORTED_PROCESSORS):
            raise StreamhpssError(
                f"{self.c[0]} builds for {self.triple}; the plug-in needs x86-64 or 64-bit ARM"
            )
        is_windows = re.search("windows|cygwin|msys", self.triple)
        self.system = "win32" if is_windows else "darwin" if "apple" in self.triple else "linux"
        self.processor = self.triple.partition("-")[0]


def header_folder(header: str) -> Path | None:
    """The folder that has a header, from ``CPATH`` or the system's include folders."""
    folders = [*filter(None, os.environ.get("CPATH", "").split(os.pathsep)), *_INCLUDE_FOLDERS]
    return next((Path(f).absolute() for f in folders if Path(f, header).is_file()), None)


def dpf_folder() -> Path | None:
    """The sources of the DISTRHO Plugin Framework, under the variable ``DPF_PATH`` if it is set."""
    roots = [os.environ["DPF_PATH"]] if os.environ.get("DPF_PATH") else _DPF_FOLDERS
    folders = (Path(root, "distrho").absolute() for root in roots)
    return next((f for f in folders if (f / "src/clap/entry.h").is_file()), None)
