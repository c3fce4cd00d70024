"""Whichever binding of RtMidi is installed, on a real JACK server."""

import subprocess
from contextlib import closing

import numpy as np
import pytest

from jack_rig import Rig, wait_for
from signals import COMMAND
from streamhpss.live.midi import binding

SILENCE = np.zeros((1, 2), np.float32)


def jack_input(client):
    return closing(binding.Input("UNIX_JACK", binding.systems()["UNIX_JACK"], client))


def test_messages_of_any_length_arrive_in_order_and_closing_leaves_the_server(server):
    sent = [[0xB0, 21, 0], [0xC3, 5], [0x99, 36, 127]]
    with closing(Rig(server, SILENCE, "Knobs")) as rig:
        with jack_input("listener") as port:
            port.open_port(port.port_names().index("Knobs:midi"), "in")
            wait_for(lambda: rig.client.get_all_connections(rig.midi))
            assert port.next_message() is None
            for message in sent:
                rig.send(*message)
                assert wait_for(port.next_message) == message
        # JACK would give another name if the client were still there.
        with jack_input("listener") as port:
            port.open_virtual_port("again")
            assert rig.client.get_ports("^listener:again$")


def test_a_failure_is_reported_every_time(server):
    """A controller that another program holds is tried again and again, and must not seem open."""
    with jack_input("listener") as port:
        for _ in range(3):
            with pytest.raises(binding.PortError):
                port.open_port(99, "in")
            port.close_port()


def test_jack_counts_as_a_midi_system_only_while_its_server_runs(server, monkeypatch):
    jack_alone = {"UNIX_JACK": binding.systems()["UNIX_JACK"]}
    monkeypatch.setattr(binding, "systems", lambda: jack_alone)
    (port,) = binding.open_inputs("listener")
    port.close()
    server.stop()
    with pytest.raises(binding.NoMidi, match="found no"):
        binding.open_inputs("listener")


def test_a_binding_that_lacks_a_library_says_which(server, tmp_path):
    for name in ("rtmidi", "supriya_midi"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('libasound.so.2: no such file')")
    output = subprocess.check_output([*COMMAND, "devices"], cwd=tmp_path, text=True)
    assert "cannot load (libasound.so.2: no such file); install that library" in output
