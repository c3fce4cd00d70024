"""Writing a set of stems: all of them or none, and never clipped."""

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
from streamhpss.io.encoders import Shape, encode
from streamhpss.io.formats import FORMATS, Encoding
from streamhpss.io.reader import BLOCK_FRAMES, resampled
from streamhpss.io.speakers import LFE_CHANNEL, with_surrounds_at_the_back

FLOAT_WAV = Encoding("wav", "float")
# Room for the dither.
_FULL_SCALE = 1 - 2**-14
_HIGHEST_LFE = 150
_BLOCKS_IN_MEMORY = 64


def write_stems(
    paths: Sequence[Path],
    blocks: Iterable[Sequence[Floats]],
    shape: Shape,
    finish: Callable[[Path], None] = lambda _draft: None,
) -> list[str]:
    """Write one track of each item of ``blocks`` to each path. Gives what the user should know.

    ``finish`` is called on each whole file before any gets its name.
    """
    with ExitStack() as stack:
        drafts = [stack.enter_context(replacing(path)) for path in paths]
        write = _write_directly if shape.encoding == FLOAT_WAV else _write_levelled
        notes = write(drafts, blocks, shape)
        for draft in drafts:
            finish(draft)
    return notes


def _write_directly(
    drafts: list[Path], blocks: Iterable[Sequence[Floats]], shape: Shape
) -> list[str]:
    with ExitStack() as stack:
        files = [stack.enter_context(draft.open("wb")) for draft in drafts]
        writers = [shape.wav_writer(file) for file in files]
        for number, tracks in enumerate(blocks, 1):
            for file, writer, track in zip(files, writers, tracks, strict=True):
                writer.write(track)
                if number % _BLOCKS_IN_MEMORY == 0:
                    _send_to_disk(file)
        for writer in writers:
            writer.settle()
    return []


def _send_to_disk(file: IO[bytes]) -> None:
    """Have the disk start on what is written, or all of it would be waited for at the end."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _write_levelled(
    drafts: list[Path], blocks: Iterable[Sequence[Floats]], shape: Shape
) -> list[str]:
    """The gain depends on the last sample too, so the stems wait on disk until it is known."""
    rate, notes, peak = shape.encoding.rate_for(shape.rate), [], 0.0
    if rate != shape.rate:
        notes.append(f"{shape.encoding.name} lacks {shape.rate} Hz: resampled to {rate} Hz")
    is_lossy = bool(FORMATS[shape.encoding.name].layouts)
    if is_lossy and with_surrounds_at_the_back(shape.speakers) != shape.speakers:
        notes.append(f"{shape.encoding.name} does not tell side speakers from back ones")
    if is_lossy and not shape.speakers and shape.channels >= 6:
        blocks = _guarding_the_lfe(blocks, shape)
    with ExitStack() as stack:
        spools = [stack.enter_context(tempfile.TemporaryFile(dir=draft.parent)) for draft in drafts]
        side_by_side = (np.hstack(tracks, dtype=np.float32) for tracks in blocks)
        for block in resampled(side_by_side, shape.rate, rate, shape.channels * len(drafts)):
            peak = max(peak, float(np.abs(block).max(initial=0)))
            for spool, track in zip(spools, np.hsplit(block, len(drafts)), strict=True):
                spool.write(track.tobytes())
        gain = _FULL_SCALE / peak if peak > 1 and shape.encoding.depth != "float" else 1.0
        if gain < 1:
            notes.append(
                f"lowered by {-20 * np.log10(gain):.2f} dB, all stems alike, so that none clips; "
                "float wav keeps the level"
            )
        for seed, (draft, spool) in enumerate(zip(drafts, spools, strict=True)):
            encode(draft, _replay(spool, shape.channels, gain), replace(shape, rate=rate), seed)
    return notes


def _guarding_the_lfe(
    blocks: Iterable[Sequence[Floats]], shape: Shape
) -> Iterator[Sequence[Floats]]:
    """Lossy formats keep only the bass of the channel that they take for the LFE."""
    energy = change = 0.0
    for tracks in blocks:
        channel = np.sum([track[:, LFE_CHANNEL] for track in tracks], axis=0, dtype=float)
        energy, change = energy + channel @ channel, change + np.sum(np.diff(channel) ** 2)
        yield tracks
    if change > energy * (2 * np.pi * _HIGHEST_LFE / shape.rate) ** 2 + 1e-3:
        raise StreamhpssError(
            f"its channels are not labelled, and {shape.encoding.name} would keep only the bass "
            f"of channel {LFE_CHANNEL + 1}; write wav or flac"
        )


def _replay(spool: IO[bytes], channels: int, gain: float) -> Iterator[Floats]:
    spool.seek(0)
    while content := spool.read(4 * channels * BLOCK_FRAMES):
        yield np.frombuffer(content, np.float32).reshape(-1, channels) * np.float32(gain)
