"""Changing the speed and keeping the pitch, with FFmpeg's ``atempo``.

It splices the waveform, and splices all channels alike. So a song and its drums can go through
side by side, and the faders still work on what comes out.
"""

from contextlib import suppress

import numpy as np

from streamhpss.dsp.arrays import Floats


class Stretch:
    """For two or four channels. At a speed of one it changes nothing."""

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

    def push(self, block: Floats, is_last: bool) -> Floats:
        """What is ready, once (frames, channels) have been added."""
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
