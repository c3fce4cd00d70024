"""Checksums for compiled code and states, which would crash the process if damaged or stale."""

import functools
import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# The parts of the package that any kernel may take code or constants from.
_SHARED_PARTS = ("dsp", "factorization", "methods", "engine", "parameters.py", "stem_table.py")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def _digest(path: Path) -> bytes:
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).digest()


def source_stamp(file: Path = Path(__file__)) -> str:
    """A hash of all the source that can be compiled into the kernels of ``file``.

    The default covers the engine's kernels.
    """
    package_part = (
        PACKAGE / file.relative_to(PACKAGE).parts[0] if file.is_relative_to(PACKAGE) else file
    )
    paths = {package_part, *(PACKAGE / part for part in _SHARED_PARTS)}
    return hashlib.sha256(b"".join(map(_digest, sorted(paths)))).hexdigest()


def with_checksum(content: bytes, identity: str) -> bytes:
    """``content`` with a checksum in front.

    The checksum also covers ``identity``, so intact content that was stored for something else
    fails.
    """
    return _checksum(content, identity) + content


def verified(stored: bytes, identity: str) -> bytes | None:
    """The content that `with_checksum` stored under this identity, or None if the check fails."""
    content = stored[_CHECKSUM_BYTES:]
    return content if stored[:_CHECKSUM_BYTES] == _checksum(content, identity) else None


def _checksum(content: bytes, identity: str) -> bytes:
    checksum = hashlib.sha256(identity.encode())
    checksum.update(content)
    return checksum.digest()
