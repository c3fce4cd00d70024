import functools
import itertools
import math
from types import SimpleNamespace

import pytest

from deck import Remote, notices, send
from streamhpss import StreamhpssError
from streamhpss.live import taper
from streamhpss.live.midi import ports
from streamhpss.live.midi.binding import PortError
from streamhpss.live.midi.surface import ControlSurface
from streamhpss.live.readout import binding_text
from streamhpss.live.session import Session
from streamhpss.methods.settings import Settings
from streamhpss.parameters import CONTROL_PARAMETERS, CONTROLS
from streamhpss.presets import load_preset


@pytest.fixture(autouse=True)
def remote_surface(session):
    """The MIDI front end gets nothing but JSON from the session."""
    session.surface = ControlSurface(Remote(session), session.notices.add)


def restarted(session):
    again = Session(session.setup, Settings.resolve(), print)
    again.midi = session.midi
    return again


def binding(session, name):
    return binding_text(session.snapshot()["midi"]["bindings"], name)


def turn(session, number, *positions):
    """Move a knob on channel 4 through these positions, and return the settings."""
    for position in positions:
        session.surface.handle([0xB3, number, position])
    return session.controls.settings


@pytest.mark.parametrize(
    ("number", "position", "name", "value"),
    [
        (21, 0, "percussive_db", -math.inf),
        (20, 100, "harmonic_db", 0),
        (7, 127, "output_db", 12),
        (8, 0, "balance", -1),
        (8, 64, "balance", 0),
        (8, 127, "balance", 1),
        (22, 127, "harmonic_mute", True),
        (23, 64, "percussive_mute", True),
        (24, 63, "bypass", False),
    ],
)
def test_the_default_map(session, number, position, name, value):
    assert turn(session, number, 90, position)[name] == value


@pytest.mark.parametrize("name", ["output_db", "balance", "power", "margin", "speed"])
def test_a_taper_rises_all_the_way_and_inverts(name):
    fader = CONTROL_PARAMETERS[name]
    values = [taper.value_at(fader, position) for position in range(128)]
    assert values == sorted(set(values))
    assert [taper.position_of(fader, value) for value in values] == pytest.approx(range(128))


def test_a_fourteen_bit_controller_moves_between_the_steps(session):
    coarse = turn(session, 21, 50)["percussive_db"]
    next_step = taper.value_at(CONTROL_PARAMETERS["percussive_db"], 51)
    assert coarse < turn(session, 53, 64)["percussive_db"] < next_step
    assert turn(session, 53, 0)["percussive_db"] == coarse


def test_notes_toggle_and_programs_pick_presets(session):
    for message in ([0x90, 37, 90], [0x80, 37, 0], [0x90, 37, 0], [0xF8], [0xC0, 5], [0xC0, 99]):
        session.surface.handle(message)
    assert session.controls.settings["percussive_mute"]
    assert session.controls.settings.preset.name == "rock"
    assert session.gains() == (1, 0)


def test_a_fader_is_picked_up_only_once_the_knob_has_reached_it(session):
    turn(session, 21, 10)
    session.controls.set(percussive_db=0)
    assert turn(session, 21, 11, 50, 90)["percussive_db"] == 0
    assert turn(session, 21, 110)["percussive_db"] > 0
    assert turn(session, 21, 0)["percussive_db"] == -math.inf


def test_a_learned_binding_replaces_the_old_and_is_there_at_the_next_start(session):
    send(session, "learn", name="percussive_db")
    turn(session, 74, 100)
    send(session, "learn", name="bypass")
    session.surface.handle([0x90, 60, 32])
    session = restarted(session)
    assert turn(session, 21, 0)["percussive_db"] == 0
    assert turn(session, 74, 0)["percussive_db"] == -math.inf
    assert binding(session, "bypass") == "note 60"


def test_the_default_numbers_are_those_of_the_manual(session):
    numbers = {"cc": {}, "note": {}, "program": {}}
    for entry in session.snapshot()["midi"]["bindings"]:
        numbers[entry["kind"]][entry["number"]] = entry["target"]
    assert [numbers["cc"][n] for n in range(25, 32)] == [
        *("pause", "restart", "mark_start", "mark_end", "speed", "next_song", "previous_song")
    ]
    assert numbers["note"] == {36: "harmonic_mute", 37: "percussive_mute", 38: "bypass"}
    assert (numbers["program"][0], numbers["program"][8]) == ("universal", "auto")


def test_with_no_song_the_songs_controllers_do_nothing(session):
    before = session.snapshot()
    for number in range(25, 32):
        turn(session, number, 127)
    assert session.snapshot() == before


def test_every_control_can_be_learned_and_is_read_back_at_the_next_start(session):
    for number, name in enumerate(CONTROLS, start=70):
        send(session, "bind", name=name, kind="cc", number=number)
    again = restarted(session)
    assert notices(again) == []
    for number, name in enumerate(CONTROLS, start=70):
        assert binding(again, name) == f"CC {number}"


def test_learning_a_number_that_is_in_use_takes_it_over_and_says_from_what(session):
    send(session, "learn", name="percussive_db")
    settings = turn(session, 20, 0)
    assert notices(session) == ["Drums now follows CC 20, in place of Rest"]
    assert (settings["percussive_db"], settings["harmonic_db"]) == (-math.inf, 0)
    assert binding(session, "harmonic_db") == ""


def test_a_fader_cannot_be_bound_to_a_note(session):
    send(session, "learn", name="balance")
    session.surface.handle([0x90, 60, 100])
    assert session.snapshot()["midi"]["learning"] == "balance"
    with pytest.raises(StreamhpssError, match="Balance cannot follow a MIDI note"):
        send(session, "bind", name="balance", kind="note", number=60)


def test_a_map_with_two_controls_on_one_number_is_refused(tmp_path):
    path = tmp_path / "gig.yaml"
    path.write_text("version: 1\nmidi:\n  controls:\n    1: balance\n    01: bypass")
    with pytest.raises(StreamhpssError, match="line 5: 1 is given twice under controls"):
        load_preset(path)


def test_a_program_may_load_a_preset_by_its_path_and_a_missing_one_gives_a_notice(
    session, tmp_path
):
    (tmp_path / "encore.yaml").write_text("version: 1")
    gig = tmp_path / "gig.yaml"
    gig.write_text(f"version: 1\nmidi:\n  programs:\n    0: nowhere\n    1: {tmp_path}/encore.yaml")
    session.controls.set(gig)
    session.surface.handle([0xC0, 0])
    assert "unknown preset 'nowhere'" in notices(session)[0]
    session.surface.handle([0xC0, 1])
    assert session.snapshot()["preset"]["name"] == "encore"


def test_a_map_that_cannot_be_read_is_reported_and_kept(session, config):
    (config / "midi.yaml").write_text("version: 7")
    session = restarted(session)
    send(session, "learn", name="balance")
    assert turn(session, 3, 0)["balance"] == -1
    assert "unknown version" in notices(session)[0]
    assert (config / "midi.yaml").read_text() == "version: 7"


def test_a_preset_replaces_the_map_and_sets_only_the_faders_that_it_names(session, tmp_path):
    (path := tmp_path / "gig.yaml").write_text(
        "version: 1\nbalance: 0.5\nmidi: {channel: 4, controls: {1: power}}"
    )
    session.controls.set(balance=-1, output_db=-3)
    session.controls.set(path)
    session.surface.handle([0xB0, 1, 0])
    assert turn(session, 21, 0).pick("percussive_db", "balance", "output_db", "power") == {
        "percussive_db": 0,
        "balance": 0.5,
        "output_db": -3,
        "power": 2,
    }
    assert turn(session, 1, 127)["power"] == 8
    assert load_preset(send(session, "save_preset")).midi.controls == {1: "power"}


def test_unmuting_lifts_a_fader_that_is_all_the_way_down(session):
    session.controls.set(percussive_db="mute")
    session.surface.handle([0x90, 37, 90])
    assert session.gains() == (1, 1)


def test_a_saved_preset_still_finds_the_files_that_it_listens_for(session, tmp_path):
    (tmp_path / "kit.yaml").write_text("version: 1")
    (tmp_path / "gig.yaml").write_text("version: 1\nlisten_for: [kit.yaml, rock]")
    session.controls.set(tmp_path / "gig.yaml")
    assert [entry.name for entry in load_preset(send(session, "save_preset")).listen_for] == [
        "kit",
        "rock",
    ]


def test_a_drum_kit_on_channel_ten_switches_nothing(session):
    for message in ([0x99, 36, 100], [0x99, 38, 100], [0xC9, 5], [0xB9, 4, 90]):
        session.surface.handle(message)
    assert (session.controls.settings.options, session.controls.settings.preset.name) == (
        {},
        "universal",
    )


def test_a_port_that_another_program_holds_gives_a_notice(monkeypatch):
    def refuse(*_):
        raise PortError("MidiInWinMM::openPort: error creating Windows MM MIDI input port.")

    nothing = dict.fromkeys(
        ("close_port", "close", "open_virtual_port", "next_message"), lambda *_: None
    )
    port = SimpleNamespace(port_names=lambda: ["Pads 0"], open_port=refuse, **nothing)
    monkeypatch.setattr(ports, "open_inputs", lambda _name: [port])
    opened = ports.MidiPorts(ports.find_port("pads"), (said := []).append)
    assert (list(opened.messages()), opened.description) == ([], "Pads (busy)")
    assert "cannot be opened" in said[0]


def test_a_few_presses_bring_a_fader_up_from_silence():
    nudge = functools.partial(taper.nudged, CONTROL_PARAMETERS["output_db"])
    levels = list(itertools.accumulate([1] * 5, nudge, initial=-math.inf))
    assert levels == sorted(set(levels))
    assert levels[-1] >= -12
