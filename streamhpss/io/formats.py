"""The formats that can be written, and telling whether a file is audio."""

import re
from dataclasses import dataclass
from pathlib import Path

from streamhpss.errors import StreamhpssError
from streamhpss.io.speakers import (
    DEFAULT_LAYOUTS,
    MONO,
    STEREO,
    side_to_back_surrounds,
    speaker_names,
)


@dataclass(frozen=True)
class Format:
    """What an output format supports."""

    # The bit depths, with the default first. A lossy format has none.
    depths: tuple[str, ...] = ()
    max_channels: int = 64
    # The sample rates, if it does not take every rate up to `max_rate`.
    rates: tuple[int, ...] = ()
    max_rate: int = 768_000
    # The channel masks, if it does not take every speaker layout.
    layouts: tuple[int, ...] = ()


_MPEG_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
# Front left, right and centre, and back centre.
_LAYOUT_4_0 = 0x107
FORMATS = {
    "wav": Format(depths=("float", "16", "24", "32")),
    "aiff": Format(depths=("24", "16", "32", "float")),
    "flac": Format(depths=("24", "16"), max_channels=8, max_rate=384_000),
    "ogg": Format(max_channels=8, max_rate=192_000, layouts=tuple(DEFAULT_LAYOUTS.values())),
    "opus": Format(
        max_channels=8,
        rates=(8000, 12000, 16000, 24000, 48000),
        layouts=tuple(DEFAULT_LAYOUTS.values()),
    ),
    "mp3": Format(max_channels=2, rates=_MPEG_RATES, layouts=(MONO, STEREO)),
    "m4a": Format(
        max_channels=8,
        rates=(*_MPEG_RATES, 64000, 88200, 96000),
        layouts=(*(DEFAULT_LAYOUTS[n] for n in (1, 2, 3, 4, 5, 6, 8)), _LAYOUT_4_0),
    ),
}
DEPTHS = ("16", "24", "32", "float")

_SUFFIX = re.compile(
    r"\.(wave?|bwf|rf64|w64|aif[fc]?|caf|au|flac|og[gav]|opus|mp[234]|aac|m4[abv]|alac|wm[av]|wv"
    r"|ape|ac3|mk[av]|mov|webm|avi|mpe?g|flv|f4[av]|3g[p2]|m2?ts|m2t|vob|mxf|asf"
    r"|e-?ac3|ec3|dts|thd|amr|tta|tak|mpc|dsf|dff|dsdiff|r[am]|rmvb|mp[1a]|spx|snd|weba)"
)
_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF|fLaC|OggS|caff|ID3[\2-\4]|\xff[\xf1-\xf3\xf9-\xfb]"
    rb"|....ftyp(M4|mp4|iso|qt|3g|dash)|\x1a\x45\xdf\xa3|RIFF....AVI |riff|wvpk|MAC |FLV\1"
    rb"|\0\0\1\xba|FRM8.{8}DSD |DSD \x1c\0"
    # MPEG-TS has the sync byte "G" in each packet of 188 bytes, or of 192 in M2TS.
    rb"|G[\0\x40].{186}G.{187}G.{187}G|....G[\0\x40].{190}G.{191}G.{191}G",
    re.DOTALL,
)
# Vorbis and Opus order surround channels differently from WAV. These indices give WAV's order.
FROM_VORBIS_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}


@dataclass(frozen=True)
class Encoding:
    """A format and one of its bit depths. ``depth`` is None for a lossy format.

    Its repr is hashed into the stamp, so renaming the class or a field would make every earlier
    render count as out of date.
    """

    name: str
    depth: str | None

    @classmethod
    def choose(cls, name: str, depth: str | None) -> "Encoding":
        depths = FORMATS[name].depths
        if depth is not None and depth not in depths:
            remedy = f"choose from {', '.join(depths)}" if depths else "leave --bit-depth out"
            raise StreamhpssError(f"{name} has no bit depth '{depth}': {remedy}")
        return cls(name, depth or next(iter(depths), None))

    def check_channels(self, channels: int, speakers: int) -> None:
        """Refuse channels that the format would lose, or send to other speakers."""
        limits = FORMATS[self.name]
        if channels > limits.max_channels:
            raise StreamhpssError(
                f"{self.name} holds at most {limits.max_channels} channels, not {channels}; "
                "use --format wav"
            )
        if limits.layouts and speakers and side_to_back_surrounds(speakers) not in limits.layouts:
            raise StreamhpssError(
                f"{self.name} has no layout for the speakers {' '.join(speaker_names(speakers))}; "
                "use --format wav or flac"
            )

    def rate_for(self, rate: int) -> int:
        """The rate to write at: ``rate``, or else the next higher supported one, or the highest."""
        limits = FORMATS[self.name]
        if not limits.rates:
            return min(rate, limits.max_rate)
        return next((allowed for allowed in limits.rates if allowed >= rate), limits.rates[-1])


def looks_like_audio(path: Path) -> bool:
    """Whether a file's extension or its first bytes are those of audio or video."""
    if _SUFFIX.fullmatch(path.suffix.lower()):
        return True
    try:
        with path.open("rb") as file:
            return bool(_MAGIC.match(file.read(1024)))
    except OSError:
        return False
