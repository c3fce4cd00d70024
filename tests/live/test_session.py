"""The snapshot and the commands, as a front end on the far side of a socket would use them."""

import inspect
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deck import Deck, Remote, send, through_json
from streamhpss import StreamhpssError
from streamhpss.live.commands import COMMANDS
from streamhpss.live.notices import Inbox
from streamhpss.live.session import Session, Setup
from streamhpss.live.status_line import StatusLine, status_text
from streamhpss.methods.settings import Settings
from streamhpss.parameters import BUTTONS, CONTROLS


def test_json_holds_a_snapshot_exactly_even_with_infinite_values(song):
    with Deck(song, method="median", percussive_db="mute", power="inf") as deck:
        deck.listen(0.1)
        deck.status.peaks[0] = math.inf
        state = deck.session.snapshot()
        assert through_json(state) == state
        assert (state["faders"]["percussive_db"]["value"], state["settings"]["power"]) == (
            "-inf",
            "inf",
        )
        assert deck.send("set", name="harmonic_db", value="-inf") == "-inf"


def test_there_is_a_snapshot_before_any_device_is_open():
    session = Session(Setup(latency="low"), Settings.resolve(), print)
    audio = Remote(session).snapshot()["audio"]
    assert (audio["route"], audio["rate"], audio["delay"]) == ("", 0, 0)


def test_a_snapshot_and_the_session_never_change_each_other(session):
    first = session.snapshot()
    copy = through_json(first)
    send(session, "set", name="balance", value=1)
    send(session, "save_preset")
    assert first == copy
    session.snapshot()["preset"]["choices"].clear()
    assert "jazz" in session.snapshot()["preset"]["choices"]


def test_a_snapshot_lists_only_what_its_session_can_do(session, song):
    without_song = session.snapshot()
    with Deck(song, inputs=1, method="median") as deck:
        with_song = deck.session.snapshot()
    assert set(COMMANDS) - set(with_song["commands"]) == {"learn", "bind", "record"}
    assert {"seek", "set_monitoring"}.isdisjoint(without_song["commands"])
    assert {"set", "learn"} <= set(without_song["commands"])
    shown = {*with_song["faders"], *with_song["switches"], *with_song["buttons"]}
    assert shown ^ set(CONTROLS) == {"record"}
    assert "speed" not in without_song["faders"]
    assert list(without_song["buttons"]) == ["solo_drums", "solo_rest"]
    assert ("nmpcf" in with_song["methods"], "nmpcf" in without_song["methods"]) == (True, False)


def test_each_row_names_the_arguments_of_its_function_and_each_button_has_a_row():
    for name, command in COMMANDS.items():
        _, *arguments = inspect.signature(command.run).parameters
        assert arguments == list(command.arguments), name
    assert all(COMMANDS[name].arguments == {} for name in BUTTONS)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (["seek", 3], "a message is an object with the key 'command'"),
        ({"seconds": 3}, "a message is an object with the key 'command'"),
        ({"command": "seak"}, "unknown command 'seak': did you mean 'seek'?"),
        ({"command": ["seek"]}, "unknown command ['seek']"),
        ({"command": "seek"}, "seek needs the argument 'seconds'"),
        ({"command": "seek", "second": 3}, "seek has no argument 'second'; it takes seconds"),
        ({"command": "seek", "seconds": "3"}, "'seconds' must be a number from 0"),
        ({"command": "seek", "seconds": math.nan}, "'seconds' must be a number from 0"),
        ({"command": "seek", "seconds": True}, "'seconds' must be a number from 0"),
        ({"command": "seek", "seconds": 3}, "no song is playing"),
        ({"command": "set_loop", "on": "no"}, "'on' must be true or false"),
        ({"command": "go_to_song", "number": 0}, "must be a whole number from 1"),
        ({"command": "get_waveform", "columns": 10**9}, "must be a whole number from 1 to 10000"),
        ({"command": "set", "name": "volume", "value": 0}, "must be the name of a parameter"),
        ({"command": "set", "name": "method", "value": None}, "'value' must be a number"),
        ({"command": "set", "name": "output_db", "value": 13}, "output_db takes -inf to 12 dB"),
        ({"command": "set", "name": "method", "value": "nmpcf"}, "needs the whole signal"),
        ({"command": "set", "name": "speed", "value": 1}, "no song is playing"),
        ({"command": "toggle", "name": "balance"}, "'name' must be one of percussive_mute"),
        ({"command": "set_monitoring", "on": False}, "there is no input beside a song"),
    ],
    ids=str,
)
def test_a_wrong_message_gets_a_clear_error_and_changes_nothing(session, message, cause):
    before = session.snapshot()
    with pytest.raises(StreamhpssError) as refusal:
        session.send(message)
    assert cause in str(refusal.value)
    assert session.snapshot() == before


def test_a_front_end_cannot_open_a_preset_by_its_path(session, tmp_path):
    (tmp_path / "private.yaml").write_text("version: 1")
    with pytest.raises(StreamhpssError, match="unknown preset"):
        send(session, "set_preset", name=str(tmp_path / "private.yaml"))


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)
# Often enough valid, so that the commands themselves run too.
ARGUMENTS = JSON_VALUES | st.sampled_from([*CONTROLS, "cc", "jazz", 0, 1, 0.5, True, None])


def test_any_message_is_either_carried_out_or_refused_in_one_line(song):
    @settings(max_examples=500)
    @given(st.sampled_from(list(COMMANDS)), st.data())
    def check(name, data):
        arguments = {key: data.draw(ARGUMENTS) for key in COMMANDS[name].arguments}
        try:
            through_json(deck.session.send({"command": name, **arguments}))
        except StreamhpssError as error:
            assert "\n" not in str(error)
        state = deck.session.snapshot()
        assert through_json(state) == state

    with Deck(song, song, inputs=1, method="median") as deck:
        check()


def test_every_front_end_gets_every_notice_once(session):
    said = [[], []]
    front_ends = [StatusLine(Remote(session), Inbox(), lines.append) for lines in said]
    session.notices.add("one")
    front_ends[0].refresh()
    session.notices.add("two")
    for front_end in front_ends:
        front_end.refresh()
    assert [lines[1:] for lines in said] == [["one", "two"]] * 2
    assert session.snapshot(after_notice=1)["notices"] == [{"number": 2, "text": "two"}]


def test_every_front_end_sees_a_peak(session):
    session.shared.status.peaks[0] = 2.0
    first, second = (session.snapshot()["meters"]["input"] for _ in range(2))
    assert first["level_db"] == pytest.approx(6, abs=0.1)
    assert second["level_db"] > -60


def test_no_command_is_lost_when_front_ends_run_on_several_threads(song, request):
    interval = sys.getswitchinterval()
    request.addfinalizer(lambda: sys.setswitchinterval(interval))
    sys.setswitchinterval(1e-6)

    def front_end():
        for steps in [1] * 4 + [1, -1] * 100:
            deck.send("nudge", name="balance", steps=steps)
            deck.send("toggle", name="bypass")
            deck.send("loop")
            deck.session.snapshot()

    with Deck(song, method="median") as deck, ThreadPoolExecutor() as threads:
        running = [threads.submit(front_end) for _ in range(3)]
        deck.listen(0.3)
        for thread in running:
            thread.result()
        state = deck.session.snapshot()
    assert state["settings"]["balance"] == 0.6
    assert (state["settings"]["bypass"], state["song"]["loop"]) == (False, False)


def test_the_status_line_shows_the_song_and_the_faders(song):
    with Deck(song, method="median", percussive_mute=True, harmonic_db=-3) as deck:
        deck.set(speed=0.8)
        deck.send("set_loop", on=True)
        deck.send("set_paused", paused=True)
        assert status_text(Remote(deck.session).snapshot()) == (
            "0:00  paused  speed 80%  loop 0:00-0:01  drums muted  rest -3.0 dB  "
            "delay 0 ms  load 0%  xruns 0  universal"
        )
