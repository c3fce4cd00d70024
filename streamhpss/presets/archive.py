"""Reading an untrusted ``.npz`` file: numbers only, and never more than a stated size."""

import io
import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from streamhpss.errors import StreamhpssError, quoted
from streamhpss.presets.kinds import WEIGHTS, refuse_other_kind

MAX_UNPACKED_BYTES = 64 * 2**20
VERSION = 1
_MAX_ARRAYS = 1024
# Weights are saved as float16. Far larger ones would overflow in the networks, and give NaN.
_MAX_WEIGHT = float(np.finfo(np.float16).max)
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    ValueError,
    EOFError,
    RuntimeError,
    SyntaxError,
    TypeError,
    TokenError,
    OSError,
)


def read_archive(path: Path, newest: int = VERSION, kind: str = WEIGHTS) -> dict[str, np.ndarray]:
    """A file's arrays as finite float32, without ``version``, which may be up to ``newest``.

    ``kind`` is the kind of file that is expected, from `kinds`.
    """
    if not path.is_file():
        raise StreamhpssError(f"{path}: no such file")
    refuse_other_kind(path, kind)
    with path.open("rb") as file:
        try:
            arrays = _unpack(zipfile.ZipFile(file))
        except StreamhpssError as error:
            raise StreamhpssError(f"{path}: {error}") from None
        except _DAMAGE_ERRORS as error:
            raise StreamhpssError(
                f"{path}: damaged, or not an .npz file ({quoted(str(error))})"
            ) from None
    version = arrays.pop("version", np.array(VERSION))
    if version.ndim or version < 1 or version % 1:
        raise StreamhpssError(f"{path}: damaged: its version is {quoted(version.tolist())}")
    if version > newest:
        raise StreamhpssError(
            f"{path}: its version is {version:g} and this streamhpss reads {newest}; upgrade"
        )
    for name, values in arrays.items():
        if kind == WEIGHTS and np.abs(values).max(initial=0) > _MAX_WEIGHT:
            raise StreamhpssError(
                f"{path}: damaged: {quoted(name)} holds values too large for weights"
            )
    return arrays


def _unpack(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    members = archive.infolist()
    if len(members) > _MAX_ARRAYS or sum(m.file_size for m in members) > MAX_UNPACKED_BYTES:
        raise StreamhpssError(
            f"unpacks past the limit of {MAX_UNPACKED_BYTES >> 20} MiB in {_MAX_ARRAYS} arrays"
        )
    arrays = {}
    for member in members:
        name = member.filename.removesuffix(".npy")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise StreamhpssError(f"{quoted(name)} is not compressed as NumPy does it")
        with archive.open(member) as packed:
            content = io.BytesIO(packed.read(member.file_size))
        old_header = npy.read_magic(content) == (1, 0)
        read_header = npy.read_array_header_1_0 if old_header else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(content)
        if dtype.kind not in "fiu":
            raise StreamhpssError(f"{quoted(name)} holds something other than real numbers")
        if math.prod(shape) * dtype.itemsize != member.file_size - content.tell():
            raise StreamhpssError(f"{quoted(name)} is damaged: its size is not what it claims")
        values = np.frombuffer(content.read(), dtype).reshape(
            shape, order="F" if fortran_order else "C"
        )
        with np.errstate(over="ignore"):
            arrays[name] = values.astype(np.float32)
        if not np.isfinite(arrays[name]).all():
            raise StreamhpssError(f"{quoted(name)} holds NaN or infinite values")
    return arrays
