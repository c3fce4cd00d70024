"""The click, the count-in and loops in bars, on songs whose beats are known."""

import json
import threading
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from deck import Deck
from jack_rig import wait_for
from known_beats import CLAVE_PEAK, accents, claves, click_times, hand_in, hit_times, steady
from signals import RATE
from streamhpss import StreamhpssError
from streamhpss.live.audio.process import Delays
from streamhpss.live.practice.beat_search import BeatSearch
from streamhpss.live.practice.playlist import PlaybackOptions
from streamhpss.parameters import BUTTONS
from streamhpss.practice.beat_grid import MARK_LEAD_SECONDS as LEAD
from streamhpss.practice.beat_grid import Run
from streamhpss.practice.beats import network

# Six bars at 120 BPM. Bar n starts at 2 n - 1.75 s.
BEATS = steady(24)


def near(value, seconds=0.001):
    return pytest.approx(value, abs=seconds)


def mark_of(bar):
    return near(2 * bar - 1.75 - LEAD)


@pytest.fixture
def play(write, monkeypatch, tmp_path):
    """Opens a song of claves on ``beats``, which is None for a song in which none is found."""
    with ExitStack() as stack:

        def start(beats=BEATS, *, seconds=12.5, rate=RATE, wait=True, deck=(), **playback):
            stack.close()
            hand_in(monkeypatch, *[beats] * (beats is not None))
            if not (song := tmp_path / "song.wav").exists():
                write(claves(beats.times if beats else [], seconds, rate), rate=rate)
            options = {"method": "median", **dict(deck)}
            made = stack.enter_context(Deck(song, playback=PlaybackOptions(**playback), **options))
            if wait:
                wait_for(lambda: made.song["beats"]["state"] in ("found", "none"))
            return made

        yield start


def marks(deck):
    return deck.song["start_mark"], deck.song["end_mark"]


def refusal(deck, command, **arguments):
    before = deck.song
    with pytest.raises(StreamhpssError) as raised:
        deck.send(command, **arguments)
    assert deck.song == before
    return str(raised.value)


@pytest.mark.parametrize(("speed", "rate"), [(0.25, RATE), (0.7, 48_000), (1, RATE), (2, RATE)])
def test_the_click_is_on_every_hit_at_any_speed_and_accents_the_one(play, speed, rate):
    deck = play(steady(8, 0.25, meter=3, pickup=1), seconds=2.3, rate=rate, click=True, speed=speed)
    out = deck.listen(1.9 / speed)
    assert accents(out) == ".1..1.."
    assert click_times(out) == near((0.25 + 0.25 * np.arange(7)) / speed, 0.0002)
    assert click_times(out) == near(hit_times(out), 0.005)


def test_the_click_stays_on_the_hits_while_the_speed_and_the_pitch_change(play):
    deck = play(steady(40, 0.17), seconds=7, click=True)
    out = []
    for turn, speed in enumerate([2, 0.3, 1.5, 0.5, 2, 1]):
        deck.set(speed=speed, pitch=turn // 3)
        out.append(deck.listen(0.8))
    heard = np.concatenate(out)
    assert len(click_times(heard)) > 25
    assert click_times(heard) == near(hit_times(heard), 0.005)


def test_with_a_latency_the_beats_are_found_and_the_click_waits_for_the_engine(play):
    deck = play(seconds=3, click=True, deck={"latency": "high"})
    out = deck.listen(2.2)
    assert hit_times(out) == near(BEATS.times[:4] + deck.delay / RATE)
    assert click_times(out) == near(hit_times(out))


def test_the_click_has_its_own_level_which_no_stems_fader_changes(play):
    deck = play(click=True)
    deck.set(harmonic_mute=True, percussive_db="mute")
    accent, plain = (deck.listen(0.5).max() for _ in range(2))
    assert accent > 1.3 * plain > 0.4
    deck.set(click_db=-12)
    assert deck.listen(0.5).max() == pytest.approx(plain / 4, rel=0.01)
    deck.send("move", name="click_db", position=0)
    assert not deck.listen(0.5).any()


def test_the_click_and_a_correction_are_heard_at_once_though_the_song_is_fed_ahead(play):
    deck = play()
    assert accents(deck.listen(0.7)) == ""
    deck.send("click")
    assert accents(deck.listen(0.5)) == "."
    deck.send("set_downbeat", seconds=1.3)
    assert accents(deck.listen(0.5)) == "1"
    deck.send("set_click", on=False)
    assert accents(deck.listen(0.5)) == ""


@pytest.mark.parametrize(("bpm", "meter", "speed"), [(170, 4, 1), (67, 4, 1.5), (120, 3, 0.8)])
def test_the_count_in_is_a_whole_bar_in_tempo_that_leads_into_the_bar(play, bpm, meter, speed):
    beats = steady(3 * meter, 60 / bpm, meter=meter)
    deck = play(beats, bars=(2, 2), count_in=True, speed=speed)
    period = 60 / bpm / speed
    out = deck.listen((meter + 1.5) * period)
    assert accents(out) == "1" + "." * (meter - 1)
    assert [*click_times(out), *hit_times(out)] == near(period * np.arange(meter + 2), 0.003)


def test_a_pickup_plays_under_the_count_in_and_the_click_then_takes_over(play):
    deck = play(steady(9, pickup=1), seconds=5, count_in=True, click=True)
    out = deck.listen(3.2)
    assert accents(out) == "1...1.."
    assert click_times(out) == near(0.5 * np.arange(7))
    assert hit_times(out) == near([1.5, 2, 2.5, 3])


def test_a_loop_within_a_bar_is_counted_in_to_its_first_beat(play):
    out = play(start=2.73, end=3.73, loop=True, count_in=True).listen(3.2)
    assert [*click_times(out), *hit_times(out)] == near(0.5 * np.arange(7))


def test_a_new_pitch_does_not_cut_the_count_in_short(play):
    deck = play(bars=(2, 3), count_in=True)
    out = [deck.listen(0.3)]
    deck.set(pitch=1)
    out = np.concatenate([*out, deck.listen(2)])
    assert [*click_times(out), *hit_times(out)] == near(0.5 * np.arange(5), 0.003)


def test_with_the_count_in_a_song_resumes_from_the_start_of_its_bar(play):
    deck = play()
    deck.listen(3.4)
    deck.send("count_in")
    deck.send("pause")
    deck.listen(0.1)
    deck.send("pause")
    out = deck.listen(2.2)
    assert (accents(out), hit_times(out)) == ("1...", near([2]))
    assert deck.song["position"] == near(2.45)


@pytest.mark.parametrize("playback", [{"bars": (2, 2)}, {"start": 2.25, "end": 4.25}])
@pytest.mark.parametrize("speed", [0.6, 1])
def test_a_loop_keeps_the_beat_and_the_attack_of_the_hit_on_its_start(play, write, playback, speed):
    # With no hit after the end mark, a crossfade cannot borrow its attack from there.
    write(claves(BEATS.times[:8], 12.5))
    out = play(loop=True, click=True, speed=speed, **playback).listen(4.3 / speed)
    assert accents(out) == "1...1...1"
    hits = hit_times(out)
    assert np.diff(hits) == near([0.5 / speed] * 8, 0.003)
    assert click_times(out) == near(hits, 0.003)
    song = out[:, 0] - out[:, 1]
    peaks = [song[round(hit * RATE) :][: RATE // 100].max() / CLAVE_PEAK for hit in hits]
    # At the first pass, a mark that is exactly on the hit fades in for 2 ms.
    assert peaks[0] > (0.9 if "bars" in playback else 0.7)
    assert min(peaks[1:]) > 0.9


@pytest.mark.parametrize(("early", "late"), [(-0.004, 0.004), (0.004, -0.004)])
def test_marks_that_miss_their_beats_a_little_neither_drop_nor_double_a_click(play, early, late):
    out = play(start=2.25 + early, end=4.25 + late, loop=True, click=True).listen(4.3)
    assert accents(out) == "1...1...1"
    assert out[:, 1].max() < 0.51


def test_a_loop_from_a_hit_at_the_very_start_keeps_its_length(play):
    out = play(steady(8, first=0), seconds=4, bars=(1, 1), loop=True).listen(4.2)
    assert hit_times(out) == near(0.5 * np.arange(9))
    assert out[: RATE // 100].max() > 0.9 * CLAVE_PEAK


@pytest.mark.parametrize("seconds", [0, 11])
def test_before_the_first_beat_and_after_the_last_the_song_still_shows_its_tempo(play, seconds):
    deck = play(steady(12, first=2, meter=3))
    deck.send("seek", seconds=seconds)
    beats = deck.song["beats"]
    assert (beats["beat"], beats["bpm"], beats["meter"]) == (None, near(120), 3)


def test_the_position_shows_as_bar_and_beat_and_a_pickup_is_bar_zero(play):
    deck = play(steady(14, meter=3, pickup=2), seconds=8)
    seen = []
    for seconds in (0.1, 0.3, 1.3, 2.9):
        deck.send("seek", seconds=seconds)
        seen.append((deck.song["beats"]["bar"], deck.song["beats"]["beat"]))
    assert seen == [(None, None), (0, 2), (1, 1), (2, 1)]
    beats = deck.song["beats"]
    assert (beats["bpm"], beats["meter"], beats["bar_count"]) == (near(120), 3, 4)
    listed = deck.send("get_beats")
    assert listed["version"] == beats["version"]
    assert [listed[key][:3] for key in ("times", "numbers", "bars")] == [
        [0.25, 0.75, 1.25],
        [2, 3, 1],
        [0, 0, 1],
    ]
    deck.send("seek_bar", bar=3)
    assert deck.song["position"] == near(4.25 - LEAD)


@pytest.mark.parametrize(
    ("snap", "expected"),
    [
        ("bar", (2.25 - LEAD, 6.25 - LEAD)),
        ("beat", (2.75 - LEAD, 5.75 - LEAD)),
        ("off", (2.6, 5.6)),
    ],
)
def test_marks_snap_to_the_bar_or_the_beat_unless_told_not_to(play, snap, expected):
    deck = play()
    deck.send("set_snap", to=snap)
    for seconds, command in ((2.6, "mark_start"), (5.6, "mark_end")):
        deck.send("seek", seconds=seconds)
        deck.send(command)
    assert marks(deck) == near(expected)
    deck.send("clear_marks")
    deck.send("set_snapped_marks", start=2.6, end=5.6)
    assert marks(deck) == near(expected)
    assert deck.song["marked_bars"] == ([2, 3] if snap == "bar" else None)
    deck.send("set_marks", start=2.6, end=5.6)
    assert marks(deck) == (2.6, 5.6)


@pytest.mark.parametrize("pressed", [3.3, 3.9, 4.22, 4.4])
def test_an_end_mark_that_is_pressed_early_or_late_keeps_the_beat(play, pressed):
    deck = play()
    out = [deck.listen(2.1)]
    deck.send("mark_start")
    out.append(deck.listen(pressed - 2.1))
    deck.send("mark_end")
    out.append(deck.listen(7 - pressed))
    assert marks(deck) == (mark_of(2), mark_of(3))
    assert hit_times(np.concatenate(out)) == near(BEATS.times[:14])


def test_an_end_mark_in_the_bar_of_the_start_mark_makes_a_loop_of_that_bar(play):
    deck = play()
    deck.send("seek", seconds=2.4)
    deck.send("mark_start")
    deck.send("mark_end")
    assert deck.song["marked_bars"] == [2, 2]


def test_a_nudge_moves_a_mark_by_a_bar_a_beat_or_a_hundredth_of_a_second(play):
    deck = play()
    assert "no end mark" in refusal(deck, "end_later")
    deck.send("loop_bars", first=2, last=3)
    deck.send("end_later")
    deck.send("start_earlier")
    assert deck.song["marked_bars"] == [1, 4]
    assert refusal(deck, "start_earlier") == "there is no earlier bar"
    deck.send("snap")
    deck.send("end_earlier")
    deck.send("snap")
    deck.send("nudge_mark", mark="start", steps=3)
    assert marks(deck) == near((0.28 - LEAD, 7.75 - LEAD))
    deck.send("snap")
    deck.send("start_later")
    assert marks(deck)[0] == mark_of(2)


def test_the_next_bars_are_looped_from_this_bar_or_in_its_last_beat_from_the_next(play):
    deck = play()
    for seconds, command, bars in (
        (2.9, "loop_1", [2, 2]),
        (4.0, "loop_2", [2, 3]),
        (4.0, "loop_4", [3, 6]),
        (8.3, "loop_8", [5, 6]),
    ):
        deck.send("seek", seconds=seconds)
        deck.send(command)
        assert (deck.song["marked_bars"], deck.song["loop"]) == (bars, True)
        assert deck.song["position"] == near(seconds)


def test_the_loop_moves_by_its_bars_while_the_band_speeds_up(play):
    drifting = Run(0.25 + np.cumsum([0, *np.linspace(0.55, 0.4, 23)]), BEATS.numbers)
    deck = play(drifting)
    assert "no loop to move" in refusal(deck, "loop_onward")
    deck.send("loop_bars", first=1, last=2)
    assert "before the start" in refusal(deck, "loop_back")
    deck.listen(1)
    here = deck.song["position"]
    deck.send("loop_onward")
    assert marks(deck) == near(drifting.times[[8, 16]] - LEAD)
    assert deck.song["position"] == here
    deck.send("loop_onward")
    assert deck.song["marked_bars"] == [5, 6]
    assert "past the end" in refusal(deck, "loop_onward")
    deck.send("move_loop", steps=-2)
    assert (deck.song["marked_bars"], deck.song["position"]) == ([1, 2], near(0.25 - LEAD))


def test_bars_that_the_song_lacks_get_one_line(play):
    deck = play()
    assert refusal(deck, "loop_bars", first=5, last=7) == "there is no bar 7; the song has 6"
    assert "no pickup" in refusal(deck, "seek_bar", bar=0)
    assert "comes before the first" in refusal(deck, "loop_bars", first=3, last=2)
    with pytest.raises(StreamhpssError, match=r"song\.wav: there is no bar 9; the song has 6$"):
        play(bars=(2, 9)).listen(0.1)


def test_bars_of_a_song_with_no_beat_ask_for_a_tempo_and_not_for_taps(play):
    """The song does not play, so there is nothing to tap along to."""
    with pytest.raises(StreamhpssError, match=r"no beat was found; for a steady one, give --bpm$"):
        play(None, seconds=1, bars=(1, 2)).listen(0.1)


def test_named_passages_are_kept_with_the_song(play):
    deck = play()
    assert "no passage to save" in refusal(deck, "add_passage")
    deck.send("loop_bars", first=4, last=5)
    assert deck.send("add_passage") == "Bars 4-5"
    for bar, name in ((1, "<b>Intro</b> ♪"), (6, "Coda")):
        deck.send("loop_bars", first=bar, last=bar)
        deck.send("save_passage", name=f" {name} ")
    deck.send("rename_passage", name="Bars 4-5", new_name="Solo")
    assert "already is" in refusal(deck, "rename_passage", name="Solo", new_name="Coda")
    assert "did you mean 'Coda'" in refusal(deck, "recall_passage", name="coda")
    for name in ("", "x" * 41, "two\nlines"):
        assert "1 to 40 characters" in refusal(deck, "save_passage", name=name)
    deck.send("delete_passage", name="Coda")
    deck = play()
    assert [passage["name"] for passage in deck.song["passages"]] == ["<b>Intro</b> ♪", "Solo"]
    deck.send("recall_passage", name="Solo")
    assert (deck.song["marked_bars"], deck.song["position"]) == ([4, 5], mark_of(4))
    for command, name in (("next_passage", "<b>Intro</b> ♪"), ("previous_passage", "Solo")):
        deck.send(command)
        assert deck.song["passage"] == name


def test_corrections_are_remembered_and_the_command_line_overrides_them(play, config):
    deck = play()
    deck.send("seek", seconds=2.3)
    for command in ("double_tempo", "meter", "meter", "move_one"):
        deck.send(command)
    deck.set(click_db="mute")
    corrected = deck.send("get_beats")
    assert corrected["times"][:3] == [0.25, 0.5, 0.75]
    assert sorted(set(corrected["numbers"])) == [1, 2, 3]
    deck = play()
    assert deck.send("get_beats")["numbers"] == corrected["numbers"]
    (entry,) = json.loads((config / "songs.json").read_text())["songs"].values()
    assert (entry["bpm"], entry["meter"], entry["click_db"]) == (240, 3, "mute")
    deck = play(bpm=60)
    assert (deck.song["beats"]["given_bpm"], deck.song["beats"]["given_meter"]) == (60, 3)
    deck.send("half_tempo")
    assert refusal(deck, "half_tempo") == "the tempo must be from 30 to 300 BPM, not 15.0"
    deck.send("reset_beats")
    assert deck.send("get_beats")["times"] == BEATS.times.tolist()
    assert not deck.song["beats"]["is_corrected"]


def test_a_song_with_no_beat_says_so_once_and_gets_no_click(play):
    deck = play(None, seconds=3, click=True, count_in=True)
    assert not deck.listen(1.5).any()
    assert deck.notices == ["no beat was found; tap the tempo, or give --bpm"]
    assert (deck.song["beats"]["state"], deck.song["position"]) == ("none", near(1.5))
    for command in ("loop_4", "half_tempo", "move_one"):
        assert refusal(deck, command) == deck.notices[0]
    deck.send("mark_start")
    assert marks(deck)[0] == near(1.5)


def test_taps_give_a_song_with_no_beat_a_click_at_any_speed(play):
    deck = play(None, seconds=6, click=True, speed=0.5)
    deck.listen(0.3)
    for _ in range(4):
        assert deck.song["beats"]["state"] == "none"
        deck.send("tap")
        # A pedal that bounces.
        deck.send("tap")
        if deck.song["beats"]["given_bpm"]:
            wait_for(lambda: deck.song["beats"]["state"] == "found")
        out = deck.listen(0.6)
    assert deck.song["beats"]["given_bpm"] == pytest.approx(200, abs=0.1)
    out = np.concatenate([out[-RATE // 10 :], deck.listen(1.4)])
    assert (accents(out), click_times(out)) == ("1..", near([0.1, 0.7, 1.3], 0.002))


def test_taps_allow_for_the_delay_of_the_headphones(play):
    deck = play(None, seconds=6, speed=0.5)
    deck.session.link.delays = Delays(engine_delay=0, device_delay=0.3, output_delay=0.2)
    deck.listen(1)
    heard = deck.song["position"] - 0.5 * 0.2
    for _ in range(4):
        deck.send("tap")
        deck.listen(0.6)
    wait_for(lambda: deck.song["beats"]["state"] == "found")
    beats = deck.send("get_beats")
    assert beats["times"][beats["numbers"].index(1)] == pytest.approx(heard, abs=0.002)


def test_beats_near_the_position_work_before_a_long_song_has_been_searched(play, monkeypatch):
    may_go_on = threading.Event()
    add = BeatSearch.add

    def add_one_section(search, *arguments, **options):
        add(search, *arguments, **options)
        may_go_on.wait(60)

    monkeypatch.setattr(BeatSearch, "add", add_one_section)
    deck = play(steady(120), seconds=61, rate=8000, start=34.3, click=True, wait=False)
    try:
        assert accents(deck.listen(0.5)) == "."
        beats = deck.song["beats"]
        assert [beats[key] for key in ("state", "bar", "beat")] == ["partial", None, 2]
        deck.send("loop_1")
        assert marks(deck) == (mark_of(18), mark_of(19))
        assert "still finding" in refusal(deck, "loop_bars", first=2, last=3)
    finally:
        may_go_on.set()
    wait_for(lambda: deck.song["beats"]["state"] == "found")
    assert deck.song["marked_bars"] == [18, 18]


def test_if_the_search_fails_the_song_plays_on_and_the_click_says_why(write, monkeypatch):
    def missing():
        raise FileNotFoundError(2, "No such file", "beats.npz")

    monkeypatch.setattr(network, "shipped_weights", missing)
    song = write(claves([0.25], 1))
    with Deck(song, playback=PlaybackOptions(click=True), method="median") as deck:
        assert hit_times(deck.listen(0.5)) == near([0.25])
        assert deck.notices == ["cannot find the beats: beats.npz: No such file"]


def test_every_button_of_the_bars_can_be_put_on_a_pad(play):
    deck = play()
    deck.session.midi = SimpleNamespace(is_on=True, description="pads")
    names = [name for name, button in BUTTONS.items() if button.section in ("beats", "loop")]
    for note, name in enumerate(names, start=40):
        deck.send("learn", name=name)
        deck.session.surface.handle([0x99, note, 100])
    bound = {binding["target"] for binding in deck.session.snapshot()["midi"]["bindings"]}
    assert bound >= set(names)
    for name in ("click", "loop_2", "loop_onward", "add_passage"):
        deck.session.surface.handle([0x99, 40 + names.index(name), 100])
    assert (deck.song["click"], deck.song["passage"]) == (True, "Bars 3-4")
