"""``build.h``: the tables of one build, as C macros for the wrappers."""

import hashlib
import json

from streamhpss import __version__
from streamhpss.plugin.controls import LATENCY_MODE, LATENCY_MODES, Control
from streamhpss.plugin.images import MAX_LATENCY, Images
from streamhpss.plugin.instance import BLOCK_FRAMES
from streamhpss.plugin.machine_code import symbol
from streamhpss.plugin.ports import Port, ladspa_ports, lv2_ports
from streamhpss.plugin.products import AUTHOR, MAX_CHANNELS, Product, max_outputs


def _c_literal(value: object) -> str:
    """A string, a number, or a sequence of either as an initialiser."""
    if isinstance(value, tuple | list):
        return "{" + (", ".join(map(_c_literal, value)) or "0") + "}"
    return str(int(value)) if isinstance(value, int) else json.dumps(value)


def ladspa_default(control: Control) -> tuple[str, float]:
    """The name and value of the nearest default that LADSPA's hints can express."""
    low = control.low
    high = control.high

    def between(fraction: float) -> float:
        return (
            low * (high / low) ** fraction
            if control.is_logarithmic
            else low + (high - low) * fraction
        )

    hints = {"0": 0.0, "1": 1.0, "MINIMUM": low, "MAXIMUM": high}
    hints |= {"LOW": between(0.25), "MIDDLE": between(0.5), "HIGH": between(0.75)}
    within = [(name, value) for name, value in hints.items() if low <= value <= high]
    return min(within, key=lambda hint: abs(hint[1] - control.default))


def _control_struct(control: Control) -> tuple[object, ...]:
    """The fields of ``StreamhpssControl`` in ``wrappers/controls.h``, in its order."""
    return (
        control.symbol,
        control.label,
        control.low,
        control.high,
        control.default,
        control.unit,
        control.is_switch,
        control.is_logarithmic,
        len(control.choices),
        control.choices,
    )


def _product_struct(product: Product, controls: list[Control]) -> tuple[object, ...]:
    """The fields of ``StreamhpssProduct`` in ``wrappers/controls.h``, in its order."""
    numbers = product.control_numbers(controls)
    return (
        product.name,
        product.summary,
        product.uri,
        product.clap_id,
        product.ladspa_label,
        product.ladspa_id,
        list(product.vst3_class_id),
        len(product.outputs),
        [output.label for output in product.outputs],
        len(numbers),
        numbers,
    )


def _layout_struct(ports: list[Port]) -> tuple[object, ...]:
    """The fields of ``Layout`` in ``wrappers/ports.h``, in its order."""
    return len(ports), [(port.role, port.number, port.channel, port.label) for port in ports]


def c_header(controls: list[Control], images: Images, variants: list[str]) -> str:
    symbols = [control.symbol for control in controls]
    products = images.products
    lv2 = [lv2_ports(product, controls) for product in products]
    constants = {
        "AUTHOR": AUTHOR,
        "VERSION": __version__,
        "PRODUCT_COUNT": len(products),
        "PRODUCTS": [_product_struct(product, controls) for product in products],
        "CONTROL_COUNT": len(controls),
        "CONTROLS": [_control_struct(control) for control in controls],
        "MAX_CHOICES": max(len(control.choices) for control in controls),
        "LATENCY_MODE": symbols.index(LATENCY_MODE),
        "BYPASS": symbols.index("bypass"),
        "MAX_PORTS": max(map(len, lv2)),
        "LV2_PORTS": [_layout_struct(ports) for ports in lv2],
        "LADSPA_PORTS": [_layout_struct(ladspa_ports(product, controls)) for product in products],
        "MAX_CHANNELS": MAX_CHANNELS,
        "MAX_OUTPUTS": max_outputs(products),
        "MAX_LATENCY": MAX_LATENCY,
        "BLOCK_FRAMES": BLOCK_FRAMES,
        "MODE_COUNT": len(LATENCY_MODES),
        "RATES": images.rates,
        "LOWEST_RATE": images.lowest_rate,
        "HIGHEST_RATE": images.highest_rate,
        "IMAGES": images.table,
        "CONTENT_BYTES": len(images.content),
        "CONTENT_CHECKSUM": hashlib.sha256(images.content).hexdigest(),
        "ROUTINE_COUNT": len(images.routines),
    }
    macros = {name: _c_literal(value) for name, value in constants.items()}
    hints = (f"LADSPA_HINT_DEFAULT_{ladspa_default(control)[0]}" for control in controls)
    macros["LADSPA_DEFAULTS"] = "{" + ", ".join(hints) + "}"
    for variant in variants:
        macros[variant.upper()] = ", ".join(symbol(variant, n) for n in range(len(images.kernels)))
    return "".join(f"#define STREAMHPSS_{name} {value}\n" for name, value in macros.items())
