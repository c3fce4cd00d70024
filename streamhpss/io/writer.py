"""Writing a set of stems: all of them or none, and without clipping."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from streamhpss.atomic import replacing
from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.io.encoders import FileSpec, encode
from streamhpss.io.formats import FORMATS, Encoding
from streamhpss.io.reader import BLOCK_FRAMES, resampled
from streamhpss.io.speakers import LFE_CHANNEL, side_to_back_surrounds

FLOAT_WAV = Encoding("wav", "float")
# Two 16-bit steps under 1, which leaves room for the dither.
_FULL_SCALE = 1 - 2**-14
_LFE_CUTOFF_HZ = 150
_NEGLIGIBLE_ENERGY = 1e-3
_BLOCKS_PER_WRITEBACK = 64


def write_stems(
    paths: Sequence[Path],
    blocks: Iterable[Sequence[Floats]],
    spec: FileSpec,
    finish: Callable[[Path], None] = lambda _temporary: None,
) -> list[str]:
    """Write a file to each path. Each item of ``blocks`` has one block for each file.

    ``finish`` is called on each complete file before any is renamed into place. Returns messages
    for the user.
    """
    with ExitStack() as stack:
        temporaries = [stack.enter_context(replacing(path)) for path in paths]
        write = _write_directly if spec.encoding == FLOAT_WAV else _write_with_common_gain
        notes = write(temporaries, blocks, spec)
        for temporary in temporaries:
            finish(temporary)
    return notes


def _write_directly(
    temporaries: list[Path], blocks: Iterable[Sequence[Floats]], spec: FileSpec
) -> list[str]:
    with ExitStack() as stack:
        files = [stack.enter_context(temporary.open("wb")) for temporary in temporaries]
        writers = [spec.wav_writer(file) for file in files]
        for number, tracks in enumerate(blocks, 1):
            for file, writer, track in zip(files, writers, tracks, strict=True):
                writer.write(track)
                if number % _BLOCKS_PER_WRITEBACK == 0:
                    _start_writeback(file)
        for writer in writers:
            writer.update_header()
    return []


def _start_writeback(file: IO[bytes]) -> None:
    """Have the system start writing to disk now, so that the final fsync has less to wait for."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _write_with_common_gain(
    temporaries: list[Path], blocks: Iterable[Sequence[Floats]], spec: FileSpec
) -> list[str]:
    """Write the stems, all lowered by the same gain if any would clip.

    The peak is known only at the end, so the stems are first spooled to temporary files.
    """
    rate = spec.encoding.rate_for(spec.rate)
    notes = []
    peak = 0.0
    if rate != spec.rate:
        notes.append(
            f"{spec.encoding.name} does not support {spec.rate} Hz: resampled to {rate} Hz"
        )
    is_lossy = bool(FORMATS[spec.encoding.name].layouts)
    if is_lossy and side_to_back_surrounds(spec.speakers) != spec.speakers:
        notes.append(f"{spec.encoding.name} stores this layout's side speakers as back speakers")
    if is_lossy and not spec.speakers and spec.channels >= 6:
        blocks = _check_lfe_is_bass(blocks, spec)
    with ExitStack() as stack:
        spools = [
            stack.enter_context(tempfile.TemporaryFile(dir=temporary.parent))
            for temporary in temporaries
        ]
        side_by_side = (np.hstack(tracks, dtype=np.float32) for tracks in blocks)
        for block in resampled(side_by_side, spec.rate, rate, spec.channels * len(temporaries)):
            peak = max(peak, float(np.abs(block).max(initial=0)))
            for spool, track in zip(spools, np.hsplit(block, len(temporaries)), strict=True):
                spool.write(track.tobytes())
        gain = _FULL_SCALE / peak if peak > 1 and spec.encoding.depth != "float" else 1.0
        if gain < 1:
            notes.append(
                f"all stems were lowered by {-20 * np.log10(gain):.2f} dB so that none clips; "
                "to keep the level, write float wav"
            )
        for seed, (temporary, spool) in enumerate(zip(temporaries, spools, strict=True)):
            encode(
                temporary, _read_spool(spool, spec.channels, gain), replace(spec, rate=rate), seed
            )
    return notes


def _check_lfe_is_bass(
    blocks: Iterable[Sequence[Floats]], spec: FileSpec
) -> Iterator[Sequence[Floats]]:
    """Pass the blocks on, and raise at the end if the fourth channel has more than bass.

    Given six or more unlabelled channels, a lossy format takes that one for the LFE channel, and
    removes all but its bass.
    """
    energy = difference_energy = 0.0
    for tracks in blocks:
        channel = np.sum([track[:, LFE_CHANNEL] for track in tracks], axis=0, dtype=float)
        energy += channel @ channel
        difference_energy += np.sum(np.diff(channel) ** 2)
        yield tracks
    # The ratio of the two energies is the mean square frequency, in radians per sample.
    if (
        difference_energy
        > energy * (2 * np.pi * _LFE_CUTOFF_HZ / spec.rate) ** 2 + _NEGLIGIBLE_ENERGY
    ):
        raise StreamhpssError(
            f"its channels are not labelled, and {spec.encoding.name} would keep only the bass "
            f"of channel {LFE_CHANNEL + 1}; use --format wav or flac"
        )


def _read_spool(spool: IO[bytes], channels: int, gain: float) -> Iterator[Floats]:
    spool.seek(0)
    while content := spool.read(4 * channels * BLOCK_FRAMES):
        yield np.frombuffer(content, np.float32).reshape(-1, channels) * np.float32(gain)
