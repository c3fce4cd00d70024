"""The formats that can be written, and how to tell a file's kind from its first bytes."""

import re
from dataclasses import dataclass
from pathlib import Path

from streamhpss.errors import StreamhpssError
from streamhpss.io.speakers import MONO, STEREO, USUAL, names_in, with_surrounds_at_the_back


@dataclass(frozen=True)
class Format:
    """``depths`` are the bit depths on offer, the default first; a lossy format has none.
    ``rates`` lists the sample rates of a format that does not take all, and ``layouts`` the
    speakers' masks."""

    depths: tuple[str, ...] = ()
    channels: int = 64
    rates: tuple[int, ...] = ()
    top_rate: int = 768_000
    layouts: tuple[int, ...] = ()


_MPEG_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
FORMATS = {
    "wav": Format(("float", "16", "24", "32")),
    "aiff": Format(("24", "16", "32", "float")),
    "flac": Format(("24", "16"), 8, top_rate=384_000),
    "ogg": Format(channels=8, top_rate=192_000, layouts=tuple(USUAL.values())),
    "opus": Format(
        channels=8, rates=(8000, 12000, 16000, 24000, 48000), layouts=tuple(USUAL.values())
    ),
    "mp3": Format(channels=2, rates=_MPEG_RATES, layouts=(MONO, STEREO)),
    "m4a": Format(
        channels=8,
        rates=(*_MPEG_RATES, 64000, 88200, 96000),
        layouts=(*(USUAL[n] for n in (1, 2, 3, 4, 5, 6, 8)), 0x107),
    ),
}
DEPTHS = ("16", "24", "32", "float")

_SUFFIX = re.compile(
    r"\.(wave?|bwf|rf64|w64|aif[fc]?|caf|au|flac|og[gav]|opus|mp[234]|aac|m4[abv]|alac|wm[av]|wv"
    r"|ape|ac3|mk[av]|mov|webm|avi|mpe?g|flv|f4[av]|3g[p2]|m2?ts|m2t|vob|mxf|asf|e-?ac3|ec3|dts|thd|amr|tta|tak|mpc|dsf|dff|dsdiff|r[am]|rmvb|mp[1a]|spx|snd|weba)"
)
_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF|fLaC|OggS|caff|ID3[\2-\4]|\xff[\xf1-\xf3\xf9-\xfb]"
    rb"|....ftyp(M4|mp4|iso|qt|3g|dash)|\x1a\x45\xdf\xa3|RIFF....AVI |riff|wvpk|MAC |FLV\1"
    rb"|\0\0\1\xba|FRM8.{8}DSD |DSD \x1c\0"
    # A transport stream has a G at the start of each packet of 188 bytes, or of 192.
    rb"|G[\0\x40].{186}G.{187}G.{187}G|....G[\0\x40].{190}G.{191}G.{191}G",
    re.DOTALL,
)
# Vorbis and Opus order surround channels otherwise than WAV: these pick WAV's order from theirs.
FROM_VORBIS_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}


@dataclass(frozen=True)
class Encoding:
    """A format with a bit depth that it has. ``depth`` is None for the lossy ones."""

    name: str
    depth: str | None

    @classmethod
    def choose(cls, name: str, depth: str | None) -> "Encoding":
        depths = FORMATS[name].depths
        if depth is not None and depth not in depths:
            offer = f"choose from {', '.join(depths)}" if depths else "leave --bit-depth out"
            raise StreamhpssError(f"{name} has no bit depth '{depth}': {offer}")
        return cls(name, depth or next(iter(depths), None))

    def check_channels(self, channels: int, speakers: int) -> None:
        """Refuse channels that the format would lose, or send to other speakers."""
        limits = FORMATS[self.name]
        if channels > limits.channels:
            raise StreamhpssError(
                f"{self.name} holds at most {limits.channels} channels, not {channels}; write wav"
            )
        if (
            limits.layouts
            and speakers
            and with_surrounds_at_the_back(speakers) not in limits.layouts
        ):
            raise StreamhpssError(
                f"{self.name} has no layout for the speakers {' '.join(names_in(speakers))}; "
                "write wav or flac"
            )

    def rate_for(self, rate: int) -> int:
        """The rate at which such audio is written: its own, if the format has it."""
        limits = FORMATS[self.name]
        if not limits.rates:
            return min(rate, limits.top_rate)
        return next((allowed for allowed in limits.rates if allowed >= rate), limits.rates[-1])


def looks_like_audio(path: Path) -> bool:
    """By its extension or, failing that, by its first bytes."""
    if _SUFFIX.fullmatch(path.suffix.lower()):
        return True
    try:
        with path.open("rb") as file:
            return bool(_MAGIC.match(file.read(1024)))
    except OSError:
        return False
