"""Rendering the songs that the shipped networks learn from. See docs/training.md."""

import io
import itertools
import json
import logging
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from streamhpss.errors import StreamhpssError, with_file_name
from streamhpss.training.library import DESCRIPTION, LOOP, PIECES
from streamhpss.training.studio.accompanist import play_accompaniment, sing
from streamhpss.training.studio.bassist import play_bass
from streamhpss.training.studio.drum_tracks import play_kit, play_loop
from streamhpss.training.studio.kits import load_kits
from streamhpss.training.studio.material import Material
from streamhpss.training.studio.session import LENGTH, SECONDS, Session
from streamhpss.training.studio.sound import (
    RATE,
    Sound,
    left_right,
    load_mid_side,
    peak,
    pick_weighted,
    rms,
)
from streamhpss.training.studio.styles import STYLES
from streamhpss.training.workers import in_processes

_log = logging.getLogger(__name__)
# Each album's tempo and beats to a bar. Its songs keep time with each other, so they can swap
# stems. Training varies the tape speed, which fills the gaps between these tempos.
_ALBUMS = (
    *((tempo, 4) for tempo in (72, 84, 96, 96, 108, 108, 120, 120, 134, 134, 152, 176)),
    *((tempo, 3) for tempo in (100, 152)),
)
_SOURCE_FOLDERS = ("hits", "drums", "drum-midi", "instruments", "voice", "speech", "songs")
_SILENT_RMS = 1e-5
# The mean size of a rendered song's folder.
_BYTES_PER_SONG = 17.3e6
_SONGS_PER_REPORT = 100


class Song(NamedTuple):
    """The stems by name, as mid and side, and the content of the song's `DESCRIPTION` file."""

    stems: dict[str, Sound]
    description: dict[str, Any]


def render_song(material: Material, seed: int, genre: str, tempo: int, meter: int) -> Song:
    """Render a kit's pieces, a bass, two other parts, and perhaps a drum loop and a voice."""
    session = Session(np.random.default_rng(seed), material, genre, tempo, meter)
    stems = play_kit(session)
    players = {"bass": play_bass, "other-1": play_accompaniment, "other-2": play_accompaniment}
    if session.rng.random() < STYLES[genre].loop:
        players[LOOP] = play_loop
    if session.rng.random() < STYLES[genre].vocals:
        players["vocals"] = sing
    off_beat = []
    for name, play in players.items():
        session.is_off_beat = False
        stems[name] = play(session)
        if session.is_off_beat:
            off_beat.append(name)
    beats = range(int(np.ceil(SECONDS * tempo / 60)))
    description = {
        "genre": genre,
        "beat_times": [round(beat * 60 / tempo, 5) for beat in beats],
        "beat_numbers": [1 + beat % meter for beat in beats],
        "off_beat_stems": off_beat,
    }
    return Song(stems, description)


def write_song(folder: Path, song: Song) -> None:
    """Write a song's folder atomically. Silent stems are left out.

    Each stem is normalised to full scale in 16 bits, except that the pieces of the kit keep their
    balance.
    """
    temporary = folder.with_name(f".{folder.name}")
    temporary.mkdir(parents=True, exist_ok=True)
    stems = {name: left_right(stem) for name, stem in song.stems.items() if rms(stem) > _SILENT_RMS}
    kit_peak = max((peak(stem) for name, stem in stems.items() if name in PIECES), default=0)
    for name, stem in stems.items():
        gain = 0.99 / (kit_peak if name in PIECES else peak(stem))
        # If libsndfile wrote the file itself, it would not say why a write failed.
        soundfile.write(wav := io.BytesIO(), (gain * stem).T, RATE, format="WAV")
        with with_file_name(path := temporary / f"{name}.wav"):
            path.write_bytes(wav.getbuffer())
    (temporary / DESCRIPTION).write_text(json.dumps(song.description))
    temporary.rename(folder)


def _excerpts(song: Path) -> Iterator[Song]:
    """Cut a produced song to the length of the rendered ones.

    Each excerpt leaves out the stems that are nearly silent in it.
    """
    stems = {path.stem: load_mid_side(path) for path in sorted(song.iterdir())}
    for start in range(0, min(stem.shape[1] for stem in stems.values()) - LENGTH, LENGTH):
        cut = {name: stem[:, start : start + LENGTH] for name, stem in stems.items()}
        yield Song({name: x for name, x in cut.items() if rms(x) > 0.1 * rms(stems[name])}, {})


def _genre(seed: int, tempo: int, meter: int, is_validation: bool) -> str:
    """Draw a genre that suits the tempo.

    Validation weighs all alike, so that each can be scored.
    """
    weights = {
        name: 1 if is_validation else style.share
        for name, style in STYLES.items()
        if style.tempos[0] <= tempo <= style.tempos[1] and (meter == 4 or name != "electronic")
    }
    return pick_weighted(np.random.default_rng([seed, 1]), weights)


def _tempo_and_meter(number: int) -> tuple[int, int]:
    return _ALBUMS[number % len(_ALBUMS)]


def _folder(corpus: Path, split: str, number: int) -> Path:
    tempo, meter = _tempo_and_meter(number)
    return corpus / split / f"{tempo}bpm-{meter}-4" / f"{number:04}"


def _render_songs(sources: Path, corpus: Path, songs: list[tuple[str, int]]) -> Iterator[None]:
    """Render the songs, each given as its split and its number, and yield after each."""
    kits = load_kits(sources / "hits")
    for split, of_split in itertools.groupby(songs, key=lambda song: song[0]):
        material = Material(sources, kits, split == "validation")
        for _, number in of_split:
            tempo, meter = _tempo_and_meter(number)
            seed = zlib.crc32(f"{split} {number}".encode())
            genre = _genre(seed, tempo, meter, split == "validation")
            song = render_song(material, seed, genre, tempo, meter)
            write_song(_folder(corpus, split, number), song)
            yield


def _check_space(corpus: Path, songs: int) -> None:
    corpus.mkdir(parents=True, exist_ok=True)
    needed, free = songs * _BYTES_PER_SONG, shutil.disk_usage(corpus).free
    if needed > free:
        raise StreamhpssError(
            f"{corpus}: {songs} songs take about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB "
            "are free; put the corpus on another disk, or give it fewer songs"
        )


def build_corpus(
    sources: Path, corpus: Path, songs: int, validation_songs: int, processes: int = 2
) -> None:
    """Fill ``corpus`` with ``train`` and ``validation``. Songs that it holds already are kept.

    Each of the ``processes`` holds all the sources in memory.
    """
    for name in _SOURCE_FOLDERS:
        if not (sources / name).is_dir():
            raise StreamhpssError(f"{sources} has no folder '{name}'; see docs/sources.md")
    missing = [
        (split, number)
        for split, count in (("validation", validation_songs), ("train", songs))
        for number in range(count)
        if not _folder(corpus, split, number).exists()
    ]
    _check_space(corpus, len(missing))
    if missing:
        _log.info("rendering %d songs into %s", len(missing), corpus)
    for song in sorted((sources / "songs").iterdir()):
        for number, excerpt in enumerate(_excerpts(song)):
            if not (folder := corpus / "train" / "produced" / f"{song.name}-{number:02}").exists():
                write_song(folder, excerpt)
    shares = [missing[first::processes] for first in range(min(processes, len(missing)))]
    with in_processes(_render_songs, [(sources, corpus, share) for share in shares]) as rendered:
        for done, _ in enumerate(rendered, 1):
            if done % _SONGS_PER_REPORT == 0:
                _log.info("rendered %d of %d songs", done, len(missing))
