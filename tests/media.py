"""Files for the tests to read, written by FFmpeg, libsndfile and mutagen, not by streamhpss."""

import io
from pathlib import Path

import av
import mutagen
import numpy as np
import soundfile
from matplotlib.image import imsave

from signals import RATE, mix
from streamhpss.io.stamp import read_stamp

_CODECS = {
    "m4a": ("ipod", "aac"),
    "aac": ("adts", "aac"),
    "ac3": ("ac3", "ac3"),
    "wv": ("wv", "wavpack"),
    "tta": ("tta", "tta"),
    "wma": ("asf", "wmav2", RATE, None, {"b": "128k"}),
    "mka": ("matroska", "flac"),
}


def ffmpeg_file(path, audio, container, codec, rate=RATE, picture=None, options=None, tags=None):
    layout = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}[audio.shape[1]]
    with path.open("wb") as file, av.open(file, "w", container) as media:
        media.metadata.update(tags or {})
        if picture:
            video = media.add_stream(picture, rate=5, width=32, height=32)
            video.codec_context.pix_fmt = "rgb24" if picture == "png" else "yuv420p"
        stream = media.add_stream(codec, rate=rate, layout=layout, options=options or {})
        if picture:
            media.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))))
            media.mux(video.encode(None))
        frame = av.AudioFrame.from_ndarray(
            np.ascontiguousarray(audio).reshape(1, -1), "flt", layout
        )
        frame.rate = rate
        frame.pts = 0
        media.mux(stream.encode(frame))
        media.mux(stream.encode(None))
    return path


def plain_file(folder, name, seconds=0.3):
    """A file without tags, in the format that has the extension ``name``."""
    path = folder / f"song.{name}"
    if name in _CODECS:
        return ffmpeg_file(path, mix(seconds), *_CODECS[name])
    if name == "opus":
        soundfile.write(path, mix(seconds * 48_000 / RATE), 48_000, "OPUS", format="OGG")
    else:
        soundfile.write(path, mix(seconds), RATE)
    return path


def picture(kind="png", seed=0):
    """An image 24 wide and 16 high."""
    imsave(file := io.BytesIO(), np.random.default_rng(seed).random((16, 24, 3)), format=kind)
    return file.getvalue()


def with_id3(path, *frames, version=4):
    """Add ID3 frames to a file, with mutagen."""
    file = mutagen.File(path)
    if file.tags is None:
        file.add_tags()
    for frame in frames:
        file.tags.add(frame)
    file.save(v2_version=version)
    return path


def with_fields(path, fields):
    """Add fields to a file with mutagen, under the names that its kind of tag uses."""
    file = mutagen.File(path)
    if file.tags is None:
        file.add_tags()
    file.tags.update(fields)
    file.save()
    return path


def render(cli, path, name):
    """Render a file's mix in the format ``name``. Returns its path and the warnings."""
    ran = cli("render", path, "--drums", "mute", "--method", "median", "--format", name, "--force")
    assert ran.status == 0, ran.err
    output = Path(ran.out.strip())
    assert read_stamp(output).intact
    return output, [line for line in ran.err.splitlines() if line.startswith("warning")]


def render_quietly(cli, path, name):
    """Render a file's mix, and check that there is no warning."""
    output, warnings = render(cli, path, name)
    assert warnings == []
    return output
