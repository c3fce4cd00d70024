"""Building the web's files."""

import json
import logging
import tempfile
from collections.abc import Iterable
from pathlib import Path

from streamhpss.methods import check_settings
from streamhpss.methods.settings import Settings
from streamhpss.parameters import DEFAULT_LATENCY, STEM_FADERS
from streamhpss.plugin.build import write_engine
from streamhpss.plugin.controls import GENRE_CHOICES, LATENCY_MODES, Control, controls_for
from streamhpss.plugin.formats import WRAPPERS
from streamhpss.plugin.images import RATES, Images
from streamhpss.plugin.products import PRODUCTS, Output
from streamhpss.plugin.targets import WEB
from streamhpss.plugin.toolchain import Toolchain, find_toolchain
from streamhpss.plugin.web import folder
from streamhpss.plugin.web.kernels import replacements
from streamhpss.plugin.web.packs import packs_of
from streamhpss.plugin.web.page import page_files
from streamhpss.stem_table import STEMS

_log = logging.getLogger(__name__)
_STATIC = Path(__file__).with_name("static")
_MODULES = ("streamhpss.js", "engine/engine.js", "engine/load.js", "engine/worklet.js")
# The higher rates would add more than a megabyte, and a page can choose its context's rate.
_RATES = tuple(rate for rate in RATES if rate <= 192_000)
_FADER = PRODUCTS[0]
_STEM_OUTPUTS = tuple(Output(stem, STEMS[stem].label, stem) for stem in STEM_FADERS)
# The fader without and with the option `stems`.
_PRODUCTS = (_FADER, _FADER._replace(outputs=_FADER.outputs + _STEM_OUTPUTS))


def _compile(images: Images, controls: list[Control], tools: Toolchain) -> bytes:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        objects = write_engine(images, controls, WEB.triple, work, replacements())
        sources = (WRAPPERS / source for source in ("web.c", "core.c", "controls.c"))
        tools.link(*sources, *objects, "-o", "engine.wasm", folder=work)
        return (work / "engine.wasm").read_bytes()


def _engine_files(
    settings: Settings, controls: list[Control], tools: Toolchain
) -> dict[str, bytes]:
    """The compiled files, and the module that lists them. ``engine/build.d.ts`` has its type."""
    files = {}

    def add(stem: str, extension: str, content: bytes) -> str:
        # With a checksum in each name, no cache can mix the files of two builds.
        name = f"{stem}-{folder.checksum(content)}.{extension}"
        files[f"engine/{name}"] = content
        return name

    images = Images(settings, _RATES, _PRODUCTS)
    shared, own = packs_of(images)
    description = {
        "code": add("engine", "wasm", _compile(images, controls, tools)),
        "sharedPack": add("shared", "bin", shared),
        "rates": [
            {
                "rate": rate,
                "pack": add(str(rate), "bin", own[rate]),
                "delays": [image.latency for image in by_channels[0]],
            }
            for rate, by_channels in zip(images.rates, images.table, strict=True)
        ],
        "lowestRate": images.lowest_rate,
        "highestRate": images.highest_rate,
        "controls": [
            {
                "name": control.symbol,
                "minValue": control.low,
                "maxValue": control.high,
                "defaultValue": control.default,
            }
            for control in controls
        ],
        "latencies": LATENCY_MODES,
        "defaultLatency": DEFAULT_LATENCY,
        "genres": GENRE_CHOICES,
        "stems": list(STEM_FADERS),
    }
    files["engine/build.js"] = f"export default {json.dumps(description, indent=2)};\n".encode()
    return files


def _types(controls: list[Control]) -> bytes:
    """``streamhpss.d.ts``, with the names from the tables where its source has ``string``."""
    names: dict[str, Iterable[str]] = {
        "ParameterName": (control.symbol for control in controls),
        "Latency": LATENCY_MODES,
        "Genre": GENRE_CHOICES,
        "Stem": STEM_FADERS,
    }
    text = (_STATIC / "streamhpss.d.ts").read_text("utf-8")
    for kind, choices in names.items():
        union = " | ".join(map(json.dumps, choices))
        text = text.replace(f"type {kind} = string;", f"type {kind} = {union};")
    return text.encode()


def build(settings: Settings, destination: Path) -> list[Path]:
    """Write the web's files, and return the paths of those that a user starts from."""
    check_settings(settings, streaming=True)
    tools = find_toolchain(WEB)
    controls = controls_for(settings)
    files = {name: (_STATIC / name).read_bytes() for name in _MODULES}
    files["streamhpss.d.ts"] = _types(controls)
    files |= page_files(settings)
    folder.prepare(destination, files)
    _log.info("building for the web with %s; this takes a minute or so", tools.name)
    folder.write(destination, _engine_files(settings, controls, tools) | files)
    return [destination / "index.html", destination / "streamhpss.js"]
