"""The systems and processors that the plug-in is built for."""

import platform
import re
import sys
from typing import NamedTuple

from streamhpss.errors import StreamhpssError


class Target(NamedTuple):
    """``triple`` is LLVM's name for it, and ``zig_target`` is Zig's.

    Both carry the oldest glibc or macOS that the plug-in loads on.
    """

    system: str
    processor: str
    triple: str
    zig_target: str

    @property
    def name(self) -> str:
        return f"{self.system}-{self.processor}" if self.processor else self.system


TARGETS = {
    target.name: target
    for target in (
        Target("linux", "x86_64", "x86_64-unknown-linux-gnu", "x86_64-linux-gnu.2.27"),
        Target("linux", "arm64", "aarch64-unknown-linux-gnu", "aarch64-linux-gnu.2.27"),
        Target("windows", "x86_64", "x86_64-w64-windows-gnu", "x86_64-windows-gnu"),
        Target("windows", "arm64", "aarch64-w64-windows-gnu", "aarch64-windows-gnu"),
        Target("macos", "x86_64", "x86_64-apple-macosx11.0.0", "x86_64-macos.11.0"),
        Target("macos", "arm64", "arm64-apple-macosx11.0.0", "aarch64-macos.11.0"),
    )
}
WEB = Target("web", "", "wasm32-unknown-wasi", "wasm32-wasi")
_PROCESSORS = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "arm64", "arm64": "arm64"}
_SYSTEMS = {"linux": "linux", "win32|windows|mingw|cygwin|msys": "windows", "darwin|macos": "macos"}


def find_target(name: str) -> Target:
    targets = TARGETS | {WEB.name: WEB}
    if name not in targets:
        raise StreamhpssError(f"unknown target {name!r}: choose from {', '.join(targets)}")
    return targets[name]


def target_of(triple: str) -> Target | None:
    """The target that a compiler's triple stands for, if there is one."""
    processor = _PROCESSORS.get(triple.lower().partition("-")[0])
    system = next((name for pattern, name in _SYSTEMS.items() if re.search(pattern, triple)), None)
    return TARGETS.get(f"{system}-{processor}")


def this_machine() -> Target:
    triple = f"{platform.machine()}-{sys.platform}"
    if (target := target_of(triple)) is None:
        raise StreamhpssError(
            f"there is no plug-in for this machine, {triple}; --target takes {', '.join(TARGETS)}"
        )
    return target
