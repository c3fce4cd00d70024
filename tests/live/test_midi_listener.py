"""The process that reads the MIDI inputs."""

from contextlib import closing

from streamhpss.live.midi import listener


def test_a_midi_system_that_never_answers_is_given_up(tmp_path, monkeypatch):
    for name in ("rtmidi", "supriya_midi"):
        (tmp_path / f"{name}.py").write_text("import time; time.sleep(20)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(listener, "_OPEN_TIMEOUT_SECONDS", 0.5)
    said = []
    with closing(listener.MidiListener(said.append)) as midi:
        midi.start(None)
        midi.wait_until_open()
        assert (midi.is_on, list(midi.messages())) == (False, [])
    assert said == ["playing without MIDI: the MIDI system does not answer"]
