"""Building every plug-in format that this machine has the tools for."""

import logging
import shutil
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError
from streamhpss.methods import check_settings
from streamhpss.methods.settings import Settings
from streamhpss.plugin import descriptions
from streamhpss.plugin.controls import Control, controls_for
from streamhpss.plugin.formats import KINDS, WRAPPERS, Recipe, install_folder, recipe_for
from streamhpss.plugin.images import Images
from streamhpss.plugin.machine_code import cpu_variants, object_code
from streamhpss.plugin.toolchain import Toolchain, run

_log = logging.getLogger(__name__)
_COMPILE_FLAGS = ("-O2", "-fPIC", "-fvisibility=hidden", "-DNDEBUG", "-I.", f"-I{WRAPPERS}")
_LINK_FLAGS = {
    "linux": ("-shared", "-s", "-Wl,--no-undefined", "-Wl,--as-needed", "-lm", "-ldl"),
    "darwin": ("-bundle",),
    "win32": ("-shared", "-s", "-static", "-lshlwapi"),
}


def _recipes(tools: Toolchain) -> list[Recipe]:
    found = {kind: recipe_for(kind, tools) for kind in KINDS}
    missing = {kind: reason for kind, reason in found.items() if isinstance(reason, str)}
    if len(missing) == len(KINDS):
        raise StreamhpssError(
            f"no plug-in can be built: {'; '.join(dict.fromkeys(missing.values()))}"
        )
    for kind, reason in missing.items():
        _log.warning("the %s plug-in was not built, because %s", kind.upper(), reason)
    return [recipe for recipe in found.values() if isinstance(recipe, Recipe)]


def _compile_core(
    settings: Settings, controls: list[Control], tools: Toolchain, work: Path
) -> list[str]:
    """Compile the object files that all formats share, and return their names."""
    images = Images(settings)
    variants = list(cpu_variants(tools.triple))
    (work / "images.bin").write_bytes(images.content)
    (work / "build.h").write_text(descriptions.c_header(controls, images, variants))
    for variant in variants:
        (work / f"{variant}.o").write_bytes(object_code(images.routines, tools.triple, variant))
    run(tools.c, *_COMPILE_FLAGS, "-c", WRAPPERS / "core.c", "-o", "core.o", folder=work)
    return [f"{name}.o" for name in ("core", *variants)]


def _metadata_files(recipe: Recipe, controls: list[Control], system: str) -> dict[Path, str]:
    """The text files that go in a bundle beside the binary, by path."""
    if recipe.kind == "lv2":
        files = descriptions.lv2_files(controls, recipe.binary.name)
        return {recipe.binary.with_name(name): text for name, text in files.items()}
    if system == "darwin" and recipe.kind != "ladspa":
        return {recipe.binary.parents[1] / "Info.plist": descriptions.property_list(recipe.kind)}
    return {}


def _install(built: Path, recipe: Recipe, texts: dict[Path, str], folder: Path) -> None:
    """Replace each file atomically, so that a host which has the old one loaded keeps playing."""
    (folder / recipe.binary).parent.mkdir(parents=True, exist_ok=True)
    with replacing(folder / recipe.binary) as temporary:
        shutil.copy(built, temporary)
    for path, text in texts.items():
        with replacing(folder / path) as temporary:
            temporary.write_text(text, "utf-8")


def _warn_of_rounded_ladspa_defaults(controls: list[Control]) -> None:
    for control in controls:
        _, nearest = descriptions.ladspa_default(control)
        if abs(nearest - control.default) > 1e-6:
            message = "LADSPA cannot hold the preset's %s as a default, and starts at %g"
            _log.warning(message, control.symbol, nearest)


def build(settings: Settings, folder: Path | None) -> Iterator[Path]:
    """Build the plug-ins and yield their paths. With no ``folder``, install them for the user."""
    check_settings(settings, streaming=True)
    tools = Toolchain()
    controls = controls_for(settings)
    if folder is None and tools.system != sys.platform:
        raise StreamhpssError(f"{tools.c[0]} builds for another system; use -o, not --install")
    recipes = _recipes(tools)
    destinations = [folder or install_folder(recipe.kind, tools.system) for recipe in recipes]
    for destination in destinations:
        destination.mkdir(parents=True, exist_ok=True)
    if any(recipe.kind == "ladspa" for recipe in recipes):
        _warn_of_rounded_ladspa_defaults(controls)
    _log.info("building for %s; this takes a minute or so", tools.triple)
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        work = Path(name)
        objects = _compile_core(settings, controls, tools, work)

        def link(recipe: Recipe) -> Path:
            built = work / f"{recipe.kind}.built"
            arguments = *_COMPILE_FLAGS, *recipe.arguments, *objects, *_LINK_FLAGS[tools.system]
            run(recipe.compiler, *arguments, "-o", built, folder=work)
            return built

        for recipe, destination, built in zip(
            recipes, destinations, pool.map(link, recipes), strict=True
        ):
            _install(built, recipe, _metadata_files(recipe, controls, tools.system), destination)
            yield destination / recipe.binary.parts[0]
