"""Rendering the songs that the shipped networks learn from. See docs/training.md."""

import json
import os
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from streamhpss.child import CONTEXT
from streamhpss.errors import StreamhpssError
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

# Each album's tempo and beats to a bar. Its songs keep time with each other, so they can swap
# stems. Training varies the tape speed, which fills the gaps between these tempos.
_ALBUMS = (
    *((tempo, 4) for tempo in (72, 84, 96, 96, 108, 108, 120, 120, 134, 134, 152, 176)),
    *((tempo, 3) for tempo in (100, 152)),
)
_SOURCE_FOLDERS = ("hits", "drums", "drum-midi", "instruments", "voice", "speech", "songs")
_SILENT_RMS = 1e-5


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
        soundfile.write(temporary / f"{name}.wav", (gain * stem).T, RATE)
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


def _render_songs(
    sources: Path, corpus: Path, counts: dict[str, int], worker: int, workers: int
) -> None:
    """Render every ``workers``-th song that is missing, from the song ``worker`` on."""
    kits = None
    for split, count in counts.items():
        material = None
        for number in range(worker, count, workers):
            tempo, meter = _ALBUMS[number % len(_ALBUMS)]
            folder = corpus / split / f"{tempo}bpm-{meter}-4" / f"{number:04}"
            if folder.exists():
                continue
            # Loading takes a minute, so it waits until a song is found missing.
            kits = kits or load_kits(sources / "hits")
            material = material or Material(sources, kits, split == "validation")
            seed = zlib.crc32(f"{split} {number}".encode())
            genre = _genre(seed, tempo, meter, split == "validation")
            write_song(folder, render_song(material, seed, genre, tempo, meter))


def build_corpus(sources: Path, corpus: Path, songs: int, validation_songs: int) -> None:
    """Fill ``corpus`` with ``train`` and ``validation``. Songs that it holds already are kept."""
    for name in _SOURCE_FOLDERS:
        if not (sources / name).is_dir():
            raise StreamhpssError(f"{sources} has no folder '{name}'; see docs/sources.md")
    for song in sorted((sources / "songs").iterdir()):
        for number, excerpt in enumerate(_excerpts(song)):
            if not (folder := corpus / "train" / "produced" / f"{song.name}-{number:02}").exists():
                write_song(folder, excerpt)
    counts = {"validation": validation_songs, "train": songs}
    workers = os.cpu_count() or 1
    with ProcessPoolExecutor(workers, CONTEXT) as pool:
        jobs = [
            pool.submit(_render_songs, sources, corpus, counts, n, workers) for n in range(workers)
        ]
        for job in jobs:
            job.result()
