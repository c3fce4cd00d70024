import itertools
import math
from types import SimpleNamespace

import pytest

from streamhpss.live import taper
from streamhpss.live.midi import ports
from streamhpss.live.midi.binding import PortError
from streamhpss.live.midi.surface import Surface
from streamhpss.presets import load_preset


def turn(session, number, *positions):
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


@pytest.mark.parametrize("name", ["output_db", "balance", "power", "margin"])
def test_a_taper_rises_all_the_way_and_inverts(name):
    values = [taper.value_at(name, position) for position in range(128)]
    assert values == sorted(set(values))
    assert [taper.position_of(name, value) for value in values] == pytest.approx(range(128))


def test_a_fourteen_bit_controller_moves_between_the_steps(session):
    coarse = turn(session, 21, 50)["percussive_db"]
    assert coarse < turn(session, 53, 64)["percussive_db"] < taper.value_at("percussive_db", 51)
    assert turn(session, 53, 0)["percussive_db"] == coarse


def test_notes_toggle_and_programs_pick_presets(session):
    for message in ([0x90, 37, 90], [0x80, 37, 0], [0x90, 37, 0], [0xF8], [0xC0, 5], [0xC0, 99]):
        session.surface.handle(message)
    assert session.controls.settings["percussive_mute"]
    assert session.controls.settings.preset.name == "rock"
    assert session.gains() == (1, 0)


def test_a_fader_takes_over_only_once_it_has_caught_the_value(session):
    turn(session, 21, 10)
    session.controls.set(percussive_db=0)
    assert turn(session, 21, 11, 50, 90)["percussive_db"] == 0
    assert turn(session, 21, 110)["percussive_db"] > 0
    assert turn(session, 21, 0)["percussive_db"] == -math.inf


def test_a_learned_binding_replaces_the_old_and_is_there_at_the_next_start(session):
    session.surface.learning = "percussive_db"
    turn(session, 74, 100)
    session.surface.learning = "bypass"
    session.surface.handle([0x90, 60, 1])
    session.surface = Surface(session.controls, print)
    assert turn(session, 21, 0)["percussive_db"] == 0
    assert turn(session, 74, 0)["percussive_db"] == -math.inf
    assert session.surface.binding("bypass") == "note 60"


def test_a_map_that_cannot_be_read_is_reported_and_kept(session, config):
    (config / "midi.yaml").write_text("version: 7")
    session.surface = Surface(session.controls, session.notices.append)
    session.surface.learning = "balance"
    assert turn(session, 3, 0)["balance"] == -1
    assert "unknown version" in session.notices[0]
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
    assert load_preset(session.controls.save()).midi.controls == {1: "power"}


def test_unmuting_lifts_a_fader_that_is_right_down(session):
    session.controls.set(percussive_db="mute")
    session.surface.handle([0x90, 37, 90])
    assert session.gains() == (1, 1)


def test_a_saved_preset_still_finds_the_files_that_it_listens_for(session, tmp_path):
    (tmp_path / "kit.yaml").write_text("version: 1")
    (tmp_path / "gig.yaml").write_text("version: 1\nlisten_for: [kit.yaml, rock]")
    session.controls.set(tmp_path / "gig.yaml")
    assert [entry.name for entry in load_preset(session.controls.save()).listen_for] == [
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


def test_a_port_that_another_program_holds_is_a_notice(monkeypatch):
    def refuse(*_):
        raise PortError("MidiInWinMM::openPort: error creating Windows MM MIDI input port.")

    nothing = dict.fromkeys(
        ("close_port", "close", "open_virtual_port", "next_message"), lambda *_: None
    )
    port = SimpleNamespace(port_names=lambda: ["Pads 0"], open_port=refuse, **nothing)
    monkeypatch.setattr(ports, "open_inputs", lambda _name: [port])
    opened = ports.MidiPorts(ports.find_port("pads"), (notices := []).append)
    assert (list(opened.messages()), opened.description) == ([], "Pads (busy)")
    assert "cannot be opened" in notices[0]


def test_a_few_presses_bring_a_fader_up_from_silence():
    levels = list(itertools.accumulate([1] * 5, taper.nudged, initial=-math.inf))
    assert levels == sorted(set(levels))
    assert levels[-1] >= -12
