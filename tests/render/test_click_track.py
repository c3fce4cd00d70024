"""Backing tracks in bars, with a click and a count-in."""

import math
import subprocess

import numpy as np
import pytest
import soundfile
from mutagen.flac import FLAC

from deck import Deck
from jack_rig import wait_for
from known_beats import accents, claves, click_times, hand_in, hit_times, steady
from signals import COMMAND, RATE, mix, noise, sdr
from streamhpss.io.tags.reading import read_tags
from streamhpss.live.practice import player
from streamhpss.live.practice.playlist import PlaybackOptions
from streamhpss.render import song_beats

# Three bars at 120 BPM.
BEATS = steady(12)


@pytest.fixture
def render(cli, tmp_path, monkeypatch):
    """Renders a song of claves, whose beats are known."""
    hand_in(monkeypatch, BEATS)
    soundfile.write(tmp_path / "song.wav", claves(BEATS.times, 6.5), RATE)

    def run(*words):
        run.result = cli("render", "song.wav", "--method", "median", *words)
        assert run.result.status == 0, run.result.err
        return soundfile.read(tmp_path / "song.mix.wav")[0]

    return run


def test_it_gives_the_bars_the_click_and_the_count_in_that_live_plays(cli, tmp_path, monkeypatch):
    """Through the network. The demo is at 100 BPM."""
    monkeypatch.setattr(player, "_DRAFT_DELAY_AT_START", math.inf)
    soundfile.write(song := tmp_path / "song.wav", mix(9.6) / 2, RATE)
    words = "--drums mute --bars 2-3 --speed 80% --click --count-in --click-level -3"
    assert cli("render", "song.wav", *words.split()).status == 0
    out = soundfile.read(tmp_path / "song.mix.wav")[0]
    assert len(out) / RATE == pytest.approx(3 * 2.4 / 0.8, abs=0.04)
    playback = PlaybackOptions(bars=(2, 3), speed=0.8, click=True, count_in=True, click_db=-3)
    with Deck(song, playback=playback, percussive_db="mute") as deck:
        assert sdr(out, deck.listen(10)[: len(out)]) > 60
        assert deck.song["start_mark"] == pytest.approx(2.38, abs=0.01)


def test_bars_are_cut_whole_and_the_count_in_leads_into_them(render):
    out = render("--bars", "2-3", "--speed", "50%", "--count-in")
    assert accents(out) == "1..."
    assert [*click_times(out), *hit_times(out)] == pytest.approx(range(12), abs=0.003)
    assert len(render("--bars", "2-3")) == 4 * RATE


def test_the_click_is_under_the_outputs_level_but_not_under_the_faders(render):
    plain = render("--click")
    assert click_times(plain) == pytest.approx(BEATS.times, abs=0.001)
    assert accents(plain) == "1..." * 3
    words = "--drums mute --rest mute --click --click-level -6 --set output_db=-6"
    assert sdr(plain[:, [1, 1]] * 10 ** (-12 / 20), render(*words.split())) > 100


def test_the_beats_are_as_they_were_corrected_in_live_unless_an_option_says_otherwise(
    render, tmp_path
):
    assert accents(render("--click")) == "1..." * 3
    with Deck(tmp_path / "song.wav", method="median") as deck:
        wait_for(lambda: deck.song["beats"]["state"] == "found")
        deck.send("set_downbeat", seconds=0.75)
    assert accents(render("--click")) == ".1.." * 3
    assert "as you corrected them" in render.result.err
    assert accents(render("--click", "--bpm", "60", "--meter", "3/4")) == "1.." * 2
    assert accents(render("--click", "--downbeat", "1.25")) == "..1." * 3


def test_a_count_in_moves_the_chapters(render, cli, tmp_path):
    soundfile.write(song := tmp_path / "live.flac", claves(BEATS.times, 6.5), RATE)
    tagged = FLAC(song)
    tagged.update({"CHAPTER001": "00:00:03.250", "CHAPTER001NAME": "Fill"})
    tagged.save()
    words = "--method median --bars 2-3 --count-in --format flac"
    assert cli("render", "live.flac", *words.split()).status == 0
    (chapter,) = read_tags(tmp_path / "live.mix.flac", None, 6).chapters
    assert chapter.start == pytest.approx(3, abs=0.002)


@pytest.mark.parametrize(
    ("words", "line"),
    [
        ("--bars 2-4", "error: song.wav: there is no bar 4; the song has 3"),
        ("--bars 0-1", "error: song.wav: there is no bar 0, because the song has no pickup"),
        ("--click --bpm 20", "error: --bpm takes a tempo from 30 to 300, not '20'"),
        ("--click --to 0.2", "error: song.wav: no beat was found between the marks"),
        ("--count-in --from 6", "error: song.wav: no beat was found to count in to"),
        ("--click --from 9", "error: song.wav: the start mark, 0:09.0, is past the end"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(render, cli, tmp_path, words, line):
    assert (
        cli("render", "song.wav", "--method", "median", *words.split()).refusal().startswith(line)
    )
    assert [path.name for path in tmp_path.iterdir()] == ["song.wav"]


def test_a_song_past_the_limit_is_refused(render, cli, monkeypatch):
    monkeypatch.setattr(song_beats, "MAX_SEARCH_HOURS", 0.001)
    assert "only in songs of up to" in cli("render", "song.wav", "--click").refusal()


def test_a_tempo_alone_changes_nothing_and_says_so(cli, song):
    ran = cli("render", "song.wav", "--method", "median", "--bpm", "90")
    assert "--bpm has no effect without --bars, --click or --count-in" in ran.err
    assert "song.percussive.wav" in ran.out


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("--bpm 122 --downbeat 1.3", None),
        ("--bpm 60", None),
        ("--bpm 110", "the nearest tempo to --bpm 110 is 120 BPM"),
        ("--downbeat 1:00", "there is no beat at --downbeat 1:00.0"),
    ],
)
def test_a_correction_that_the_beats_do_not_follow_gets_a_warning(render, words, warning):
    render("--click", *words.split())
    assert warning in render.result.err if warning else "warning" not in render.result.err


@pytest.mark.parametrize("level", [0, 0.01])
def test_a_sound_with_no_beat_gets_one_line_and_a_click_only_with_a_tempo(cli, tmp_path, level):
    """Through the network."""
    soundfile.write(tmp_path / "song.wav", level * noise(6 * RATE, 2), RATE)
    line = cli("render", "song.wav", "--click").refusal()
    assert line == "error: song.wav: no beat was found; for a steady one, give --bpm"
    assert cli("render", "song.wav", "--click", "--bpm", "90", "--meter", "3").status == 0
    out = soundfile.read(tmp_path / "song.mix.wav")[0]
    assert click_times(out) == pytest.approx(np.arange(9) / 1.5, abs=0.001)
    assert accents(out) == "1.." * 3


def test_from_a_pipe_to_a_pipe_it_is_refused_in_one_line(song):
    words = [*COMMAND, "render", "-", "-o", "-", "--click", "--method", "median"]
    ran = subprocess.run(words, input=song.read_bytes(), capture_output=True)
    assert (ran.returncode, ran.stdout) == (1, b"")
    assert b"cannot go from a pipe to a pipe" in ran.stderr.splitlines()[-1]
