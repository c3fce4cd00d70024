"""The four plug-in formats: the sources of each, and the layout of its bundle on each system."""

import plistlib
from pathlib import Path
from typing import NamedTuple

from streamhpss import __version__
from streamhpss.plugin.controls import Control
from streamhpss.plugin.products import PRODUCTS
from streamhpss.plugin.targets import Target
from streamhpss.plugin.turtle import lv2_files

WRAPPERS = Path(__file__).with_name("wrappers")
_VST3_PARTS = ("factory", "component", "processor", "controller", "parameters", "state")
_VST3_FOLDERS = {
    "linux-x86_64": "x86_64-linux",
    "linux-arm64": "aarch64-linux",
    "windows-x86_64": "x86_64-win",
    "windows-arm64": "arm64-win",
}


class Bundle(NamedTuple):
    """One file or folder that a host loads.

    ``binary`` and the keys of ``texts`` are paths from the plug-in folder. ``sources`` are names in
    `WRAPPERS`.
    """

    format: str
    binary: Path
    texts: dict[Path, str]
    sources: tuple[str, ...]
    flags: tuple[str, ...] = ()


def _macos_layout(name: str, extension: str) -> tuple[Path, dict[Path, str]]:
    contents = Path(f"{name}.{extension}", "Contents")
    properties = {
        "CFBundleExecutable": name,
        "CFBundleIdentifier": f"{name}.{extension}",
        "CFBundleInfoDictionaryVersion": "6.0",
        "CFBundleName": name,
        "CFBundlePackageType": "BNDL",
        "CFBundleShortVersionString": __version__,
        "CFBundleSignature": "????",
        "CFBundleVersion": __version__,
    }
    texts = {
        contents / "Info.plist": plistlib.dumps(properties).decode(),
        contents / "PkgInfo": "BNDL????",
    }
    return contents / "MacOS" / name, texts


def _vst3(product: int, target: Target) -> Bundle:
    name = PRODUCTS[product].name.replace(" ", "-")
    if target.system == "macos":
        binary, texts = _macos_layout(name, "vst3")
    else:
        library = f"{name}.vst3" if target.system == "windows" else f"{name}.so"
        binary = Path(f"{name}.vst3", "Contents", _VST3_FOLDERS[target.name], library)
        texts = {}
    sources = (*(f"vst3_{part}.c" for part in _VST3_PARTS), "text.c")
    return Bundle("vst3", binary, texts, sources, (f"-DSTREAMHPSS_PRODUCT={product}",))


def bundles_for(target: Target, controls: list[Control]) -> list[Bundle]:
    """Each VST3 bundle has one plug-in, and those of the other formats have both."""
    library = "streamhpss.dll" if target.system == "windows" else "streamhpss.so"
    lv2 = Path("streamhpss.lv2")
    turtle = {lv2 / name: text for name, text in lv2_files(controls, library).items()}
    is_macos = target.system == "macos"
    clap = _macos_layout("streamhpss", "clap") if is_macos else (Path("streamhpss.clap"), {})
    return [
        Bundle("lv2", lv2 / library, turtle, ("lv2.c",)),
        Bundle("ladspa", Path(library), {}, ("ladspa.c",)),
        *(_vst3(product, target) for product in range(len(PRODUCTS))),
        Bundle("clap", *clap, ("clap.c", "text.c")),
    ]
