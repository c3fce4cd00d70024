"""Songs of the corpus, rendered from a few synthetic sources and Debian's smallest SoundFont."""

import ctypes.util
import json
import shutil
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from scipy import signal

from needs import need
from signals import RATE, level, noise, stems, tone
from streamhpss import StreamhpssError
from streamhpss.parameters import GENRES
from streamhpss.training.corpus import Song, build_corpus, render_song, write_song
from streamhpss.training.library import PIECES, Library
from streamhpss.training.mixing import mix
from streamhpss.training.studio import effects, kits, material, scores
from streamhpss.training.studio.drummer import Drummer
from streamhpss.training.studio.scores import Note
from streamhpss.training.studio.soundfont import FONTS
from streamhpss.training.studio.styles import STYLES


def write_performance(path):
    track = mido.MidiTrack()
    for key in (36, 42, 38, 42) * 8:
        track.append(mido.Message("note_on", channel=9, note=key, velocity=100))
        track.append(mido.Message("note_off", channel=9, note=key, time=240))
    mido.MidiFile(tracks=[track]).save(path)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    need(
        ctypes.util.find_library("fluidsynth") and Path(FONTS["timgm"]).exists(),
        "apt install libfluidsynth3 timgm6mb-soundfont",
    )
    folder = tmp_path_factory.mktemp("sources")
    drums, rest = stems(9.6)
    sounds = {
        "drums/beat-100bpm": drums,
        "instruments/guitar": rest,
        "instruments/bass": rest,
        "voice/singer": tone(220, 3),
        "speech/speaker": tone(130, 3),
    }
    for name, audio in sounds.items():
        (folder / name).parent.mkdir(exist_ok=True)
        soundfile.write(folder / f"{name}.wav", audio / 2, RATE)
    (folder / "drum-midi").mkdir()
    write_performance(folder / "drum-midi/rock-120bpm.mid")
    with pytest.MonkeyPatch.context() as patch:
        # Whatever else is installed stays out, so the songs are the same on every machine.
        patch.setattr(scores, "SONG_FOLDERS", ())
        patch.setattr(material, "_STRUMS", folder / "none")
        patch.setattr(material, "held_out", lambda _name: True)
        drum_kits = [kits._font_kit("timgm", 0, kits.DRUM_BANK), *kits._font_percussion("timgm")]
        return material.Material(folder, drum_kits, validation=True)


def test_every_genre_has_a_style():
    assert set(STYLES) == set(GENRES[1:])


@pytest.mark.parametrize("genre", STYLES)
def test_a_song_keeps_its_genre_its_bars_and_the_pieces_of_its_kit(sources, tmp_path, genre):
    meter = 3 if genre == "jazz" else 4
    song = render_song(sources, seed=len(genre), genre=genre, tempo=120, meter=meter)
    write_song(tmp_path / "song", song)
    description = json.loads((tmp_path / "song/song.json").read_text())
    assert description["beat_times"] == [beat / 2 for beat in range(36)]
    assert description["beat_numbers"] == list(range(1, meter + 1)) * (36 // meter)

    library = Library([tmp_path], {})
    ((saved, _),) = library.songs
    assert saved.genre == genre
    assert {"drums", "bass", "other"} <= set(saved.stems)
    assert {piece.name for piece in saved.stems["drums"]} <= set(PIECES)
    kit = sum(piece.read(0, 18 * RATE) for piece in saved.stems["drums"])
    played = sum(song.stems[piece.name] for piece in saved.stems["drums"])
    assert np.corrcoef(kit[0], played[0])[0, 1] > 0.9999
    mixes = [mix(np.random.default_rng(seed), library, RATE) for seed in range(9)]
    levels = [level(drums, rest) for drums, rest, _ in mixes if drums.any() and rest.any()]
    assert -12 < np.median(levels) < 4


def test_the_drums_keep_to_the_beats_that_the_song_names(sources):
    for seed in range(3):
        song = render_song(sources, seed, "electronic", tempo=96, meter=4)
        kick = np.abs(song.stems["kick"][0])
        beat = round(RATE * np.diff(song.description["beat_times"]).mean())
        by_phase = kick[: len(kick) // beat * beat].reshape(-1, beat).mean(axis=0)
        assert by_phase[: RATE // 20].mean() > 1.2 * by_phase[-RATE // 20 :].mean()


def test_a_seed_gives_the_same_song_again(sources):
    first, second = (render_song(sources, 5, "world", 108, 4).stems for _ in range(2))
    assert all(np.array_equal(first[name], second[name]) for name in first if name in PIECES)


@pytest.mark.parametrize("role", kits.KEYS)
def test_each_drum_sounds_in_its_own_piece_and_not_before_it_is_struck(sources, role):
    drummer = Drummer(sources.kits[0], sources.kits)
    pieces = drummer.play(np.random.default_rng(0), [Note(0.5, 0.1, kits.KEYS[role][0], 1)], 2, 2)
    assert list(pieces) == [kits.PIECES[role]]
    (piece,) = pieces.values()
    assert np.isfinite(piece).all()
    assert level(piece[:, : RATE // 2], piece) < -100


def test_some_kicks_have_a_thump_below_30_hz_and_no_bass_has(sources):
    def share_below_30_hz(sound):
        sizes = np.abs(np.fft.rfft(sound[0]))
        return level(sizes[: 30 * sound.shape[1] // RATE], sizes)

    rng = np.random.default_rng(0)
    drummer = Drummer(sources.kits[0], sources.kits)
    kicks = [drummer.play(rng, [Note(0, 0.1, 36, 1)], 1)["kick"] for _ in range(200)]
    assert sum(share_below_30_hz(kick) > -14 for kick in kicks) >= 10
    basses = [render_song(sources, seed, "rock", 134, 4).stems["bass"] for seed in range(4)]
    assert max(map(share_below_30_hz, basses)) < -14


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("kind", ["low", "high"])
def test_the_filters_are_butterworths(kind, order):
    expected = signal.sosfilt(signal.butter(order, 300, kind, fs=RATE, output="sos"), noise(999))
    assert effects.cut(noise(999), 300, kind, order) == pytest.approx(expected, abs=1e-6)


@pytest.fixture
def empty_sources(tmp_path):
    for name in ("hits", "drums", "drum-midi", "instruments", "voice", "speech", "songs"):
        (tmp_path / "sources" / name).mkdir(parents=True)
    return tmp_path / "sources"


def test_a_corpus_that_would_not_fit_is_refused_and_its_finished_songs_do_not_count(
    empty_sources, tmp_path, monkeypatch
):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**7)
    monkeypatch.setattr(shutil, "disk_usage", lambda _path: usage)
    with pytest.raises(StreamhpssError, match=r"2296 songs take about 39\.7 GB, and 0\.0 GB are"):
        build_corpus(empty_sources, tmp_path, songs=2100, validation_songs=196)
    for split in ("train", "validation"):
        (tmp_path / split / "72bpm-4-4/0000").mkdir(parents=True)
    build_corpus(empty_sources, tmp_path, songs=1, validation_songs=1)


def test_a_full_disk_is_named_and_leaves_no_part_of_a_song(tmp_path):
    if not Path("/dev/full").exists():
        pytest.skip("this system has no /dev/full")
    (tmp_path / ".song").mkdir()
    (tmp_path / ".song/bass.wav").symlink_to("/dev/full")
    with pytest.raises(OSError, match=r"No space left on device.*bass\.wav"):
        write_song(tmp_path / "song", Song({"bass": noise(RATE, 2).T}, {}))
    assert not (tmp_path / "song").exists()
