"""The browser's back end takes its controls from the parameter table."""

from dataclasses import replace

from streamhpss import parameters
from streamhpss.live import control_states
from streamhpss.methods.settings import Settings
from streamhpss.plugin.web import page


def test_a_new_fader_gets_its_stops_and_their_texts(monkeypatch):
    fader = replace(parameters.PARAMETERS["output_db"], name="cowbell_db", label="Cowbell")
    monkeypatch.setitem(parameters.PARAMETERS, fader.name, fader)
    monkeypatch.setitem(parameters.DEFAULTS, fader.name, fader.default)
    monkeypatch.setitem(control_states.CONTROL_PARAMETERS, fader.name, fader)
    monkeypatch.setattr(page, "LIVE_PARAMETERS", (*parameters.LIVE_PARAMETERS, fader.name))
    table = page.tables(Settings.resolve())["faders"][fader.name]
    assert table["initial"]["label"] == "Cowbell"
    texts = [stop["text"] for stop in table["stops"] if stop["is_key_stop"]]
    assert texts[:2] + texts[-1:] == ["silent", "-30.0 dB", "+12.0 dB"]


def test_a_built_in_preset_comes_first_and_sets_the_faders(tmp_path):
    (path := tmp_path / "mine.yaml").write_text("version: 1\npercussive_db: -17.3\nbypass: on")
    tables = page.tables(Settings.resolve(path))
    assert list(tables["presets"].items())[:2] == [("mine", "built-in"), ("universal", "universal")]
    assert tables["faders"]["percussive_db"]["initial"]["text"] == "-17.3 dB"
    assert tables["switches"]["bypass"]["on"]
