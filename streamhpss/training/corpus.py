"""Rendering the songs that the shipped networks learn from. See docs/training.md."""

import os
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import soundfile

from streamhpss.errors import StreamhpssError
from streamhpss.training.studio.band import SECONDS, Band
from streamhpss.training.studio.kits import load_kits
from streamhpss.training.studio.material import Material
from streamhpss.training.studio.sound import (
    RATE,
    Sound,
    left_right,
    load_mid_side,
    pick_weighted,
    rms,
)

SONGS, _VALIDATION_SONGS = 800, 48
# Training varies the tape speed, which fills the gaps between these.
_TEMPOS = (72, 84, 96, 108, 120, 134, 152, 176)
_STEREO_ODDS = 0.35
_SOURCE_FOLDERS = ("hits", "drums", "drum-midi", "instruments", "voice", "speech", "songs")


def _write(folder: Path, stems: dict[str, Sound]) -> None:
    """A song's folder appears whole or not at all. Silent stems are left out."""
    draft = folder.with_name(f".{folder.name}")
    draft.mkdir(parents=True, exist_ok=True)
    for name, stem in stems.items():
        if rms(stem) > 1e-5:
            audio = left_right(stem).T
            soundfile.write(draft / f"{name}.wav", 0.99 * audio / np.abs(audio).max(), RATE)
    draft.rename(folder)


def made_up_song(material: Material, seed: int, tempo: int) -> dict[str, Sound]:
    """Two takes each of the drums and the bass, three other parts and a voice."""
    rng = np.random.default_rng(seed)
    band = Band(rng, material, tempo, 1 + (rng.random() < _STEREO_ODDS))
    players = {
        "drums-1": band.drums,
        "drums-2": pick_weighted(rng, {band.drums: 2, band.drum_loop: 1}),
        "bass-1": band.bass,
        "bass-2": band.bass,
        "other-1": band.backing,
        "other-2": pick_weighted(rng, {band.recording: 3, band.backing: 1}),
        "other-3": pick_weighted(rng, {band.wall: 5, band.stabs: 4, band.club: 1}),
        "vocals": band.vocals,
    }
    return {name: player() for name, player in players.items()}


def _passages(song: Path) -> Iterator[dict[str, Sound]]:
    """A produced song in pieces as long as the made-up ones, less the stems that rest there."""
    stems = {path.stem: load_mid_side(path) for path in sorted(song.iterdir())}
    length = SECONDS * RATE
    for start in range(0, min(stem.shape[1] for stem in stems.values()) - length, length):
        pieces = {name: stem[:, start : start + length] for name, stem in stems.items()}
        yield {name: x for name, x in pieces.items() if rms(x) > 0.1 * rms(stems[name])}


def _render_share(sources: Path, corpus: Path, songs: int, share: int, shares: int) -> None:
    kits = load_kits(sources / "hits")
    for split, count in (("validation", min(songs, _VALIDATION_SONGS)), ("train", songs)):
        material = Material(sources, kits, split == "validation")
        for number in range(share, count, shares):
            tempo = _TEMPOS[number % len(_TEMPOS)]
            if not (folder := corpus / split / f"{tempo}bpm" / f"{number:04}").exists():
                seed = zlib.crc32(f"{split} {number}".encode())
                _write(folder, made_up_song(material, seed, tempo))


def build_corpus(sources: Path, corpus: Path, songs: int = SONGS) -> None:
    """Fill ``corpus`` with ``train`` and ``validation``. Songs that it holds already are kept."""
    for name in _SOURCE_FOLDERS:
        if not (sources / name).is_dir():
            raise StreamhpssError(f"{sources} has no folder '{name}'; see docs/training.md")
    for song in sorted((sources / "songs").iterdir()):
        for number, stems in enumerate(_passages(song)):
            if not (folder := corpus / "train" / "produced" / f"{song.name}-{number:02}").exists():
                _write(folder, stems)
    shares = os.cpu_count() or 1
    with ProcessPoolExecutor(shares) as pool:
        jobs = [
            pool.submit(_render_share, sources, corpus, songs, n, shares) for n in range(shares)
        ]
        for job in jobs:
            job.result()
