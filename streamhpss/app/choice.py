"""What the user has chosen to hear: a source, its devices and its latency."""

from dataclasses import dataclass, replace

from streamhpss.app.snapshot import SourceKind
from streamhpss.live.session import Setup
from streamhpss.live.system import capture
from streamhpss.parameters import DEFAULT_LATENCY, LATENCIES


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
        """Whether ``output`` names a sound server's sink, and not one of PortAudio's devices."""
        return self.kind == "system" and capture.uses_sound_server()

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
        new = self._earlier.get(kind) or Choice(kind, None, None, self._latency_for(kind), None)
        output = old.output if new.plays_to_sink == old.plays_to_sink else new.output
        self.wanted = replace(new, output=output, midi=old.midi)

    def _latency_for(self, kind: SourceKind | None) -> str | None:
        return self._latency or (DEFAULT_LATENCY if kind in ("input", "system") else None)
