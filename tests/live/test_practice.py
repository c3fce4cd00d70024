"""Songs through the player and the callback, called by the test in place of a device."""

import json
import logging
import math
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import soxr

from deck import Deck, Remote
from jack_rig import wait_for
from signals import RATE, frequency, level, mix, quadrature_tone, roughness, sdr, stems, tone
from streamhpss import StreamhpssError, separate
from streamhpss.io.stamp import fingerprint
from streamhpss.live.midi.surface import ControlSurface
from streamhpss.live.practice import player
from streamhpss.live.practice import stems as song_stems
from streamhpss.live.practice.playlist import PlaybackOptions, Playlist
from streamhpss.live.practice.saved_songs import SavedSong, SavedSongs
from streamhpss.live.session import Session
from streamhpss.practice.passage import Passage, parse_speed
from streamhpss.practice.times import parse_time

FADE = RATE // 50


def stereo(audio):
    return np.column_stack([audio, audio]) / 2


def ramp(seconds):
    """A song in which each sample's value is its time in seconds, divided by 100."""
    return np.arange(int(seconds * RATE), dtype=np.float32).repeat(2).reshape(-1, 2) / RATE / 100


def pitch(audio):
    return np.abs(np.fft.rfft(audio[:, 0] * np.hanning(len(audio)), 10 * RATE)).argmax() / 10


def test_a_muted_song_is_the_one_that_render_gives_across_its_sections(write, monkeypatch):
    # On a slow machine, or while kernels compile, a draft would play for the first seconds.
    monkeypatch.setattr(player, "_DRAFT_DELAY_AT_START", math.inf)
    audio = mix(33) * 0.5
    with Deck(write(audio), percussive_mute=True) as deck:
        out = deck.listen(32)
    assert sdr(separate(audio, RATE).harmonic[FADE : len(out)], out[FADE:]) > 100


def test_with_a_latency_the_streaming_engine_separates_it(write):
    # A song fades in, so this one starts in silence.
    audio = np.pad(mix(2), ((FADE, 0), (0, 0)))
    with Deck(write(audio), latency="low", percussive_mute=True) as deck:
        out = deck.listen(1.9)[deck.delay :]
    assert sdr(separate(audio, RATE, streaming=True, latency="low").harmonic[: len(out)], out) > 100


def test_a_fader_acts_at_once_though_the_song_is_fed_ahead(write):
    with Deck(write(mix(3)), method="median") as deck:
        deck.listen(1)
        deck.set(harmonic_mute=True, percussive_mute=True)
        assert not deck.listen(0.1)[FADE:].any()


@pytest.mark.parametrize("speed", [1, 0.8])
@pytest.mark.parametrize("end", [0.9137, None])
def test_a_loop_has_the_right_period_and_no_click(write, speed, end):
    audio = stereo(tone(97.3, 1.2) * np.linspace(0.3, 1, int(1.2 * RATE)))
    playback = PlaybackOptions(start=0.3, end=end, speed=speed, loop=True)
    with Deck(write(audio), playback=playback, method="median") as deck:
        out = deck.listen(8)[FADE:]
        assert 0.3 <= deck.player.position <= (end or 1.2) + 0.06
    assert roughness(out) < 1e-3
    assert np.abs(np.diff(out, axis=0)).max() < 0.015
    swell = np.abs(out[: len(out) // 441 * 441, 0]).reshape(-1, 441).max(axis=1)
    period = 1000 / np.abs(np.fft.rfft(swell - swell.mean(), 100_000)).argmax()
    assert period == pytest.approx(((end or 1.2) - 0.3) / speed, rel=0.01)


@pytest.mark.parametrize("speed", [0.25, 0.5, 0.8, 1.5, 2])
@pytest.mark.parametrize("rate", [RATE, 48_000])
def test_at_another_speed_the_pitch_stays_and_the_length_changes(write, speed, rate):
    song = write(tone(440, 2, rate) / 2, rate=rate)
    with Deck(song, playback=PlaybackOptions(speed=speed), method="median") as deck:
        out = deck.listen(2 / speed + 0.5)
        assert deck.player.has_ended
    assert pitch(out[FADE:RATE]) == pytest.approx(440, abs=0.5)
    assert np.flatnonzero(np.abs(out[:, 0]) > 0.1)[-1] / RATE == pytest.approx(2 / speed, abs=0.06)


def test_the_speed_changes_while_it_plays_with_no_gap_and_the_drums_stay_out(write):
    with Deck(write(stereo(tone(220, 9))), method="median") as deck:
        out = [deck.listen(1)]
        deck.set(speed=0.5)
        out.append(deck.listen(1))
        before = deck.player.position
        out.append(deck.listen(1))
        assert deck.player.position - before == pytest.approx(0.5, abs=0.03)
    assert roughness(np.concatenate(out)[FADE:]) < 2e-3
    drums, rest = stems(3)
    slow = {"playback": PlaybackOptions(speed=0.8), "percussive_mute": True}
    with (
        Deck(write(drums, "drums.wav"), **slow) as one,
        Deck(write(rest, "rest.wav"), **slow) as other,
    ):
        assert level(one.listen(3), drums) < -10 < -1 < level(other.listen(3), rest)


def test_a_pause_holds_its_place_and_a_seek_lands_there_and_neither_clicks(write):
    with Deck(write(ramp(40)), method="median") as deck:
        out = [deck.listen(1)]
        deck.send("pause")
        out.append(deck.listen(1))
        assert not out[-1][FADE:].any()
        deck.send("pause")
        out.append(deck.listen(0.5))
        assert 100 * out[-1][-1, 0] == pytest.approx(1.5, abs=0.03)
        deck.send("seek", seconds=30)
        out.append(deck.listen(0.5))
        assert 100 * out[-1][-1, 0] == pytest.approx(30.5, abs=0.03)
        assert deck.player.position == pytest.approx(30.5, abs=0.03)
    assert np.abs(np.diff(np.concatenate(out), axis=0)).max() < 2e-3


def test_a_long_song_is_held_in_bounded_memory(write, monkeypatch):
    monkeypatch.setattr(song_stems, "_CACHE_BYTES", 2**20)
    with Deck(write(mix(200, 8000), rate=8000), method="median") as deck:
        for start in (0, 190, 90):
            deck.send("seek", seconds=start)
            assert deck.listen(1).any()
        held = deck.player.stems._sections.values()
        assert sum(len(part.audio) for part in held) < 50 * 8000


def test_marks_set_by_hand_start_a_loop_between_them(write):
    with Deck(write(ramp(9)), method="median") as deck:
        deck.listen(1)
        deck.send("mark_start")
        with pytest.raises(StreamhpssError, match="must come at least"):
            deck.send("mark_end")
        deck.listen(1)
        deck.send("mark_end")
        heard = 100 * deck.listen(3.5)[2 * FADE :, 0]
        assert (heard.min(), heard.max()) == pytest.approx((1, 2), abs=0.03)
        deck.send("clear_marks")
        assert 100 * deck.listen(2)[-1, 0] == pytest.approx(3.5, abs=0.06)


def test_a_playlist_skips_a_bad_file_with_one_line_and_can_go_back(write, tmp_path):
    write(stereo(tone(300, 1)), "set/1.wav")
    (tmp_path / "set/2.mp3").write_text("no song")
    last = write(tone(500, 1, 48_000) / 2, "last.wav", 48_000)
    with Deck(tmp_path / "set", tmp_path / "gone.wav", last, method="median") as deck:
        out = deck.listen(2.5)
        assert [pitch(out[at : at + RATE // 2]) for at in (0, RATE + FADE)] == [300, 500]
        assert deck.player.has_ended
        deck.send("previous_song")
        assert pitch(deck.listen(0.5)) == 300
        deck.send("next_song")
        assert pitch(deck.listen(0.5)) == 500
    assert [Path(line.split(":")[0]).name for line in deck.notices] == ["2.mp3", "gone.wav"]


def test_a_song_is_as_it_was_left_under_any_name_unless_the_command_says_otherwise(write):
    with Deck(song := write(ramp(5)), method="median") as deck:
        deck.listen(1)
        deck.send("mark_start")
        deck.send("slower")
        deck.send("pitch_up")
        deck.send("loop")
        deck.set(percussive_db="mute", harmonic_db=-3, speed_step=0.02, speed_goal=1.1)
    song = song.rename(song.with_name("renamed.wav"))
    with Deck(song, method="median") as deck:
        start = pytest.approx(1, abs=0.01)
        assert deck.player.passage == Passage(
            start, None, 0.95, loops=True, pitch=1, speed_step=0.02, speed_goal=1.1
        )
        assert deck.session.controls.settings.pick("percussive_db", "harmonic_db") == {
            "percussive_db": -math.inf,
            "harmonic_db": -3,
        }
    with Deck(song, playback=PlaybackOptions(speed=1.1, pitch=0), method="median") as deck:
        assert (deck.player.passage.speed, deck.player.passage.pitch) == (1.1, 0)


@pytest.mark.parametrize(
    ("playback", "faders", "restored"),
    [
        ({}, {}, "marks, speed and faders are"),
        ({"speed": 0.8}, {}, "marks and faders are"),
        ({"start": 0.2}, {"balance": 1}, "speed is"),
        ({"start": 0.2, "speed": 0.8}, {"balance": 1}, None),
    ],
)
def test_only_what_the_command_does_not_override_is_said_to_be_as_it_was_left(
    song, playback, faders, restored
):
    SavedSongs(print).save(fingerprint(song), song, SavedSong(Passage(0.5, speed=0.5), {}))
    with Deck(song, playback=PlaybackOptions(**playback), method="median", **faders) as deck:
        said = [notice.split(" as you left")[0] for notice in deck.notices if "you left" in notice]
        assert said == ([f"song.wav: its {restored}"] if restored else [])


def test_song_marks_of_version_one_open_whole(tmp_path, config):
    """The file stands for what users have saved: never change it."""
    shutil.copy(Path(__file__).parents[1] / "released/version-2/songs.json", config)
    soundfile.write(song := tmp_path / "any.wav", np.arange(40_000, dtype=np.int16), 8000)
    with Deck(song, method="median") as deck:
        assert deck.player.passage == Passage(1.25, 3.5, 0.8, loops=True)
        assert deck.session.controls.settings.options == {
            "method": "median",
            "percussive_db": -math.inf,
            "harmonic_db": -3,
            "balance": 0.25,
            "percussive_mute": False,
            "harmonic_mute": True,
        }


@pytest.mark.parametrize(
    "content", ["", "{", "[]", "\0\xff", '{"version": 1, "songs": {"a": {"start": 9, "end": 2}}}']
)
def test_damaged_marks_get_one_line_and_are_kept_and_the_song_plays(song, config, content):
    (config / "songs.json").write_text(content)
    with Deck(song, method="median") as deck:
        assert deck.listen(0.2).any()
        (notice,) = deck.notices
        assert "songs.json is damaged" in notice
        deck.send("slower")
    assert (config / "songs.damaged").read_text() == content
    assert (
        json.loads((config / "songs.json").read_text())["songs"][fingerprint(song)]["speed"] == 0.95
    )


def test_marks_that_a_later_release_saved_are_left_alone(song, config):
    (config / "songs.json").write_text('{"version": 3}')
    with Deck(song, method="median") as deck:
        deck.send("slower")
    assert "version 3" in deck.notices[0]
    assert (config / "songs.json").read_text() == '{"version": 3}'


def test_a_learned_pedal_operates_the_song_at_the_next_start_too(write):
    songs = write(ramp(9)), write(ramp(3), "b.wav")
    pedals = {"pause": [0xB0, 64, 127], "next_song": [0x99, 49, 90], "slower": [0xC0, 70]}
    with Deck(*songs, method="median") as deck:
        deck.session.midi = SimpleNamespace(is_on=True, description="pedals")
        for button, message in pedals.items():
            deck.send("learn", name=button)
            deck.session.surface.handle(message)
        assert (deck.song["paused"], deck.song["number"]) == (False, 1)
    with Deck(*songs, method="median") as deck:
        deck.session.midi = SimpleNamespace(is_on=True, description="pedals")
        surface = ControlSurface(Remote(deck.session), deck.session.notices.add)
        for message in (pedals["pause"], [0xB0, 64, 0], pedals["slower"]):
            surface.handle(message)
        assert (deck.song["paused"], deck.player.passage.speed) == (True, 0.95)
        surface.handle(pedals["next_song"])
        assert (deck.song["name"], deck.song["paused"]) == ("b.wav", False)
        surface.handle(pedals["next_song"])
        assert deck.notices == ["this is the last song"]
        deck.send("learn", name="speed")
        surface.handle([0xB0, 11, 0])
        assert deck.player.passage.speed == 0.25


def test_absolute_commands_do_the_same_however_often_they_are_sent(write):
    with Deck(write(ramp(9)), method="median") as deck:
        deck.send("set_snap", to="off")
        for on in (True, True, False, False):
            deck.send("set_paused", paused=on)
            deck.send("set_loop", on=on)
            deck.send("set_count_in", on=on)
            assert [deck.song[key] for key in ("paused", "loop", "count_in")] == [on] * 3
            buttons = deck.session.snapshot()["buttons"]
            lit = {name for name, button in buttons.items() if button["on"]}
            assert lit == ({"pause", "loop", "count_in"} if on else set())


def test_marks_can_be_set_to_any_times_and_wrong_ones_change_nothing(write):
    with Deck(write(ramp(9)), method="median") as deck:
        deck.send("set_marks", start=2, end=3)
        deck.send("set_loop", on=True)
        for start, end, cause in ((5, 4, "must come at least"), (1, 60, "past the end")):
            with pytest.raises(StreamhpssError, match=cause):
                deck.send("set_marks", start=start, end=end)
        assert (deck.song["start_mark"], deck.song["end_mark"]) == (2, 3)
        heard = 100 * deck.listen(6)[3 * RATE :, 0]
        assert (heard.min(), heard.max()) == pytest.approx((2, 3), abs=0.03)
        deck.send("set_marks", start=None, end=None)
        assert 100 * deck.listen(2)[-1, 0] > 3.5


def test_any_song_of_the_playlist_can_be_chosen_by_its_number(write, tmp_path):
    songs = [write(stereo(tone(hertz, 2)), f"{hertz}.wav") for hertz in (300, 400, 500)]
    with Deck(*songs, tmp_path / "gone.wav", method="median") as deck:
        assert deck.send("get_playlist") == ["300.wav", "400.wav", "500.wav", "gone.wav"]
        deck.send("go_to_song", number=3)
        for number, cause in ((4, "no such file"), (5, "the playlist has 4")):
            with pytest.raises(StreamhpssError, match=cause):
                deck.send("go_to_song", number=number)
        assert (pitch(deck.listen(0.5)), deck.song["number"]) == (500, 3)


@pytest.mark.parametrize(
    "message", [{"command": "next_song"}, {"command": "go_to_song", "number": 2}]
)
def test_a_command_that_comes_after_the_end_opens_no_song(song, message, request):
    """That song's thread would never be ended, and would keep the program from exiting."""
    with Deck(song, song, method="median") as deck:
        # So that this test does not hang if it fails.
        request.addfinalizer(deck.player.close)
    with pytest.raises(StreamhpssError, match="no song is playing"):
        deck.session.send(message)
    assert deck.song["number"] == 1


def test_the_waveform_gives_levels_below_the_loudest_and_a_new_version_for_each_song(write):
    steps = stereo(tone(440, 4) * np.repeat([1, 0.1], 2 * RATE))
    with Deck(write(steps), write(ramp(1), "b.wav"), method="median") as deck:
        wait_for(lambda: None not in deck.send("get_waveform", columns=2)["song"])
        waveform = deck.send("get_waveform", columns=2)
        assert waveform["song"] == pytest.approx([0, -20], abs=0.1)
        assert waveform["drums"][0] < -15
        version = deck.song["waveform_version"]
        deck.send("next_song")
        assert deck.song["waveform_version"] != version


@pytest.mark.parametrize(
    "typed", ["83.5", "83,5", "1:23.5", " 0:01:23.5 ", "1m23.5s", "1 min 23.5"]
)
def test_a_time_is_read_as_people_type_it(typed):
    assert parse_time("--from", typed) == 83.5


@pytest.mark.parametrize("typed", ["0.8", "0,8", ".8x", "80%", "80 %", "80"])
def test_a_speed_is_read_as_people_type_it(typed):
    assert parse_speed(typed) == 0.8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            ["song.wav", "--from", "1:00"],
            "the start mark, 1:00.0, is past the end of the song, 0:01.0",
        ),
        (["song.wav", "--to", "5"], "the end mark, 0:05.0, is past the end"),
        (["song.wav", "--from", "0.8", "--to", "0.2"], "must come at least 0.1 s after"),
        (["song.wav", "--from", "1:75"], "--from takes a time"),
        (["song.wav", "--speed", "2.5"], "--speed takes 0.25 to 2"),
        (["song.wav", "--speed-step", "30%"], "--speed-step takes 0 to 0.2, or 0% to 20%"),
        (["song.wav", "--pitch", "up"], "--pitch takes -12 to 12 semitones"),
        (["song.wav", "--bpm", "500"], "--bpm takes a tempo from 30 to 300, not '500'"),
        (["song.wav", "--meter", "1"], "--meter takes 2 to 12 beats"),
        (["song.wav", "--bars", "a"], "--bars takes a first and a last bar"),
        (["song.wav", "--bars", "4-2"], "the last bar, 2, comes before the first, 4"),
        (["song.wav", "--bars", "1-2", "--to", "1"], "cannot go with --from or --to"),
        (["song.wav", "--click-level", "loud"], "--click-level takes up to 12 dB"),
        (["--click"], "--click is for a song"),
        (["--pitch", "0"], "--pitch is for a song"),
        (["--speed", "0.8"], "--speed is for a song"),
        (["song.wav", "--system"], "cannot go with a song"),
        (["gone.wav"], "gone.wav: no such file"),
    ],
)
def test_a_mistake_gets_one_line_before_any_sound(cli, song, arguments, cause):
    assert cause in cli("live", *arguments).refusal()


def test_an_album_plays_in_the_order_of_its_numbers(write, tmp_path):
    names = ["CD 2/Track 2.wav", "CD 2/track 3.wav", "CD 2/Track 10.wav", "CD 10/².wav"]
    paths = [write(np.zeros(RATE), name) for name in names]
    assert Playlist([tmp_path], PlaybackOptions(), print).paths == paths


def test_a_folder_with_no_song_is_refused(tmp_path):
    with pytest.raises(StreamhpssError, match="no audio files"):
        Deck(tmp_path)


@pytest.mark.parametrize(
    ("channel", "sides"), [(0, [1, 0]), (1, [0, 1]), (2, [1, 1]), (4, [1, 0]), (5, [0, 1])]
)
def test_surround_is_mixed_down_with_each_speaker_on_its_side(write, channel, sides):
    with Deck(write(np.outer(tone(440, 1), np.arange(6) == channel) / 2), method="median") as deck:
        assert list(np.abs(deck.listen(0.5)).max(axis=0) > 0.1) == sides


def test_the_outputs_level_is_not_remembered_with_a_song(write):
    with Deck(song := write(ramp(2)), method="median") as deck:
        deck.set(harmonic_db=-3, output_db=-9)
    with Deck(song, method="median") as deck:
        levels = deck.session.controls.settings.pick("harmonic_db", "output_db")
    assert levels == {"harmonic_db": -3, "output_db": 0}


def test_a_loop_without_marks_repeats_all_the_songs(write):
    songs = [write(stereo(tone(hertz, 1)), f"{hertz}.wav") for hertz in (300, 500)]
    with Deck(*songs, playback=PlaybackOptions(loop=True), method="median") as deck:
        assert [pitch(deck.listen(1)[RATE // 4 : -RATE // 4]) for _ in range(3)] == [300, 500, 300]


def test_another_method_takes_over_while_a_song_plays(write):
    audio = mix(6)
    with Deck(write(audio), method="median", percussive_db="mute") as deck:
        deck.listen(1)
        deck.set(method="kam")
        deck.listen(2)
        wait_for(lambda: deck.send("get_waveform", columns=1)["song"] != [None])
        heard = deck.listen(2.5)[-RATE:]
    there = slice(int(4.5 * RATE), int(5.5 * RATE))
    old, new = (separate(audio, RATE, method=name).harmonic[there] for name in ("median", "kam"))
    assert sdr(new, heard) > sdr(old, heard) + 20


def test_the_pitch_changes_while_it_plays_with_no_click_and_no_jump(write):
    with Deck(write(stereo(tone(220, 9))), method="median") as deck:
        out = [deck.listen(0.5)]
        for semitones in (3, -12, 0.25, 0):
            deck.set(pitch=semitones)
            out.append(deck.listen(1.2))
            heard = frequency(out[-1][-RATE // 3 :, 0])
            assert 1200 * np.log2(heard / 220) == pytest.approx(100 * semitones, abs=2)
        assert deck.player.position == pytest.approx(5.3, abs=0.001)
    assert roughness(np.concatenate(out)[FADE:]) < 1e-3


def test_a_knob_sets_the_pitch_in_whole_semitones(song):
    with Deck(song, method="median") as deck:
        reached = {deck.send("move", name="pitch", position=position) for position in range(128)}
    assert reached == set(range(-12, 13))


def ticking(seconds):
    """A clave on every half second, from 0.25 s."""
    time = (np.arange(int(seconds * RATE)) + RATE // 4) % (RATE // 2) / RATE
    return stereo(np.sin(2 * np.pi * 2500 * time) * np.exp(-time / 0.01))


def tick_times(audio):
    loud = np.flatnonzero(np.abs(audio[:, 0]) > 0.2)
    return loud[np.diff(loud, prepend=-RATE) > RATE // 20] / RATE


@pytest.mark.parametrize("rate", [RATE, 48_000])
def test_a_slow_loop_keeps_the_beat_over_its_join_while_the_pitch_changes(write, rate):
    song = write(soxr.resample(ticking(3), RATE, rate), rate=rate)
    playback = PlaybackOptions(start=0.5, end=1.5, speed=0.7, loop=True)
    with Deck(song, playback=playback, method="median") as deck:
        out = []
        for turn in range(12):
            out.append(deck.listen(0.5))
            deck.set(pitch=turn % 3)
        assert deck.player.position == pytest.approx(0.5 + 6 * 0.7 % 1, abs=0.002)
    assert tick_times(np.concatenate(out)) == pytest.approx(
        np.arange(0.25, 4, 0.5) / 0.7, abs=0.003
    )


def test_the_trainer_adds_its_step_at_each_join_up_to_its_goal(write):
    playback = PlaybackOptions(start=0.5, end=1.5, speed=0.5, speed_step=0.2)
    speeds = [0.5, 0.7, 0.9, 1, 1]
    with Deck(write(ticking(3)), playback=playback, method="median") as deck:
        out = []
        for turn, speed in enumerate(speeds):
            out.append(deck.listen(0.7 / speed))
            assert deck.session.snapshot()["faders"]["speed"]["value"] == speed
            # This restarts the stretcher just after the join has been buffered.
            deck.set(pitch=turn % 2)
            out.append(deck.listen(0.3 / speed))
    joins = np.cumsum([0, *(1 / speed for speed in speeds)])
    expected = np.interp(np.arange(0.25, 5, 0.5), range(6), joins)
    assert tick_times(np.concatenate(out)) == pytest.approx(expected, abs=0.003)


def test_the_trainer_goes_on_from_a_speed_that_is_set_by_hand(write):
    playback = PlaybackOptions(start=0, end=2, speed=0.8, speed_step=0.1)
    with Deck(write(ticking(3)), playback=playback, method="median") as deck:
        deck.listen(2.3)
        deck.set(speed=0.5)
        deck.listen(1.5)
        assert deck.player.passage.speed == 0.5
        while deck.player.position > 0.1:
            deck.listen(0.1)
        assert np.diff(tick_times(deck.listen(2.5))) == pytest.approx(0.5 / 0.6, abs=0.003)
        assert deck.player.passage.speed == 0.6


def test_a_trainer_that_has_nothing_to_add_says_so(song):
    with Deck(song, playback=PlaybackOptions(speed_step=0.05), method="median") as deck:
        assert "lower --speed, or raise --speed-goal" in deck.notices[0]


def test_a_fader_on_the_command_line_replaces_all_the_remembered_ones(write):
    with Deck(song := write(stereo(tone(440, 1))), method="median") as deck:
        deck.set(harmonic_mute=True, balance=1, speed=0.9)
    with Deck(song, method="median", percussive_db="mute") as deck:
        assert np.abs(deck.listen(0.5)).max() > 0.45
        assert deck.player.passage.speed == 0.9


@pytest.mark.parametrize(("rate", "speed"), [(RATE, None), (48_000, None), (RATE, 0.8)])
def test_an_album_plays_without_a_gap_and_shows_each_song_when_it_is_heard(write, rate, speed):
    parts = np.split(stereo(tone(220, 6, rate)), [2 * rate + 37, 4 * rate + 11])
    songs = [write(part, f"{number}.wav", rate) for number, part in enumerate(parts)]
    with Deck(*songs, playback=PlaybackOptions(speed=speed), method="median") as deck:
        out = []
        for seconds, number, position in ((1.9, 1, 1.9), (0.2, 2, 0.1), (2.4, 3, 0.5)):
            out.append(deck.listen(seconds / (speed or 1)))
            assert deck.song["number"] == number
            assert deck.song["position"] == pytest.approx(position, abs=0.002)
    heard = np.concatenate(out)[RATE // 10 :, 0]
    assert roughness(heard) < 6e-4
    assert np.abs(heard[: 4 * RATE]).reshape(-1, 441).max(axis=1).min() > 0.49


@pytest.mark.parametrize("others", [0, 1])
def test_a_song_that_is_deleted_while_it_plays_gets_one_line_and_the_session_goes_on(
    write, monkeypatch, others
):
    monkeypatch.setattr(song_stems, "_CACHE_BYTES", 0)
    long = write(mix(200, 8000), "long.wav", 8000)
    short = write(stereo(tone(500, 2)), "short.wav")
    with Deck(long, *[short] * others, interactive=True, method="median") as deck:
        deck.listen(0.1)
        wait_for(lambda: None not in deck.send("get_waveform", columns=20)["song"])
        moved = long.rename(long.with_name("moved.wav"))
        deck.send("seek", seconds=130)
        out = deck.listen(0.5)
        (notice,) = deck.notices
        assert "long.wav" in notice and "unexpected" not in notice
        if others:
            assert pitch(out) == 500
        else:
            with pytest.raises(StreamhpssError, match=r"long\.wav"):
                deck.send("seek", seconds=100)
            moved.rename(long)
            deck.send("restart")
            assert deck.listen(0.5)[FADE:].any()


def test_copies_that_save_at_the_same_moment_keep_each_others_songs(config):
    keys = [f"song {number}" for number in range(8)]
    together = threading.Barrier(len(keys))

    def save(key):
        together.wait()
        SavedSongs(print).save(key, Path(key), SavedSong(Passage(), {}))

    with ThreadPoolExecutor(len(keys)) as pool:
        list(pool.map(save, keys))
    assert sorted(json.loads((config / "songs.json").read_text())["songs"]) == keys


def test_pads_seek_and_switch_the_input_and_crosstalk_does_nothing(write):
    with Deck(write(ramp(20)), inputs=2, method="median") as deck:
        deck.session.midi = SimpleNamespace(is_on=True, description="pads")

        def strike(note, velocity):
            deck.session.surface.handle([0x99, note, velocity])

        for note, button in enumerate(["forward", "back", "monitor"], start=50):
            deck.send("learn", name=button)
            strike(60, 8)
            strike(note, 100)
        for note, velocity in (
            (50, 100),
            (50, 40),
            (50, 8),
            (60, 100),
            (51, 100),
            (52, 100),
            (52, 8),
        ):
            strike(note, velocity)
        assert deck.song["position"] == 5
        assert deck.session.snapshot()["audio"]["monitoring"] is False


def test_what_both_processes_say_at_the_start_is_printed_once(cli, monkeypatch):
    def start(session):
        logging.getLogger("streamhpss.dsp").info("compiling kernels")
        session.link.notify("compiling kernels")
        raise StreamhpssError("no device")

    monkeypatch.setattr(Session, "__enter__", start)
    assert cli("live").err.splitlines() == ["compiling kernels", "error: no device"]


def test_after_a_seek_past_the_end_mark_the_loop_comes_back_to_its_marks(write):
    playback = PlaybackOptions(start=1, end=2, loop=True)
    with Deck(write(ramp(5)), playback=playback, method="median") as deck:
        deck.send("seek", seconds=4)
        heard = 100 * deck.listen(4)[-2 * RATE :, 0]
    assert (heard.min(), heard.max()) == pytest.approx((1, 2), abs=0.03)


@pytest.mark.parametrize("speed", [1.37, 1.9, 2])
def test_a_new_pitch_at_any_moment_leaves_the_loop_between_its_marks(write, speed):
    playback = PlaybackOptions(start=0, end=0.2137, speed=speed, loop=True)
    with Deck(write(ramp(5)), playback=playback, method="median") as deck:
        for turn in range(1, 25):
            deck.set(pitch=turn % 2)
            deck.listen(0.06)
        deck.listen(1)
        assert 0 <= deck.player.position < 0.214


@pytest.mark.parametrize("speed", [0.5, 0.8, 1.3])
@pytest.mark.parametrize("change", ["a mark", "the pitch"])
def test_a_change_at_another_speed_leaves_no_dip_in_a_held_note(write, speed, change):
    path = write(quadrature_tone(9))
    with Deck(path, playback=PlaybackOptions(speed=speed), method="median") as deck:
        deck.listen(0.3)
        out = []
        for turn in range(1, 5):
            if change == "a mark":
                deck.player.transport.change_marks(start=turn / 100)
            else:
                deck.set(pitch=turn / 100)
            out.append(deck.listen(1))
    assert np.hypot(*np.concatenate(out).T) == pytest.approx(0.5, rel=0.1)
