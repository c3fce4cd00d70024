"""Building the plug-ins in every format, for one target."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from streamhpss.errors import StreamhpssError
from streamhpss.methods import check_settings
from streamhpss.methods.settings import Settings
from streamhpss.plugin import install
from streamhpss.plugin.controls import Control, controls_for
from streamhpss.plugin.formats import WRAPPERS, Bundle, bundles_for
from streamhpss.plugin.header import c_header, ladspa_default
from streamhpss.plugin.images import Images
from streamhpss.plugin.machine_code import Replacement, cpu_variants, object_code
from streamhpss.plugin.targets import Target, this_machine
from streamhpss.plugin.toolchain import Toolchain, find_toolchain

_log = logging.getLogger(__name__)
_SHARED_SOURCES = ("core", "controls", "content")


def write_engine(
    images: Images,
    controls: list[Control],
    triple: str,
    work: Path,
    replacements: Sequence[Replacement] = (),
) -> list[str]:
    """Write the engine's header and its object files, and return the names of those."""
    variants = list(cpu_variants(triple))
    (work / "build.h").write_text(c_header(controls, images, variants))
    for variant in variants:
        code = object_code(images.kernels, triple, variant, replacements)
        (work / f"{variant}.o").write_bytes(code)
    return [f"{variant}.o" for variant in variants]


def _compile_shared(tools: Toolchain, work: Path) -> list[str]:
    for name in _SHARED_SOURCES:
        tools.compile("-c", WRAPPERS / f"{name}.c", "-o", f"{name}.o", folder=work)
    return [f"{name}.o" for name in _SHARED_SOURCES]


def _link(bundle: Bundle, objects: list[str], tools: Toolchain, work: Path) -> Path:
    # A library records the name that it was linked under, so it gets its final one.
    built = Path("bundles", bundle.binary)
    (work / built).parent.mkdir(parents=True, exist_ok=True)
    sources = [WRAPPERS / name for name in bundle.sources]
    tools.link(*bundle.flags, *sources, *objects, "-o", built, folder=work)
    return work / built


def _warn_of_rounded_ladspa_defaults(controls: list[Control]) -> None:
    for control in controls:
        _, nearest = ladspa_default(control)
        if abs(nearest - control.default) > 1e-6:
            message = "LADSPA cannot hold the preset's %s as a default, and starts at %g"
            _log.warning(message, control.symbol, nearest)


def _check_installable(target: Target) -> None:
    """macOS and Windows on ARM also run x86-64 hosts, and such a Python may have an ARM host."""
    here = this_machine()
    if target != here and (target.system != here.system or here.system == "linux"):
        raise StreamhpssError(
            f"a plug-in for {target.name} does not run on this {here.name} machine; "
            "use -o, not --install"
        )


def build(settings: Settings, folder: Path | None, target: Target | None = None) -> Iterator[Path]:
    """Build the plug-ins and yield their paths. With no ``folder``, install them for the user."""
    check_settings(settings, streaming=True)
    tools = find_toolchain(target)
    target = tools.target
    if folder is None:
        _check_installable(target)
    controls = controls_for(settings)
    bundles = bundles_for(target, controls)
    folders = [folder or install.install_folder(each.format, target.system) for each in bundles]
    for bundle, destination in zip(bundles, folders, strict=True):
        install.prepare(bundle, destination)
    _warn_of_rounded_ladspa_defaults(controls)
    _log.info("building for %s with %s; this takes a minute or so", target.name, tools.name)
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        work = Path(name)
        images = Images(settings)
        (work / "images.bin").write_bytes(images.content)
        objects = write_engine(images, controls, target.triple, work)
        objects += _compile_shared(tools, work)
        # All are linked before any is written, so a failure leaves no mix of old and new.
        binaries = list(pool.map(lambda bundle: _link(bundle, objects, tools, work), bundles))
        for bundle, built, destination in zip(bundles, binaries, folders, strict=True):
            yield install.write(bundle, built, destination)
