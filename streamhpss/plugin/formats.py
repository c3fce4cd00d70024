"""The four plug-in formats: the sources of each, its files, and where hosts look for it."""

import os
from pathlib import Path
from typing import NamedTuple

from streamhpss.plugin.toolchain import Toolchain, dpf_folder, header_folder

KINDS = ("lv2", "ladspa", "vst3", "clap")
WRAPPERS = Path(__file__).with_name("wrappers")
_HEADERS = {"lv2": ("lv2/core/lv2.h", "lv2-dev"), "ladspa": ("ladspa.h", "ladspa-sdk")}


class Recipe(NamedTuple):
    """``arguments`` are sources and flags. ``binary`` is the path from the output folder."""

    kind: str
    compiler: list[str]
    arguments: list[object]
    binary: Path


def _binary(kind: str, tools: Toolchain) -> Path:
    library = "streamhpss.dll" if tools.system == "win32" else "streamhpss.so"
    if kind in _HEADERS:
        return Path("streamhpss.lv2", library) if kind == "lv2" else Path(library)
    bundle = Path(f"streamhpss.{kind}")
    if tools.system == "darwin":
        return bundle / "Contents/MacOS/streamhpss"
    if kind == "clap":
        return bundle
    if tools.system == "win32":
        processor = "arm64" if tools.processor == "aarch64" else tools.processor
        return bundle / f"Contents/{processor}-win/streamhpss.vst3"
    return bundle / f"Contents/{tools.processor}-linux" / library


def recipe_for(kind: str, tools: Toolchain) -> Recipe | str:
    """How to build a format or, if something is missing, a message that says what to install."""
    binary = _binary(kind, tools)
    if kind in _HEADERS:
        header, package = _HEADERS[kind]
        if (folder := header_folder(header)) is None:
            return f"{header} is missing: run 'apt install {package}', or add its folder to CPATH"
        # Search it last, or a cross-compiler would find this machine's C library headers there.
        return Recipe(kind, tools.c, [WRAPPERS / f"{kind}.c", "-idirafter", folder], binary)
    if (dpf := dpf_folder()) is None:
        return "DPF is missing: run 'apt install dpf-source', or set DPF_PATH to a copy of it"
    if kind == "clap":
        return Recipe(kind, tools.c, [WRAPPERS / "clap.c", "-isystem", dpf / "src"], binary)
    if not tools.cpp:
        return "there is no C++ compiler: run 'apt install g++', or set CXX to one"
    sources = [WRAPPERS / "vst3.cpp", dpf / "DistrhoPluginMain.cpp"]
    flags = ["-std=gnu++11", "-DDISTRHO_PLUGIN_TARGET_VST3", "-isystem", dpf, "-pthread"]
    return Recipe(kind, tools.cpp, [*sources, *flags], binary)


def install_folder(kind: str, system: str) -> Path:
    """The current user's folder for plug-ins of this format."""
    if system == "darwin":
        return Path.home() / "Library/Audio/Plug-Ins" / kind.upper()
    if system == "win32":
        if kind in _HEADERS:
            return Path(os.environ["APPDATA"], kind.upper())
        return Path(os.environ["LOCALAPPDATA"], "Programs/Common", kind.upper())
    return Path.home() / f".{kind}"
