"""The callback and the recorder, called by the test in place of a device."""

import ctypes

import numpy as np
import pytest
import soundfile

from deck import Deck
from signals import RATE, mix, noise, sdr, tone
from streamhpss import Processor
from streamhpss.live.audio.bridge import Bridge
from streamhpss.live.recorder import Recorder

FADED_IN = RATE // 10
# PortAudio's status flag paOutputUnderflow.
UNDERFLOW = 4


def test_blocks_of_any_size_come_back_untouched_and_mono_reaches_both_speakers():
    deck = Deck(channels=1)
    audio = 0.999 * tone(300, 1)[:, None]
    out = deck.play(audio, sizes=(1, 5000, 64, 999))
    assert np.array_equal(
        out[FADED_IN:], audio[FADED_IN - deck.delay : -deck.delay].repeat(2, axis=1)
    )


def test_the_c_function_plays_what_a_processor_does_and_counts_xruns():
    deck = Deck(percussive_mute=True)
    audio = mix(0.5)
    out = np.empty_like(audio)
    function = deck.callback.c_function()
    pointer = ctypes.c_void_p
    size = ctypes.c_ulong
    call = ctypes.CFUNCTYPE(ctypes.c_int, pointer, pointer, size, pointer, size, pointer)(
        function.address
    )
    user_data = deck.callback._address
    assert call(audio.ctypes.data, out.ctypes.data, len(audio), None, UNDERFLOW, user_data) == 0
    assert np.array_equal(
        out[FADED_IN:], Processor(RATE, 2, percussive_mute=True).process(audio)[FADED_IN:]
    )
    assert (deck.status.xruns, deck.status.frames) == (1, len(audio))
    assert 0 < deck.status.busy_seconds < 60


def test_the_limiter_attenuates_a_loud_tone_without_distortion_and_then_releases():
    deck = Deck(channels=1, output_db=12)
    audio = tone(50, 3)[:, None] * np.repeat([0.9, 0.1], [RATE, 2 * RATE])[:, None]
    out = deck.play(audio)[deck.delay :, 0]
    delayed = audio[: -deck.delay, 0]
    assert np.abs(out).max() <= 1
    assert sdr(delayed[RATE // 2 : RATE] / 0.9, out[RATE // 2 : RATE]) > 50
    assert sdr(delayed[-5000:] * 10 ** (12 / 20), out[-5000:]) > 120


def test_each_meter_shows_the_peak_of_its_own_signal(tmp_path):
    deck = Deck(method="median", output_db=-12)
    recorder = recorder_of(deck, tmp_path)
    deck.play(mix(0.5))
    meters = deck.session.snapshot()["meters"]
    recorder.close()
    files = {name: "mix" if name == "output" else name for name in meters}
    peaks = {n: np.abs(soundfile.read(tmp_path / f"{files[n]}.wav")[0]).max() for n in meters}
    assert len(set(peaks.values())) == 4
    for name, meter in meters.items():
        assert meter["level_db"] == pytest.approx(20 * np.log10(peaks[name]), abs=0.01)


def recorder_of(deck, folder):
    return Recorder(folder, deck.shared.recorded_tracks, RATE, deck.shared.recording_ring(2), print)


def test_recordings_open_before_they_are_closed_and_never_replace_a_take(tmp_path):
    deck = Deck(percussive_db=-6.0206)
    (tmp_path / "mix.wav").write_text("an earlier take")
    recorder = recorder_of(deck, tmp_path)
    out = deck.play(mix(0.5))
    recorder.drain()
    dry, rest, drums, mixed = (soundfile.read(path, dtype="float32")[0] for path in recorder.paths)
    recorder.close()
    assert (tmp_path / "mix.wav").read_text() == "an earlier take"
    assert np.array_equal(mixed, out)
    np.testing.assert_allclose(rest + drums, dry, atol=1e-6)
    np.testing.assert_allclose((rest + drums / 2)[FADED_IN:], mixed[FADED_IN:], atol=1e-5)


def test_the_musicians_input_is_mixed_in_unseparated_and_recorded_in_sync_with_the_song(
    song, tmp_path
):
    own = noise(RATE // 2, 1) * (np.arange(RATE // 2) % 5000 < 300)[:, None]
    with (
        Deck(song, inputs=1, percussive_mute=True) as deck,
        Deck(song, percussive_mute=True) as alone,
    ):
        (recorder := recorder_of(deck, tmp_path)).set_round_trip(700)
        np.testing.assert_allclose(
            (deck.play(own) - alone.listen(0.5))[FADED_IN:], own[FADED_IN:].repeat(2, 1), atol=1e-6
        )
        recorder.close()
    recorded = soundfile.read(tmp_path / "player.wav", dtype="float32")[0]
    assert np.array_equal(recorded, np.pad(own[700:], ((0, 700), (0, 0))).repeat(2, 1))


@pytest.mark.parametrize("drift", [0, 8e-4, -8e-4])
def test_a_bridge_absorbs_bursts_and_drifting_clocks_without_a_click(drift):
    deck = Deck(channels=1, method="median")
    audio = tone(100, 130)[:, None]
    bridge = Bridge(deck.callback, target_seconds=0.015)
    out = np.empty((120 * RATE, 2), np.float32)
    written = 0
    for start in range(0, len(out), 300):
        while written + 700 < start * (1 + drift):
            bridge.write_input(audio[written : (written := written + 700)])
        bridge.render_output(out[start : start + 300], False)
    assert deck.status.xruns == 0
    assert drift or np.isin(out[RATE:, 0], audio).all()
    assert np.abs(out[-RATE:]).max() > 0.99
    assert np.abs(np.diff(out[RATE:, 0], 2)).max() < 1e-3
    assert bridge.ring.backlog < 0.1 * RATE


@pytest.mark.parametrize(("stall", "seconds"), [(20, 6), (50, 1.2)], ids=["short", "long"])
def test_a_bridge_drops_what_piled_up_while_the_output_stalled(stall, seconds):
    deck = Deck(method="median")
    audio = mix(seconds)
    out = np.empty((441, 2), np.float32)
    bridge = Bridge(deck.callback, target_seconds=0.02)
    for number, block in enumerate(audio.reshape(-1, 441, 2)):
        bridge.write_input(block)
        if not 30 < number < 30 + stall:
            bridge.render_output(out, False)
    assert np.array_equal(out, audio[-441 - bridge.target - deck.delay :][:441])


def test_a_bridge_counts_an_underrun_and_buffers_more_after_it():
    deck = Deck(method="median")
    audio = mix(1)
    out = np.empty((441, 2), np.float32)
    bridge = Bridge(deck.callback, target_seconds=0.02)
    for number, block in enumerate(np.split(audio, 100)):
        if not 30 < number < 40:
            bridge.write_input(block)
        bridge.render_output(out, False)
    assert (deck.status.xruns, bridge.target) == (1, 0.03 * RATE)
    assert np.array_equal(out, audio[-441 - bridge.target - deck.delay :][:441])
