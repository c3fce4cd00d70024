"""The two plug-ins. Projects find them by these ids, so none may change."""

from collections.abc import Sequence
from typing import NamedTuple

from streamhpss.plugin.controls import GENRE, LATENCY_MODE, Control
from streamhpss.stem_table import STEMS

AUTHOR = "streamhpss"


class Output(NamedTuple):
    """A mono or stereo output. ``track`` names one of the engine's."""

    track: str
    label: str
    symbol: str


class Product(NamedTuple):
    """``symbols`` are those of its controls, or None if it has them all."""

    name: str
    summary: str
    uri: str
    clap_id: str
    ladspa_label: str
    ladspa_id: int
    vst3_class_id: bytes
    outputs: tuple[Output, ...]
    symbols: tuple[str, ...] | None = None

    def control_numbers(self, controls: list[Control]) -> list[int]:
        return [
            number
            for number, control in enumerate(controls)
            if self.symbols is None or control.symbol in self.symbols
        ]


PRODUCTS = (
    Product(
        name="streamhpss",
        summary="A drum fader for any sound.",
        uri="urn:streamhpss:stereo",
        clap_id="streamhpss.stereo",
        ladspa_label="streamhpss",
        ladspa_id=0x534850,
        vst3_class_id=bytes.fromhex("2046504473616c635350487300000000"),
        outputs=(Output("mix", "Output", "out"),),
    ),
    Product(
        name="streamhpss stems",
        summary="The drums and the rest of any sound, on outputs of their own.",
        uri="urn:streamhpss:stems",
        clap_id="streamhpss.stems",
        ladspa_label="streamhpss_stems",
        ladspa_id=0x534851,
        # Windows reverses bytes 0 to 3, 4 to 5 and 6 to 7. Each group here is a palindrome, so a
        # project finds the plug-in on any system.
        vst3_class_id=b"SHHSppssstems...",
        outputs=(
            Output("percussive", STEMS["percussive"].label.capitalize(), "drums"),
            Output("harmonic", STEMS["harmonic"].label.capitalize(), "rest"),
        ),
        # It has no faders, so its outputs always add up to its input.
        symbols=("power", "margin", LATENCY_MODE, GENRE),
    ),
)
MAX_CHANNELS = 2


def max_outputs(products: Sequence[Product]) -> int:
    return max(len(product.outputs) for product in products)
