"""Picking devices, on lists like those that PortAudio gives on each system."""

import builtins
from types import SimpleNamespace

import pytest

from deck import Deck, notices, send
from streamhpss import StreamhpssError
from streamhpss.live.audio import devices, jack_ports, pulse
from streamhpss.live.audio.devices import Device, Request
from streamhpss.live.audio.routing import find_route
from streamhpss.live.status_line import status_text

MICROPHONE = "Microphone Array (Realtek(R) Audio)"
SPEAKERS = "Speakers (Realtek(R) Audio)"
CABLE_IN = "CABLE Input (VB-Audio Virtual Cable)"
CABLE_OUT = "CABLE Output (VB-Audio Virtual Cable)"
WASAPI = "Windows WASAPI"


def numbered(rows, defaults):
    """Rows are (name, api, inputs, outputs). A default's name may have been cut short."""

    def sides(name, *channels):
        pairs = zip(("input", "output"), defaults, channels, strict=True)
        return tuple(side for side, default, count in pairs if count and default.startswith(name))

    return [Device(n, *row, 48_000, sides(row[0], *row[2:])) for n, row in enumerate(rows)]


def windows(default=SPEAKERS, has_cable=True):
    inputs = [MICROPHONE, "Stereo Mix (Realtek(R) Audio)"] + [CABLE_OUT] * has_cable
    outputs = [CABLE_IN] * has_cable + [SPEAKERS]
    indirect = {
        "MME": (["Microsoft Sound Mapper - Input"], ["Microsoft Sound Mapper - Output"]),
        "Windows DirectSound": (["Primary Sound Capture Driver"], ["Primary Sound Driver"]),
    }
    rows = []
    for api in ("MME", "Windows DirectSound", WASAPI, "Windows WDM-KS"):
        first = indirect.get(api, ([], []))
        length = 31 if api == "MME" else None
        rows += [(name[:length], api, 2, 0) for name in first[0] + inputs]
        rows += [(name[:length], api, 0, 2) for name in first[1] + outputs]
    return numbered(rows, (MICROPHONE, default))


def mac(default="MacBook Pro Speakers", has_cable=True):
    rows = [("BlackHole 16ch", 16, 16), ("BlackHole 2ch", 2, 2)] * has_cable
    rows += [("MacBook Pro Microphone", 1, 0), ("Multi-Output Device", 0, 2)]
    rows += [("MacBook Pro Speakers", 0, 2), ("Scarlett 2i2 USB", 2, 2)]
    return numbered([(n, "Core Audio", *c) for n, *c in rows], ("MacBook Pro Microphone", default))


def route(listed, **request):
    platform = "darwin" if listed and listed[0].api == "Core Audio" else "win32"
    return find_route(Request(**request), listed, platform)


def ends(found):
    return found.input and found.input.name, found.output.name, found.output.api


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ({}, (MICROPHONE, SPEAKERS, WASAPI)),
        ({"input": "microphone", "output": "SPEAKERS"}, (MICROPHONE, SPEAKERS, WASAPI)),
        ({"input": MICROPHONE[:31]}, (MICROPHONE[:31], SPEAKERS, "MME")),
        ({"output": "speakers", "api": "direct"}, (MICROPHONE, SPEAKERS, "Windows DirectSound")),
        ({"input": "1", "output": "speakers"}, (MICROPHONE[:31], SPEAKERS, "MME")),
        ({"input": "1", "output": f"{SPEAKERS}, {WASAPI}"}, (MICROPHONE, SPEAKERS, WASAPI)),
        ({"song_channels": 2}, (None, SPEAKERS, WASAPI)),
    ],
    ids=str,
)
def test_on_windows_wasapi_comes_first_and_both_ends_share_one_api(request_, expected):
    found = route(windows(), **request_)
    assert ends(found) == expected
    assert found.input is None or found.input.api == found.output.api


@pytest.mark.parametrize(
    ("listed", "expected"),
    [
        (windows(), (CABLE_OUT, SPEAKERS, WASAPI)),
        (windows(CABLE_IN), (CABLE_OUT, SPEAKERS, WASAPI)),
        (mac(), ("BlackHole 2ch", "MacBook Pro Speakers", "Core Audio")),
        (mac("BlackHole 16ch"), ("BlackHole 16ch", "MacBook Pro Speakers", "Core Audio")),
        (mac("Multi-Output Device"), ("BlackHole 2ch", "MacBook Pro Speakers", "Core Audio")),
    ],
)
def test_system_goes_from_the_cable_to_the_real_speakers(listed, expected):
    found = route(listed, system=True)
    assert ends(found) == expected
    assert not found.may_howl


@pytest.mark.parametrize(
    ("listed", "request_", "words"),
    [
        (windows(has_cable=False), {"system": True}, "install VB-CABLE"),
        (mac(has_cable=False), {"system": True}, "install BlackHole"),
        (mac(), {"input": "blackhole 2", "output": "blackhole 2"}, "would feed back"),
        (windows(), {"input": "cable", "output": "cable"}, "would feed back"),
        (windows(CABLE_IN), {"input": "cable", "output": "mapper"}, "would feed back"),
        (windows(has_cable=False), {"input": "stereo mix"}, "would feed back"),
        (mac(), {"output": "blackhole"}, "several output devices"),
        (mac(), {"output": "99"}, "no output device matches '99'"),
        (mac(), {"api": "asio"}, "choose from 'Core Audio'"),
        ([], {}, "no audio output device"),
    ],
)
def test_what_cannot_work_or_would_feed_back_is_refused(listed, request_, words):
    with pytest.raises(StreamhpssError, match=words):
        route(listed, **request_)


@pytest.mark.parametrize(
    ("request_", "may_howl"),
    [
        ({}, True),
        ({"input": "microphone"}, True),
        ({"output": "speakers"}, True),
        ({"input": "scarlett", "output": "scarlett"}, True),
        ({"input": "microphone", "song_channels": 2}, True),
        ({"input": "blackhole 2"}, False),
        ({"output": "blackhole 2"}, False),
        ({"song_channels": 2}, False),
    ],
    ids=str,
)
def test_a_route_may_howl_whenever_a_microphone_may_pick_up_speakers(request_, may_howl):
    assert route(mac(), **request_).may_howl == may_howl


def test_under_jack_a_microphone_counts_only_once_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(jack_ports, "has_microphone", lambda _name: True)
    monkeypatch.setattr(pulse, "is_running", lambda: False)
    listed = numbered([("system", "JACK Audio Connection Kit", 2, 2)], ("system", "system"))
    assert [route(listed, input=name).may_howl for name in (None, "system")] == [False, True]


def test_a_route_that_may_howl_starts_muted_unless_the_output_level_was_given(session):
    session._check_route(route(mac()))
    assert session.gains() == (0, 0)
    assert "howl" in notices(session)[0]
    assert "OUTPUT MUTED" in status_text(session.snapshot())
    send(session, "set", name="output_db", value=0)
    session._check_route(route(mac()))
    assert session.gains() == (1, 1)


def test_beside_a_song_only_the_microphone_starts_muted(song):
    with Deck(song, inputs=1, method="median") as deck:
        deck.session._check_route(route(mac()))
        state = deck.session.snapshot()
        assert (state["settings"]["output_db"], deck.status.monitoring) == (0, False)
        assert "INPUT MUTED" in status_text(state)
        deck.send("set_monitoring", on=True)
        assert deck.status.monitoring


class Refused(Exception):
    pass


@pytest.fixture
def opened(monkeypatch):
    """What PortAudio is asked for. It refuses blocks of 7."""
    asked = {}

    def stream(kind, **options):
        asked.update(options, kind=kind)
        if options["blocksize"] == 7:
            raise Refused("Invalid sample rate")
        return SimpleNamespace(start=lambda: None)

    ffi = SimpleNamespace(cast=lambda _kind, address: address)
    fake = SimpleNamespace(
        _StreamBase=stream, _ffi=ffi, WasapiSettings=dict, PortAudioError=Refused
    )
    monkeypatch.setattr(devices, "portaudio", lambda: fake)

    def open_stream(kind, **request):
        devices.open_stream(
            route(windows(), **request), Request(**request), kind, callback=1, user_data=2
        )
        return asked

    return open_stream


def test_wasapi_converts_and_a_song_gets_a_safe_buffer_where_an_input_gets_a_short_one(opened):
    assert opened("duplex")["extra_settings"] == {"auto_convert": True}
    assert opened("duplex")["latency"] == "low"
    assert opened("output", song_channels=2)["latency"] >= 0.04


def test_devices_that_fail_to_open_together_are_named_in_the_error(opened):
    with pytest.raises(StreamhpssError, match=r"input 'Microphone.*output 'Speakers.*one device"):
        opened("duplex", block=7)


def test_without_portaudio_it_says_what_to_install(cli, monkeypatch):
    real = builtins.__import__

    def without(name, *rest):
        if name == "sounddevice":
            raise OSError("PortAudio library not found")
        return real(name, *rest)

    monkeypatch.setattr(builtins, "__import__", without)
    assert "apt install libportaudio2" in cli("devices").refusal()


@pytest.mark.parametrize(("default", "expected"), [("jack", "system"), ("HDA Intel", "HDA Intel")])
def test_jack_is_preferred_to_alsas_bridge_to_it(default, expected):
    rows = [("HDA Intel", "ALSA", 2, 2), ("jack", "ALSA", 2, 2)]
    listed = numbered([*rows, ("system", "JACK Audio Connection Kit", 2, 2)], (default, default))
    assert find_route(Request(song_channels=2), listed, "linux").output.name == expected
