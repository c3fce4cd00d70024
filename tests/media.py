"""Files for the tests to read, written by FFmpeg's own encoders and not by streamhpss."""

import av
import numpy as np

from signals import RATE


def ffmpeg_file(path, audio, container, codec, rate=RATE, picture=None, options=None, tags=None):
    layout = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}[audio.shape[1]]
    with path.open("wb") as file, av.open(file, "w", container) as media:
        media.metadata.update(tags or {})
        if picture:
            video = media.add_stream(picture, rate=5, width=32, height=32)
            video.pix_fmt = "rgb24" if picture == "png" else "yuv420p"
        stream = media.add_stream(codec, rate=rate, layout=layout, options=options or {})
        if picture:
            media.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))))
            media.mux(video.encode(None))
        frame = av.AudioFrame.from_ndarray(
            np.ascontiguousarray(audio).reshape(1, -1), "flt", layout
        )
        frame.rate, frame.pts = rate, 0
        media.mux(stream.encode(frame))
        media.mux(stream.encode(None))
    return path
