"""Generated files that describe a build: a C header, LV2's Turtle, and macOS's property list."""

import json
import plistlib

from streamhpss import __version__
from streamhpss.plugin.controls import LATENCY_MODE, Control
from streamhpss.plugin.images import RATES, Images
from streamhpss.plugin.machine_code import symbol

URI = "urn:streamhpss:stereo"
_SUMMARY = "A drum fader for any sound."
_AUDIO_PORTS = (
    ("Input", "in_left", "Left in"),
    ("Input", "in_right", "Right in"),
    ("Output", "out_left", "Left out"),
    ("Output", "out_right", "Right out"),
)
_PREFIXES = """\
@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix props: <http://lv2plug.in/ns/ext/port-props#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .

"""
_VERSION = [int(part) for part in __version__.split(".")[:3]]


def _c_literal(value: object) -> str:
    """A string, a number, or a sequence of either as an initialiser."""
    if isinstance(value, tuple | list):
        return "{" + (", ".join(map(_c_literal, value)) or "0") + "}"
    return str(int(value)) if isinstance(value, bool) else json.dumps(value)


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
    """The fields of ``StreamhpssControl`` in ``wrappers/core.h``, in its order."""
    return (
        control.symbol,
        control.label,
        control.help,
        control.low,
        control.high,
        control.default,
        control.unit,
        control.is_switch,
        control.is_logarithmic,
        len(control.choices),
        control.choices,
    )


def c_header(controls: list[Control], images: Images, variants: list[str]) -> str:
    """The text of ``build.h``, whose macros ``wrappers/core.c`` and the wrappers use."""
    numbers = range(len(images.routines))
    rows = [_control_struct(control) for control in controls]
    hints = (f"LADSPA_HINT_DEFAULT_{ladspa_default(control)[0]}" for control in controls)
    symbols = [control.symbol for control in controls]
    macros = {
        "URI": _c_literal(URI),
        "SUMMARY": _c_literal(_SUMMARY),
        "VERSION": _VERSION[0] << 16 | _VERSION[1] << 8 | _VERSION[2],
        "VERSION_TEXT": _c_literal(__version__),
        "CONTROL_COUNT": len(controls),
        "CONTROLS": _c_literal(rows),
        "LATENCY_MODE": symbols.index(LATENCY_MODE),
        "BYPASS": symbols.index("bypass"),
        "LADSPA_DEFAULTS": "{" + ", ".join(hints) + "}",
        "MODE_COUNT": len(images.table[0]),
        "RATES": _c_literal(RATES),
        "IMAGES": _c_literal(images.table),
    }
    for variant in variants:
        macros[variant.upper()] = ", ".join(symbol(variant, number) for number in numbers)
    return "".join(f"#define STREAMHPSS_{name} {value}\n" for name, value in macros.items())


def _control_port(control: Control) -> list[str]:
    lines = [
        "a lv2:InputPort, lv2:ControlPort",
        f'lv2:symbol "{control.symbol}"',
        f'lv2:name "{control.label}"',
        f"rdfs:comment {json.dumps(control.help)}",
        f"lv2:minimum {control.low:f}",
        f"lv2:maximum {control.high:f}",
        f"lv2:default {control.default:f}",
    ]
    points = dict[float, str](enumerate(control.choices))
    if control.unit == "dB":
        lines.append("units:unit units:db")
        points[control.low] = "silence"
    if control.is_switch:
        lines.append("lv2:portProperty lv2:toggled, lv2:integer")
    if control.is_logarithmic:
        lines.append("lv2:portProperty props:logarithmic")
    if control.choices:
        lines.append("lv2:portProperty lv2:integer, lv2:enumeration, props:notAutomatic")
    for value, name in points.items():
        lines.append(f'lv2:scalePoint [ rdfs:label "{name}" ; rdf:value {value:f} ]')
    return lines


def lv2_files(controls: list[Control], binary: str) -> dict[str, str]:
    """The Turtle files of an LV2 bundle. The ports are in the order of ``wrappers/ports.h``."""
    ports = [
        [f"a lv2:{direction}Port, lv2:AudioPort", f'lv2:symbol "{name}"', f'lv2:name "{label}"']
        for direction, name, label in _AUDIO_PORTS
    ]
    ports.append(
        [
            "a lv2:OutputPort, lv2:ControlPort",
            'lv2:symbol "latency"',
            'lv2:name "latency"',
            "lv2:designation lv2:latency",
            "lv2:portProperty lv2:reportsLatency, lv2:integer, props:notOnGUI",
            "units:unit units:frame",
            "lv2:minimum 0",
            # The longest delay is a quarter of a second.
            f"lv2:maximum {RATES[-1] // 4}",
        ]
    )
    ports += map(_control_port, controls)
    lines = [
        f"<{URI}> a lv2:Plugin, lv2:SpectralPlugin",
        'doap:name "streamhpss"',
        "doap:license <http://opensource.org/licenses/MIT>",
        f'rdfs:comment "{_SUMMARY}"',
        # In LV2, an odd or zero minor version marks a development release.
        f"lv2:minorVersion {2 * (100 * _VERSION[0] + _VERSION[1])}",
        f"lv2:microVersion {2 * _VERSION[2]}",
        "lv2:optionalFeature lv2:hardRTCapable",
    ]
    for index, port in enumerate(ports):
        lines.append(" ;\n        ".join([f"lv2:port [ lv2:index {index}", *port]) + " ]")
    manifest = f"<{URI}> a lv2:Plugin ; lv2:binary <{binary}> ; rdfs:seeAlso <streamhpss.ttl> .\n"
    return {
        "manifest.ttl": _PREFIXES + manifest,
        "streamhpss.ttl": _PREFIXES + " ;\n    ".join(lines) + " .\n",
    }


def property_list(kind: str) -> str:
    """The Info.plist that makes a folder a bundle on macOS."""
    return plistlib.dumps(
        {
            "CFBundleExecutable": "streamhpss",
            "CFBundleIdentifier": f"streamhpss.{kind}",
            "CFBundlePackageType": "BNDL",
            "CFBundleVersion": __version__,
        }
    ).decode()
