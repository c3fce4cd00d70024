"""The public face of the block engine."""

import copy
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamhpss.dsp.arrays import Floats, for_kernels
from streamhpss.engine.blocks import BlockEngine
from streamhpss.engine.mixer import HARMONIC, MIX, RESIDUAL
from streamhpss.engine.stems import Stems, as_frames
from streamhpss.errors import StreamhpssError
from streamhpss.methods.settings import PresetName, Settings
from streamhpss.parameters import DEFAULT_LATENCY


class Processor:
    """Separates and remixes a stream, in blocks of any size.

    Give each block to `process` or to `split`, not to both.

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
    latency : {"low", "normal", "high"}
        A delay of at most 12, 24 or 250 ms. A longer one separates better.
    **options
        Any parameters of docs/parameters.md.

    Raises
    ------
    StreamhpssError
        For a wrong argument, here or in any method.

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
        self._engine = BlockEngine(rate, channels, settings, latency)
        self._start()

    def __getstate__(self) -> dict[str, Any]:
        with self._setting:
            return {"engine": copy.deepcopy(self._engine)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._engine = state["engine"]
        self._start()

    def _start(self) -> None:
        self._setting, self._channels = threading.Lock(), self._engine.channels
        # Empty blocks load the kernels, which the audio thread then never has to.
        for dtype in (np.float32, np.float64):
            self.process(np.zeros((0, self._channels), dtype))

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
        return self._run(block, slice(MIX, MIX + 1))[0]

    def split(self, block: ArrayLike) -> Stems:
        """The stems before the faders, each shaped like the block and `latency` frames late."""
        with_residual = self._engine.has_residual
        return Stems(*self._run(block, slice(HARMONIC, RESIDUAL + with_residual), with_residual))

    def set(self, *, preset: PresetName | None = None, **options: object) -> None:
        """Change parameters, the method or the preset, from any thread.

        Live parameters glide over 20 ms. The others are built in the calling thread and then
        crossfaded in, with no gap and the same delay. A refused call changes nothing.
        """
        if "latency" in options:
            raise StreamhpssError("a Processor keeps its latency; make a new one for another")
        with self._setting:
            self._engine.apply(self._engine.settings.changed(preset, **options))

    def reset(self) -> None:
        """Forget all that was heard, and keep the settings."""
        with self._setting:
            self._engine = self._engine.fresh()

    def _run(self, block: ArrayLike, tracks: slice, with_residual: bool = False) -> Floats:
        frames, shape = as_frames(block, self._channels)
        out = np.empty((tracks.stop - tracks.start, *frames.shape), frames.dtype)
        self._engine.run(for_kernels(frames), out, tracks.start, with_residual)
        return out.reshape(len(out), *shape)
