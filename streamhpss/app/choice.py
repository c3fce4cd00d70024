"""What the user has chosen to hear: a source, its devices and its latency."""

from dataclasses import dataclass, replace

from streamhpss.app.snapshot import SourceKind
from streamhpss.live.session import Setup
from streamhpss.live.system import capture
from streamhpss.parameters import DEFAULT_LATENCY, LATENCIES

# PortAudio shows all of PulseAudio or PipeWire as this one device. A choice can also name one of
# that server's own sinks or sources, after this prefix.
SERVER_DEVICE = "pulse"
SERVER_PREFIX = f"{SERVER_DEVICE}:"


def _on_server(device: str | None) -> str | None:
    """The sink or source that a device stands for, if it does."""
    is_on_server = device and device.startswith(SERVER_PREFIX)
    return device.removeprefix(SERVER_PREFIX) if device and is_on_server else None


@dataclass(frozen=True)
class Choice:
    """The fields mean what those of a `Setup` do. With no ``kind`` there is no sound."""

    kind: SourceKind | None
    input: str | None
    output: str | None
    latency: str | None
    midi: str | None

    @property
    def is_live(self) -> bool:
        return self.kind in ("input", "system")

    @property
    def may_have_input(self) -> bool:
        """Beside songs, the input is the musician's own instrument."""
        return self.kind in ("songs", "input")

    @property
    def latencies(self) -> list[str | None]:
        return [*LATENCIES] if self.is_live else [None, *LATENCIES]

    @property
    def plays_to_sink(self) -> bool:
        """Whether ``output`` must be a sound server's sink, and not one of PortAudio's devices."""
        return self.kind == "system" and capture.uses_sound_server()

    def applied_to(self, setup: Setup) -> Setup:
        source = _on_server(self.input)
        sink = _on_server(self.output)
        variables = {"PULSE_SOURCE": source, "PULSE_SINK": sink}
        output = self.output
        if sink:
            output = sink if self.plays_to_sink else SERVER_DEVICE
        return replace(
            setup,
            latency=self.latency,
            input=SERVER_DEVICE if source else self.input,
            output=output,
            system=self.kind == "system",
            environment={name: value for name, value in variables.items() if value},
        )

    def has_same_route(self, other: "Choice") -> bool:
        return (self.kind, self.input, self.output) == (other.kind, other.input, other.output)


class Choices:
    """``wanted`` is the present choice. Each source remembers its own input and latency."""

    def __init__(self, setup: Setup, latency: str | None) -> None:
        """``latency`` is the one from the command line, if any."""
        kind: SourceKind | None = None
        if setup.songs:
            kind = "songs"
        elif setup.system:
            kind = "system"
        elif setup.input is not None:
            kind = "input"
        self._latency = latency
        self._earlier: dict[SourceKind | None, Choice] = {}
        self.wanted = Choice(kind, setup.input, setup.output, self._latency_for(kind), setup.midi)

    def set_kind(self, kind: SourceKind | None) -> None:
        old = self.wanted
        self._earlier[old.kind] = old
        # A latency that was chosen before any source is meant for the first one.
        if old.kind is None:
            self._latency = old.latency
        new = self._earlier.get(kind) or Choice(kind, None, None, self._latency_for(kind), None)
        suits_both = new.plays_to_sink == old.plays_to_sink or _on_server(old.output)
        output = old.output if suits_both else new.output
        self.wanted = replace(new, output=output, midi=old.midi)

    def _latency_for(self, kind: SourceKind | None) -> str | None:
        return self._latency or (DEFAULT_LATENCY if kind in ("input", "system") else None)
