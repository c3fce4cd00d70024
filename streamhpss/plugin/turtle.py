"""The Turtle files that describe the LV2 plug-ins to a host."""

import json

from streamhpss import __version__
from streamhpss.plugin.controls import LATENCY_MODE, Control
from streamhpss.plugin.images import MAX_LATENCY
from streamhpss.plugin.ports import SIDES, Port, Role, lv2_ports
from streamhpss.plugin.products import AUTHOR, PRODUCTS, Product

_PREFIXES = """\
@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix pg: <http://lv2plug.in/ns/ext/port-groups#> .
@prefix props: <http://lv2plug.in/ns/ext/port-props#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .

"""
_PROJECT = (
    f'a doap:Project ; doap:name "streamhpss" ; '
    f'doap:maintainer [ a foaf:Person ; foaf:name "{AUTHOR}" ]'
)
_LATENCY_PORT = (
    "a lv2:OutputPort, lv2:ControlPort",
    "lv2:designation lv2:latency",
    "lv2:portProperty lv2:reportsLatency, lv2:integer, props:notOnGUI",
    "units:unit units:frame",
    "lv2:minimum 0",
    f"lv2:maximum {MAX_LATENCY}",
)
_ENABLED_PORT = (
    "a lv2:InputPort, lv2:ControlPort",
    "lv2:designation lv2:enabled",
    "lv2:portProperty lv2:toggled, lv2:integer, props:notOnGUI",
    "lv2:minimum 0",
    "lv2:maximum 1",
    "lv2:default 1",
)


def _statement(subject: str, lines: list[str]) -> str:
    return f"<{subject}> " + " ;\n    ".join(lines) + " .\n\n"


def _control_port(control: Control) -> list[str]:
    lines = [
        "a lv2:InputPort, lv2:ControlPort",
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
        lines.append("lv2:portProperty lv2:integer, lv2:enumeration")
    if control.symbol == LATENCY_MODE:
        lines.append("lv2:portProperty props:notAutomatic, props:causesArtifacts")
    for value, name in points.items():
        lines.append(f'lv2:scalePoint [ rdfs:label "{name}" ; rdf:value {value:f} ]')
    return lines


def _port_lines(port: Port, product: Product, controls: list[Control]) -> list[str]:
    if port.role == Role.CONTROL:
        return _control_port(controls[port.number])
    if port.role in (Role.LATENCY, Role.ENABLED):
        return list(_LATENCY_PORT if port.role == Role.LATENCY else _ENABLED_PORT)
    is_input = port.role == Role.AUDIO_IN
    return [
        f"a lv2:{'Input' if is_input else 'Output'}Port, lv2:AudioPort",
        f"pg:group <{product.uri}#{'in' if is_input else product.outputs[port.number].symbol}>",
        f"lv2:designation pg:{SIDES[port.channel]}",
    ]


def _groups(product: Product) -> str:
    def group(direction: str, symbol: str, label: str, *more: str) -> str:
        kind = f"a pg:StereoGroup, pg:{direction}Group"
        lines = [kind, f'lv2:symbol "{symbol}"', f'lv2:name "{label}"', *more]
        return _statement(f"{product.uri}#{symbol}", lines)

    source = f"pg:source <{product.uri}#in>"
    outputs = (group("Output", output.symbol, output.label, source) for output in product.outputs)
    return group("Input", "in", "Input") + "".join(outputs)


def _plugin(product: Product, controls: list[Control]) -> str:
    major, minor, micro = map(int, __version__.split(".")[:3])
    lines = [
        "a lv2:Plugin, lv2:SpectralPlugin",
        f'doap:name "{product.name}"',
        f"lv2:project [ {_PROJECT} ]",
        "doap:license <http://opensource.org/licenses/MIT>",
        f'rdfs:comment "{product.summary}"',
        # In LV2, an odd or zero minor version marks a development release.
        f"lv2:minorVersion {2 * (100 * major + minor)}",
        f"lv2:microVersion {2 * micro}",
        "lv2:optionalFeature lv2:hardRTCapable",
        f"pg:mainInput <{product.uri}#in>",
        f"pg:mainOutput <{product.uri}#{product.outputs[0].symbol}>",
    ]
    ports = lv2_ports(product, controls)
    last_required = [port.symbol for port in ports].index(LATENCY_MODE)
    for index, port in enumerate(ports):
        names = f"lv2:index {index}", f'lv2:symbol "{port.symbol}"', f'lv2:name "{port.label}"'
        properties = [*names, *_port_lines(port, product, controls)]
        # A plug-in keeps its URI only if the ports that later versions add are optional.
        if index > last_required:
            properties.append("lv2:portProperty lv2:connectionOptional")
        lines.append("lv2:port [ " + " ;\n        ".join(properties) + " ]")
    return _groups(product) + _statement(product.uri, lines)


def lv2_files(controls: list[Control], binary: str) -> dict[str, str]:
    """The Turtle files of the bundle, by name."""
    entry = ["a lv2:Plugin", f"lv2:binary <{binary}>", "rdfs:seeAlso <streamhpss.ttl>"]
    return {
        "manifest.ttl": _PREFIXES + "".join(_statement(product.uri, entry) for product in PRODUCTS),
        "streamhpss.ttl": _PREFIXES + "".join(_plugin(product, controls) for product in PRODUCTS),
    }
