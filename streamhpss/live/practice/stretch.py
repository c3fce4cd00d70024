"""Time stretching with FFmpeg's ``atempo``, which changes the speed and keeps the pitch.

It splices all channels at the same points. So a song and its drums can be stretched together, as
one signal, and the faders still work on the result.
"""

from contextlib import suppress

import numpy as np

from streamhpss.dsp.arrays import Floats


class TimeStretch:
    """For two or four channels. At a speed of 1 the sound passes unchanged."""

    def __init__(self, speed: float, rate: int, channels: int) -> None:
        self._rate = rate
        self._channels = channels
        self._layout = "stereo" if channels == 2 else "quad"
        self._graph = None
        if speed != 1:
            from av.filter import Graph

            self._graph = graph = Graph()
            source = graph.add_abuffer(sample_rate=rate, format="flt", layout=self._layout)
            graph.link_nodes(source, graph.add("atempo", str(speed)), graph.add("abuffersink"))
            graph.configure()

    def process(self, block: Floats, *, is_last: bool) -> Floats:
        """Take (frames, channels), and return the output that is ready so far."""
        if self._graph is None:
            return block
        import av

        if len(block):
            frame = av.AudioFrame.from_ndarray(
                np.ascontiguousarray(block).reshape(1, -1), "flt", self._layout
            )
            frame.rate = self._rate
            self._graph.push(frame)
        if is_last:
            self._graph.push(None)
        ready: list[np.ndarray] = [block[:0]]
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                ready.append(self._graph.pull().to_ndarray().reshape(-1, self._channels))
        return np.concatenate(ready)
