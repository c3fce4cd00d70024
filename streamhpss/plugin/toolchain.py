"""Choosing a C compiler for a target, and running it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from streamhpss.errors import StreamhpssError
from streamhpss.plugin.targets import WEB, Target, target_of, this_machine

_SYSTEM_COMPILERS = ("cc", "gcc", "clang")
_GET_THE_EXTRA = "run 'pip install \".[plugin]\"' in the folder of streamhpss"
_LINK_FLAGS = {
    # With `now`, no symbol is left to be looked up on the audio thread.
    "linux": ("-shared", "-s", "-Wl,--no-undefined", "-Wl,-z,now", "-Wl,-z,noexecstack", "-lm"),
    "macos": ("-shared",),
    "windows": ("-shared", "-s"),
    "web": ("-s", "-msimd128", "-mexec-model=reactor", "-fno-PIC"),
}


def _run(name: str, command: list[str], folder: Path | None = None) -> str:
    # Zig would otherwise keep a copy of every build in the user's cache.
    cache = {"ZIG_LOCAL_CACHE_DIR": str(folder / "cache")} if folder else {}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | cache, capture_output=True, errors="replace"
    )
    if done.returncode:
        lines = done.stderr.strip().splitlines() or ["it gave no reason"]
        cause = next((line for line in lines if re.search("error|undefined", line)), lines[-1])
        raise StreamhpssError(f"{name} failed: {cause}")
    return done.stdout


class Toolchain(NamedTuple):
    """A compiler. ``name`` is what messages call it."""

    name: str
    command: list[str]
    target: Target
    own_link_flags: tuple[str, ...] = ()

    def compile(self, *arguments: object, folder: Path) -> None:
        flags = "-O2", "-g0", "-fPIC", "-fvisibility=hidden", "-DNDEBUG", "-I."
        _run(self.name, [*self.command, *flags, *map(str, arguments)], folder)

    def link(self, *arguments: object, folder: Path) -> None:
        """Compile sources and object files into a shared library, or a WebAssembly module."""
        flags = *_LINK_FLAGS[self.target.system], *self.own_link_flags
        self.compile(*arguments, *flags, folder=folder)


def _zig(target: Target) -> Toolchain:
    command = [sys.executable, "-m", "ziglang", "cc", "-target", target.zig_target]
    # Zig signs only ARM libraries. This leaves room in the header for `codesign` to sign any.
    flags = ("-Wl,-headerpad,1000",) if target.system == "macos" else ()
    return Toolchain("zig", command, target, flags)


def _installed(command: list[str], wanted: Target | None) -> Toolchain:
    """A compiler on this machine, which builds for one target only."""
    name = command[0]
    triple = _run(name, [*command, "-dumpmachine"]).strip()
    if (target := target_of(triple)) is None:
        raise StreamhpssError(
            f"{name} builds for {triple or 'no known system'}; "
            "the plug-in needs Linux, Windows or macOS on x86-64 or 64-bit ARM"
        )
    if wanted not in (None, target):
        remedy = "unset CC" if os.environ.get("CC") and find_spec("ziglang") else _GET_THE_EXTRA
        raise StreamhpssError(f"{name} builds for {target.name}, not for {wanted.name}: {remedy}")
    # MinGW's own libraries are not on users' machines.
    return Toolchain(name, command, target, ("-static",) if target.system == "windows" else ())


def find_toolchain(target: Target | None) -> Toolchain:
    """The compiler in the variable ``CC``, or else Zig from pip, or else the system's.

    With no ``target``, it builds for the system that ``CC`` does, or else for this machine. The
    web always takes Zig, since other compilers come without a C library for it.
    """
    if target == WEB:
        if not find_spec("ziglang"):
            raise StreamhpssError(f"building for the web needs Zig: {_GET_THE_EXTRA}")
        return _zig(WEB)
    variable = os.environ.get("CC", "")
    try:
        named = [word.strip('"') for word in shlex.split(variable, posix=os.name != "nt")]
    except ValueError as error:
        raise StreamhpssError(f"CC is not a command: {error}") from None
    if named:
        if not shutil.which(named[0]):
            raise StreamhpssError(f"found no C compiler '{variable}': correct CC, or unset it")
        # It runs in another folder, where a relative path would not lead to it.
        program = Path(named[0])
        first = named[0] if program.name == named[0] else str(program.absolute())
        return _installed([first, *named[1:]], target)
    if find_spec("ziglang"):
        return _zig(target or this_machine())
    if compiler := next(filter(shutil.which, _SYSTEM_COMPILERS), None):
        return _installed([compiler], target)
    raise StreamhpssError(f"building the plug-in needs a C compiler: {_GET_THE_EXTRA}")
