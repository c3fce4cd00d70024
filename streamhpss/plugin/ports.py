"""The ports of the LV2 and LADSPA plug-ins. Hosts save a port by its index, so new ones go last."""

from enum import IntEnum
from typing import NamedTuple

from streamhpss.plugin.controls import LATENCY_MODE, Control
from streamhpss.plugin.products import Product

SIDES = ("left", "right")


class Role(IntEnum):
    """As in ``wrappers/ports.h``. ``ENABLED`` is LV2's port for the host's own bypass button."""

    AUDIO_IN = 0
    AUDIO_OUT = 1
    LATENCY = 2
    CONTROL = 3
    ENABLED = 4


class Port(NamedTuple):
    """``number`` is that of a control or of an output."""

    role: Role
    symbol: str
    label: str
    number: int = 0
    channel: int = 0


def ladspa_ports(product: Product, controls: list[Control]) -> list[Port]:
    ports = [
        Port(Role.AUDIO_IN, f"in_{side}", f"{side.capitalize()} in", channel=channel)
        for channel, side in enumerate(SIDES)
    ]
    ports += [
        Port(Role.AUDIO_OUT, f"{name}_{side}", f"{side.capitalize()} {name}", number, channel)
        for number, name in enumerate(output.symbol for output in product.outputs)
        for channel, side in enumerate(SIDES)
    ]
    # ffmpeg and mpv compensate for the delay only if its port has this label.
    ports.append(Port(Role.LATENCY, "latency", "latency"))
    for number in product.control_numbers(controls):
        ports.append(Port(Role.CONTROL, controls[number].symbol, controls[number].label, number))
    return ports


def lv2_ports(product: Product, controls: list[Control]) -> list[Port]:
    ports = ladspa_ports(product, controls)
    symbols = [port.symbol for port in ports]
    if "bypass" in symbols:
        ports.insert(symbols.index(LATENCY_MODE) + 1, Port(Role.ENABLED, "enabled", "Enabled"))
    return ports
