"""Writing the web's files into a folder that may hold an earlier build, or the user's own site."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from streamhpss.atomic import replacing
from streamhpss.errors import StreamhpssError

# The checksum of each file that the last build wrote, by its path within the folder.
_RECORD = "engine/written.json"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _earlier_files(folder: Path) -> set[Path]:
    """Those of an earlier build that nobody has edited."""
    try:
        record = dict(json.loads((folder / _RECORD).read_bytes()))
    except (FileNotFoundError, TypeError, ValueError):
        return set()
    paths = {folder / name: value for name, value in record.items() if ".." not in name}
    return {
        path
        for path, value in paths.items()
        if path.is_relative_to(folder) and path.is_file() and checksum(path.read_bytes()) == value
    }


def prepare(folder: Path, files: Mapping[str, bytes]) -> None:
    """Fail now, before a long build, if one of these files would replace the user's."""
    folder.mkdir(parents=True, exist_ok=True)
    earlier = _earlier_files(folder)
    for name, content in files.items():
        path = folder / name
        if path.exists() and path not in earlier and path.read_bytes() != content:
            raise StreamhpssError(
                f"{path} is your own file, and would be replaced: move it, or choose another folder"
            )


def write(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files, and delete those that only the earlier build needed."""
    earlier = _earlier_files(folder)
    record = {name: checksum(content) for name, content in files.items()}
    for name, content in {**files, _RECORD: json.dumps(record, indent=2).encode()}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as temporary:
            temporary.write_bytes(content)
    for path in earlier - {folder / name for name in files}:
        path.unlink()
