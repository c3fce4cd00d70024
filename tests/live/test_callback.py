"""The callback, the player and the recorder, driven by hand in place of a device."""

import sys

import numpy as np
import pytest
import soundfile

from signals import RATE, agreement, mix, tone
from streamhpss import StreamhpssError
from streamhpss.engine.blocks import BlockEngine
from streamhpss.io.opening import open_audio
from streamhpss.live.audio import devices
from streamhpss.live.audio.callback import Callback
from streamhpss.live.audio.devices import Device, Request
from streamhpss.live.audio.shared import Shared
from streamhpss.live.desk import Desk
from streamhpss.live.player import Player
from streamhpss.live.recorder import Recorder
from streamhpss.methods.settings import Settings

FADED_IN = RATE // 10


class Deck:
    def __init__(self, channels=2, **options):
        self.shared, settings = Shared(True, True), Settings.resolve(**options)
        self.shared.set_channels(channels)
        Desk(settings, self.shared.state, print)
        self.engine = BlockEngine(RATE, channels, settings, "normal")
        self.callback, self.delay = Callback(self.engine, self.shared), self.engine.grid.latency

    def play(self, audio, sizes=(256,)):
        out, start, turn = np.empty((len(audio), 2), np.float32), 0, 0
        while start < len(audio):
            piece, turn = slice(start, start + sizes[turn % len(sizes)]), turn + 1
            self.callback(audio[piece], out[piece], len(out[piece]), None, False)
            start = piece.stop
        return out

    def play_song(self, player, seconds):
        out = np.empty((int(seconds * RATE) // 256, 256, 2), np.float32)
        for block in out:
            while player.feed():
                pass
            self.callback(None, block, 256, None, False)
        return out.reshape(-1, 2)

    def player(self, path, loop=False):
        return Player(open_audio(path), loop, RATE, self.shared.song, self.shared.state, print)


def test_blocks_of_any_size_come_back_untouched_and_mono_reaches_both_speakers():
    deck, audio = Deck(1), 0.999 * tone(300, 1)[:, None]
    out = deck.play(audio, (1, 5000, 64, 999))
    assert np.array_equal(
        out[FADED_IN:], audio[FADED_IN - deck.delay : -deck.delay].repeat(2, axis=1)
    )


def test_the_limiter_turns_a_loud_tone_down_without_bending_it_and_then_lets_go():
    deck, audio = (
        Deck(1, output_db=12),
        tone(50, 3)[:, None] * np.repeat([0.9, 0.1], [RATE, 2 * RATE])[:, None],
    )
    out, delayed = deck.play(audio)[deck.delay :, 0], audio[: -deck.delay, 0]
    assert np.abs(out).max() <= 1
    assert agreement(delayed[RATE // 2 : RATE] / 0.9, out[RATE // 2 : RATE]) > 50
    assert agreement(delayed[-5000:] * 10 ** (12 / 20), out[-5000:]) > 120


def test_after_an_exception_the_input_passes_through_and_the_desk_can_see_why():
    deck, audio = Deck(percussive_mute=True), mix(0.5)
    deck.engine.run = lambda *_: 1 / 0
    assert np.array_equal(deck.play(audio)[FADED_IN:], audio[FADED_IN:])
    assert b"ZeroDivisionError" in deck.shared.state.failure


def test_a_file_is_resampled_and_pause_seek_and_the_end_make_no_click(tmp_path):
    soundfile.write(path := tmp_path / "tone.flac", 0.5 * tone(203, 9, 32_000), 32_000)
    deck = Deck(1)
    player = deck.player(path)
    parts = [deck.play_song(player, 1)]
    assert np.abs(np.fft.rfft(parts[0][:, 0], RATE)).argmax() == 203
    player.toggle_pause()
    parts.append(deck.play_song(player, 0.5))
    assert not parts[-1][5000:].any()
    assert player.position == pytest.approx(1, abs=0.03)
    player.toggle_pause()
    parts.append(deck.play_song(player, 0.2))
    player.seek(7.777)
    parts.append(deck.play_song(player, 0.5))
    assert player.position == pytest.approx(8.27, abs=0.03)
    assert np.abs(np.diff(np.concatenate(parts), axis=0)).max() < 0.016
    deck.play_song(player, 1)
    assert player.has_ended


def test_a_loop_has_no_gap(song):
    deck = Deck()
    out = deck.play_song(deck.player(song, loop=True), 3.2)[deck.delay :]
    assert np.array_equal(out[RATE : 3 * RATE], np.tile(mix(1), (2, 1)))


def test_recordings_open_before_they_are_closed_and_never_replace_a_take(tmp_path):
    deck = Deck(percussive_db=-6.0206)
    (tmp_path / "mix.wav").write_text("an earlier take")
    recorder = Recorder(tmp_path, RATE, 2, deck.shared.tape, print)
    out = deck.play(mix(0.5))
    recorder.drain()
    dry, rest, drums, mixed = (soundfile.read(path, dtype="float32")[0] for path in recorder.paths)
    recorder.close()
    assert (tmp_path / "mix.wav").read_text() == "an earlier take"
    assert np.array_equal(mixed, out)
    np.testing.assert_allclose(rest + drums, dry, atol=1e-6)
    np.testing.assert_allclose((rest + drums / 2)[FADED_IN:], mixed[FADED_IN:], atol=1e-5)


LAPTOP = [
    Device(0, "MacBook Pro Microphone", "Core Audio", 1, 0, 48_000, ("input",)),
    Device(1, "MacBook Pro Speakers", "Core Audio", 0, 2, 44_100, ("output",)),
    Device(2, "USB Audio A", "Core Audio", 8, 8, 96_000),
    Device(3, "USB Audio B", "Core Audio", 2, 2, 48_000),
]


def test_devices_are_picked_by_number_or_part_of_a_name():
    assert [
        devices.pick(LAPTOP, name, "output").number for name in (None, "3", "macbook", "audio a")
    ] == [1, 3, 1, 2]
    with pytest.raises(
        StreamhpssError, match=r"several output devices match 'usb'.*2 'USB Audio A'"
    ):
        devices.pick(LAPTOP, "usb", "output")
    with pytest.raises(StreamhpssError, match="no output device matches '0'"):
        devices.pick(LAPTOP, "0", "output")


@pytest.mark.parametrize(
    ("asked", "muted"),
    [(Request(), True), (Request(output="1"), False), (Request(file_channels=2), False)],
)
def test_a_laptops_own_microphone_and_speakers_start_muted(session, asked, muted):
    session.link.route = devices.find_route(asked, LAPTOP)
    session._guard(asked)
    assert (session.shared.state.controls[:2] == [0, 0]) is muted
    assert any("starts muted" in notice for notice in session.notices) is muted


def test_a_pair_that_will_not_open_together_is_named_with_what_to_pick(monkeypatch):
    class Refusing:
        PortAudioError = RuntimeError

        def Stream(self, **options):
            assert (options["latency"], options["samplerate"]) == ("low", 44_100)
            raise RuntimeError("Invalid sample rate")

    monkeypatch.setattr(devices, "portaudio", Refusing)
    with pytest.raises(
        StreamhpssError, match=r"Microphone.*Speakers.*Invalid sample rate.*one device for both"
    ):
        devices.open_stream(devices.find_route(Request(), LAPTOP), 0, print)


def test_without_portaudio_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert "apt install libportaudio2" in cli("devices").refusal()
