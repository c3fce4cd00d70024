import io
import math
import subprocess

import numpy as np
import pytest
import soundfile
from mutagen.flac import FLAC

from deck import Deck
from media import ffmpeg_file
from signals import COMMAND, RATE, frequency, mix, noise, roughness, sdr, tone
from streamhpss import separate
from streamhpss.engine.whole import WholeEngine
from streamhpss.io.opening import open_audio
from streamhpss.io.tags.reading import read_tags
from streamhpss.live.practice import player
from streamhpss.live.practice.playlist import PlaybackOptions

FADE = RATE // 50


@pytest.fixture
def render(cli, tmp_path):
    def run(audio, *words, rate=RATE):
        soundfile.write(tmp_path / "song.wav", audio, rate, "FLOAT")
        ran = cli("render", "song.wav", *words)
        assert (ran.status, ran.out) == (0, "song.mix.wav\n"), ran.err
        return open_audio(tmp_path / "song.mix.wav").read()

    return run


def test_it_gives_the_sound_that_live_plays(render, tmp_path, monkeypatch):
    monkeypatch.setattr(player, "_DRAFT_DELAY_AT_START", math.inf)
    words = ["--from", "0.5", "--to", "2.5", "--speed", "80%", "--pitch", "-2", "--drums", "-12"]
    out = render(mix(3) / 2, *words)
    assert len(out) == 2.5 * RATE
    playback = PlaybackOptions(start=0.5, end=2.5, speed=0.8, pitch=-2)
    with Deck(tmp_path / "song.wav", playback=playback, percussive_db=-12) as deck:
        assert sdr(out[FADE:], deck.listen(2.5)[FADE:]) > 40


@pytest.mark.parametrize("words", [[], ["--latency", "low"], ["--set", "margin=2"]])
def test_the_pitch_and_the_length_are_as_asked_in_any_number_of_channels(render, words):
    audio = np.outer(tone(440, 1), [0.5, 0.25, 0.125])
    out = render(audio, "--speed", "0.5", "--pitch", "+3", "--method", "median", *words)
    assert out.shape == (2 * RATE, 3)
    middle = out[RATE // 2 : -RATE // 2]
    assert frequency(middle[:, 2]) == pytest.approx(440 * 2 ** (3 / 12), rel=1e-3)
    assert middle.max(axis=0) == pytest.approx([0.5, 0.25, 0.125], rel=0.02)


def test_at_normal_speed_and_pitch_no_sample_of_the_mix_changes(render):
    plain = render(mix(1), "--drums", "-6")
    assert np.array_equal(render(mix(1), "--drums", "-6", "--speed", "100%", "--pitch", "0"), plain)


def test_the_shortest_passage_is_taken_and_its_cuts_do_not_click(render):
    out = render(tone(111, 1), "--from", "0.2", "--to", "0.3", "--method", "median")
    assert len(out) == RATE // 10
    assert roughness(np.pad(out[:, 0], 2)) < 2e-3


def test_a_passage_of_a_long_song_separates_only_the_sections_near_it(render, monkeypatch):
    audio = mix(400, 8000)[:, 0]
    whole = separate(audio, 8000, method="median").harmonic
    lengths = []
    split = WholeEngine.split
    monkeypatch.setattr(
        WholeEngine, "split", lambda self, part: lengths.append(len(part)) or split(self, part)
    )
    out = render(
        audio, "--from", "200", "--to", "215", "--drums", "mute", "--method", "median", rate=8000
    )
    assert sdr(whole[200 * 8000 : 215 * 8000][100:-100], out[100:-100, 0]) > 100
    assert sum(lengths) < len(audio) / 2


def test_a_late_passage_can_go_from_a_pipe_to_a_pipe():
    ramp = np.arange(70 * 4000) / 4000 / 100
    soundfile.write(wav := io.BytesIO(), ramp, 4000, "FLOAT", format="WAV")
    words = ["render", "-", "-o", "-", "--from", "65", "--to", "66", "--method", "median"]
    piped = subprocess.run(
        [*COMMAND, *words], input=wav.getvalue(), capture_output=True, check=True
    )
    out, _ = soundfile.read(io.BytesIO(piped.stdout))
    assert (len(out), 100 * out[2000]) == (4000, pytest.approx(65.5))


def test_a_passage_can_lie_past_a_length_that_is_only_estimated(cli, tmp_path):
    """Raw AAC records no length, and a loud start makes the estimate from its bit rate short."""
    audio = np.concatenate([noise(2 * RATE, 2), np.zeros((3 * RATE, 2), np.float32)])
    song = ffmpeg_file(tmp_path / "song.aac", audio, "adts", "aac")
    assert open_audio(song).frames < 4 * RATE
    ran = cli("render", song, "--from", "4", "--to", "4.5", "--method", "median")
    assert ran.status == 0, ran.err
    assert soundfile.info(tmp_path / "song.mix.wav").frames == RATE // 2
    assert "end of the song, 0:05.0" in cli("render", song, "--to", "6").refusal()
    with Deck(song, playback=PlaybackOptions(start=4), method="median") as deck:
        deck.listen(0.5)
        assert deck.song["position"] == pytest.approx(4.5, abs=0.02)


def test_a_render_is_repeated_only_for_another_passage(cli, song):
    runs = [
        ["--speed", "80%"],
        ["--speed", "0.8"],
        ["--speed", "0.8", "--pitch", "1"],
        ["--to", "0.8"],
    ]
    assert ["skipped" in cli("render", song, *words).err for words in runs] == [0, 1, 0, 0]


def test_the_tags_follow_the_cut_and_the_speed(cli, tmp_path):
    soundfile.write(path := tmp_path / "song.flac", mix(4), RATE)
    file = FLAC(path)
    file.update(TITLE="Song", BPM="120", INITIALKEY="Am")
    for number in range(4):
        file.update(
            {f"CHAPTER00{number}": f"00:00:0{number}.000", f"CHAPTER00{number}NAME": "ABCD"[number]}
        )
    file.save()
    ran = cli(
        "render",
        path,
        "--from",
        "1.5",
        "--to",
        "2.75",
        "--speed",
        "50",
        "--pitch",
        "1",
        "--format",
        "flac",
    )
    tags = read_tags(tmp_path / "song.mix.flac", None, 2.5)
    assert [tags.texts.get(key) for key in ("title", "bpm", "initialkey")] == [
        ["Song"],
        ["60"],
        None,
    ]
    assert [chapter[:2] for chapter in tags.chapters] == [(0, "B"), (1, "C")]
    assert "left out the key" in ran.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--from 5", "song.wav: the start mark, 0:05.0, is past the end of the song, 0:01.0"),
        ("--to 5", "the end mark, 0:05.0, is past the end"),
        ("--from 0.8 --to 0.2", "must come at least 0.1 s after"),
        ("--speed 24%", "--speed takes 0.25 to 2, or 25% to 200%, not '24%'"),
        ("--speed nan", "--speed takes"),
        ("--pitch 13", "--pitch takes -12 to 12 semitones, not '13'"),
        ("--pitch nan", "--pitch takes"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(cli, song, words, cause):
    assert cause in cli("render", song, *words.split()).refusal()
    assert list(song.parent.iterdir()) == [song]
