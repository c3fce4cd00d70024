"""`Processor`, the public interface of the block engine."""

import copy
import pickle
import threading
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats, for_kernels
from streamhpss.dsp.checksums import source_stamp, verified, with_checksum
from streamhpss.engine.blocks import BlockEngine
from streamhpss.engine.stems import Stems, as_frames, from_rows
from streamhpss.engine.tracks import track_rows
from streamhpss.errors import StreamhpssError
from streamhpss.methods import check_settings, warn_of_ignored
from streamhpss.methods.settings import PresetName, Settings
from streamhpss.parameters import DEFAULT_LATENCY


class Processor:
    """Separates and remixes a stream, in blocks of any size.

    Give each block to `process` or to `split`, not to both. Any thread may call any method, or
    copy the processor: blocks take turns, and a copy is taken between two of them.

    Parameters
    ----------
    rate : int
        The sample rate, from 1000 to 768,000 Hz.
    channels : int
        From 1 to 64. Blocks are (frames, channels), or (frames,) for one.
    method : str, optional
        One of docs/methods.md that streams. By default the preset's, or else ``"learned"``.
    preset : str or path, optional
        A preset's name or file, or ``"auto"``. By default ``"universal"``.
    latency : {"lowest", "low", "normal", "high"}
        A delay of at most 6, 12, 24 or 250 ms. A longer one separates better.
    **options
        Any parameters of docs/parameters.md.

    Raises
    ------
    StreamhpssError
        For a wrong argument, here or in any method, and for settings past the memory limit.

    Warns
    -----
    UserWarning
        Of a parameter that has no effect on the method, here or in `set`.

    Examples
    --------
    >>> processor = Processor(48_000, 2, percussive_db=-12)
    >>> processor.process(np.zeros((256, 2))).shape
    (256, 2)
    """

    def __init__(
        self,
        rate: int,
        channels: int,
        *,
        method: str | None = None,
        preset: PresetName | None = None,
        latency: str = DEFAULT_LATENCY,
        **options: object,
    ) -> None:
        settings = Settings.resolve(preset, method=method, **options)
        self._start(BlockEngine(rate, channels, settings, latency))
        warn_of_ignored(settings, options, streaming=True)

    def _start(self, engine: BlockEngine) -> None:
        self._engine = engine
        self._channels = engine.channels
        # Kernels check no bounds, so only one thread at a time may run or read the engine's state.
        self._run_lock = threading.RLock()
        # Locks are not fair, so a loop of blocks could starve a copy. Each block stops here first.
        self._copy_lock = threading.RLock()
        # Held while a method is built. Blocks never wait for it.
        self._settings_lock = threading.Lock()
        # Empty blocks compile or load the kernels now, so that the audio thread never has to.
        for dtype in (np.float32, np.float64):
            self.process(np.zeros((0, self._channels), dtype))

    def _snapshot(self) -> BlockEngine:
        with self._settings_lock, self._copy_lock, self._run_lock:
            return copy.deepcopy(self._engine)

    def __copy__(self) -> Self:
        duplicate = object.__new__(type(self))
        duplicate._start(self._snapshot())
        return duplicate

    def __deepcopy__(self, _memo: dict[int, object]) -> Self:
        return self.__copy__()

    def __getstate__(self) -> dict[str, Any]:
        # As bytes, the arrays can be checked, and no pickler can map them to read-only memory.
        return {"engine": with_checksum(pickle.dumps(self._snapshot()), source_stamp())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = state.get("engine")
        if not isinstance(stored, bytes) or (content := verified(stored, source_stamp())) is None:
            raise StreamhpssError(
                "this pickled Processor is damaged, or from another release; make a new one"
            )
        self._start(pickle.loads(content))

    @property
    def latency(self) -> int:
        """The delay from input to output, in samples."""
        return self._engine.grid.latency

    @property
    def preset(self) -> str:
        """The name of the preset in use; under ``auto``, of the one that it has picked."""
        return self._engine.preset_name

    def process(self, block: ArrayLike) -> Floats:
        """The mix under the faders, shaped like the block and `latency` frames late.

        It is float64 if the block is, and otherwise float32. At unity it is the input, bit for bit.
        """
        _, tracks = self._run(block, as_stems=False)
        return tracks[0]

    def split(self, block: ArrayLike) -> Stems:
        """The stems before the faders, each shaped like the block and `latency` frames late."""
        return from_rows(*self._run(block, as_stems=True))

    def set(self, *, preset: PresetName | None = None, **options: object) -> None:
        """Change parameters, the method or the preset, from any thread.

        Live parameters glide over 20 ms. The others are built in the calling thread and then
        crossfaded in, with no gap and the same delay. A refused call changes nothing.
        """
        if "latency" in options:
            raise StreamhpssError("a Processor keeps its latency; make a new one for another")
        with self._settings_lock:
            settings = self._engine.settings.changed(preset, **options)
            if not settings.same_structure(self._engine.settings):
                check_settings(settings, streaming=True)
            # The warning comes first, since the caller may have made it an error.
            warn_of_ignored(settings, options, streaming=True)
            self._engine.apply(settings)

    def reset(self) -> None:
        """Clear all state that came from the audio, and keep the settings."""
        with self._settings_lock:
            self._engine = self._engine.fresh()

    def _run(self, block: ArrayLike, as_stems: bool) -> tuple[tuple[str, ...], Floats]:
        """The names of the stems or of the mix, and their audio."""
        frames, shape = as_frames(block, self._channels)
        frames = for_kernels(frames)
        with self._copy_lock:
            pass
        with self._run_lock:
            # `reset` may put another engine in its place at any time.
            engine = self._engine
            names = engine.stems.names if as_stems else ("mix",)
            out = np.empty((len(names), *frames.shape), frames.dtype)
            engine.run(frames, out, track_rows(*names))
        return names, out.reshape(len(out), *shape)
