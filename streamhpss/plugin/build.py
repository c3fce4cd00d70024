"""Building every kind of plug-in that this machine has the tools for."""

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
from streamhpss.plugin.machine_code import object_code, processors_of
from streamhpss.plugin.toolchain import Toolchain, run

_log = logging.getLogger(__name__)
_COMPILING = ("-O2", "-fPIC", "-fvisibility=hidden", "-DNDEBUG", "-I.", f"-I{WRAPPERS}")
_LINKING = {
    "linux": ("-shared", "-s", "-Wl,--no-undefined", "-Wl,--as-needed", "-lm", "-ldl"),
    "darwin": ("-bundle",),
    "win32": ("-shared", "-s", "-static", "-lshlwapi"),
}


def _recipes(tools: Toolchain) -> list[Recipe]:
    found = {kind: recipe_for(kind, tools) for kind in KINDS}
    lacks = {kind: words for kind, words in found.items() if isinstance(words, str)}
    if len(lacks) == len(KINDS):
        raise StreamhpssError(f"nothing can be built; {'; '.join(dict.fromkeys(lacks.values()))}")
    for kind, words in lacks.items():
        _log.warning("no %s, as %s", kind.upper(), words)
    return [recipe for recipe in found.values() if isinstance(recipe, Recipe)]


def _core(settings: Settings, controls: list[Control], tools: Toolchain, work: Path) -> list[str]:
    """The object files that all kinds share."""
    images, versions = Images(settings), list(processors_of(tools.triple))
    (work / "images.bin").write_bytes(images.content)
    (work / "build.h").write_text(descriptions.c_header(controls, images, versions))
    for version in versions:
        (work / f"{version}.o").write_bytes(object_code(images.routines, tools.triple, version))
    run(tools.c, *_COMPILING, "-c", WRAPPERS / "core.c", "-o", "core.o", folder=work)
    return [f"{name}.o" for name in ("core", *versions)]


def _texts(recipe: Recipe, controls: list[Control], system: str) -> dict[Path, str]:
    """The files that go with the binary."""
    if recipe.kind == "lv2":
        files = descriptions.lv2_files(controls, recipe.binary.name)
        return {recipe.binary.with_name(name): text for name, text in files.items()}
    if system == "darwin" and recipe.kind != "ladspa":
        return {recipe.binary.parents[1] / "Info.plist": descriptions.property_list(recipe.kind)}
    return {}


def _deliver(built: Path, recipe: Recipe, texts: dict[Path, str], folder: Path) -> None:
    """Each file is replaced at a stroke, so a host that has the old one open plays on."""
    (folder / recipe.binary).parent.mkdir(parents=True, exist_ok=True)
    with replacing(folder / recipe.binary) as draft:
        shutil.copy(built, draft)
    for path, text in texts.items():
        with replacing(folder / path) as draft:
            draft.write_text(text, "utf-8")


def build(settings: Settings, folder: Path | None) -> Iterator[Path]:
    """Give each plug-in's path: in ``folder`` or, without one, where hosts look."""
    check_settings(settings, streaming=True)
    tools, controls = Toolchain(), controls_for(settings)
    if folder is None and tools.system != sys.platform:
        raise StreamhpssError(f"{tools.c[0]} builds for another system; use -o, not --install")
    recipes = _recipes(tools)
    homes = [folder or install_folder(recipe.kind, tools.system) for recipe in recipes]
    for home in homes:
        home.mkdir(parents=True, exist_ok=True)
    for control in controls if any(recipe.kind == "ladspa" for recipe in recipes) else ():
        if abs((nearest := descriptions.ladspa_default(control)[1]) - control.default) > 1e-6:
            words = "LADSPA cannot hold the preset's %s as a default, and starts at %g"
            _log.warning(words, control.symbol, nearest)
    _log.info("building for %s; this takes a minute or so", tools.triple)
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        work = Path(name)
        objects = _core(settings, controls, tools, work)

        def link(recipe: Recipe) -> Path:
            built = work / f"{recipe.kind}.built"
            words = *_COMPILING, *recipe.arguments, *objects, *_LINKING[tools.system]
            run(recipe.compiler, *words, "-o", built, folder=work)
            return built

        for recipe, home, built in zip(recipes, homes, pool.map(link, recipes), strict=True):
            _deliver(built, recipe, _texts(recipe, controls, tools.system), home)
            yield home / recipe.binary.parts[0]
