import numpy as np
import pytest
import soxr

from signals import RATE, level, mix, noise, sdr, stems, tone
from streamhpss import Processor, StreamhpssError, separate
from streamhpss.parameters import LATENCIES
from streamhpss.presets import shipped_folder

MODES = [{}, *({"streaming": True, "latency": latency} for latency in LATENCIES)]
STEADY = slice(RATE, None)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_it_beats_hybrid_and_leaves_alone_what_is_not_mixed(mode):
    drums, rest = stems(9.6)
    learned, hybrid = (
        separate(drums + rest, RATE, method=m, **mode) for m in ("learned", "hybrid")
    )
    assert sdr(drums, learned.percussive) > sdr(drums, hybrid.percussive)
    assert level(separate(rest, RATE, **mode).percussive, rest) < -15
    assert level(separate(drums, RATE, **mode).harmonic, drums) < -10


@pytest.mark.parametrize(
    ("method", "scores"),
    [("learned", [15.96, 7.66, 8.88, 9.59, 12.07]), ("hybrid", [8.09, 4.80, 4.91, 4.98, 4.99])],
)
def test_each_mode_scores_on_the_demo_what_it_did_when_it_shipped(method, scores):
    """New weights, or a change that is meant to sound different, renew these."""
    drums, rest = stems(9.6)
    found = [separate(drums + rest, RATE, method=method, **mode).percussive for mode in MODES]
    assert [sdr(drums, estimate) for estimate in found] == pytest.approx(scores, abs=0.1)


def test_a_long_stream_does_not_drift():
    drums, rest = stems(9.6, 8000)
    processor = Processor(8000, 2)
    passes = [processor.split(drums + rest).percussive for _ in range(20)]
    scores = [sdr(drums[: -processor.latency], output[processor.latency :]) for output in passes]
    assert scores[-1] == pytest.approx(scores[2], abs=0.3)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("preset", ["universal", "auto"])
def test_after_a_second_of_silence_it_starts_afresh(mode, preset):
    song = mix(3)
    gap = np.zeros((int(1.1 * RATE), 2), np.float32)
    before = 200 * 512
    pasts = np.resize(song[::-1], (before, 2)), 30 * np.resize(stems(2)[0][:, ::-1], (before, 2))
    options = {"adapt": 0.5, "preset": preset if mode else "rock"} | mode
    one, other = (
        separate(np.vstack([past, gap, song]), RATE, **options).percussive[-len(song) :]
        for past in pasts
    )
    assert sdr(one, other) > 100


@pytest.mark.parametrize("mode", MODES[1:], ids=str)
@pytest.mark.parametrize("lead", [9 * 512, 43 * 512, 100 * 512])
def test_silence_at_the_start_of_a_stream_changes_nothing(mode, lead):
    at_once, later = (
        separate(np.pad(mix(1.5), ((silence, 0), (0, 0))), RATE, **mode).percussive[silence:]
        for silence in (0, lead)
    )
    assert sdr(at_once, later) > 100


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_the_first_kick_or_snare_after_a_noise_floor_is_found(mode):
    noise_floor = 1e-3 * noise(2 * RATE, 2)
    hit = slice(RATE // 4)
    for start in (0, 0.6, 1.2):
        drums, rest = (part[int(start * RATE) :] for part in stems(start + 1.5))
        found = separate(np.vstack([noise_floor, drums + rest]), RATE, **mode).percussive[
            len(noise_floor) :
        ]
        assert sdr(drums[hit], found[hit]) > 4, start


@pytest.mark.parametrize("length", [RATE, 100 * 512, 101 * 512 - 1])
def test_a_whole_signal_ends_as_if_silence_followed(length):
    audio = mix(1.5)[:length]
    alone, followed = (
        separate(np.pad(audio, ((0, more), (0, 0))), RATE, repeats=0, preset="rock").percussive
        for more in (0, RATE // 2)
    )
    assert sdr(followed[:length], alone) > 80


def test_a_preset_can_name_its_own_weights(tmp_path):
    weights = dict(np.load(shipped_folder() / "learned.npz"))
    (preset := tmp_path / "mine.yaml").write_text("version: 1\nweights: mine.npz")
    all_drums = weights["whole/head.bias"] + 100 * (np.arange(128) % 16 == 0)
    np.savez(tmp_path / "mine.npz", **weights | {"whole/head.bias": all_drums})
    assert sdr(mix(0.5), separate(mix(0.5), RATE, preset=preset).percussive) > 40
    np.savez(tmp_path / "mine.npz", **weights | {"stream/up": np.ones(3)})
    with pytest.raises(StreamhpssError, match=r"mine\.npz: not weights.*stream/up"):
        separate(mix(0.5), RATE, preset=preset)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_what_lies_above_the_networks_bins_follows_the_cymbals(mode):
    def share_of_the_top(audio):
        spectra = [np.fft.rfft(x) for x in (separate(audio, 96_000, **mode).percussive, audio)]
        return level(*(np.abs(spectrum[len(spectrum) // 2 :]) for spectrum in spectra))

    time = np.arange(2 * 96_000) / 96_000
    rest = stems(2, 96_000)[1][:, 0]
    assert share_of_the_top(rest + noise(len(time)) * np.exp(-(time % 0.25) / 0.02)) > -2
    whistles = sum(tone(hertz, 2, 96_000) for hertz in (*range(13_000, 16_001, 150), 30_000))
    assert share_of_the_top(rest + whistles * np.hanning(len(time)) / 200) < -10


def muted_strums(length):
    """Short, bright and toneless, so that little but their panning tells them from drums."""
    scrape = soxr.resample(noise(length), 12_000, RATE)[:length]
    envelope = np.zeros(length, np.float32)
    for start in np.random.default_rng(0).integers(0, length - 9000, 24):
        envelope[start : start + 9000] += np.exp(-np.arange(9000) / 1200)
    return scrape * envelope / np.std(scrape * envelope)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_it_uses_where_sounds_sit_in_the_stereo_field(mode):
    drums, rest = (part[:, [0, 0]] for part in stems(4.8))
    guitar = 0.6 * drums.std() * muted_strums(len(drums))[:, None]
    # Both positions have the same power, so a method that ignores stereo scores alike in them.
    absent, left, middle = (
        sdr(drums, separate(drums + rest + guitar * gains, RATE, **mode).percussive)
        for gains in ([0, 0], [2**0.5, 0], [1, 1])
    )
    assert absent > middle + 1
    assert left > middle + 0.5


def test_a_whole_signal_uses_seconds_of_the_future_and_a_stream_is_causal():
    audio = mix(4)
    other = np.vstack([mix(2), noise(2 * RATE, 2)])
    whole = [separate(x, RATE, repeats=0).percussive[:RATE] for x in (audio, other)]
    assert sdr(*whole) < 70
    for latency in LATENCIES:
        streamed = [Processor(RATE, 2, latency=latency).split(x).percussive for x in (audio, other)]
        assert np.array_equal(streamed[0][: 2 * RATE], streamed[1][: 2 * RATE])


def test_all_that_ships_in_presets_fits_twelve_megabytes():
    assert sum(path.stat().st_size for path in shipped_folder().iterdir()) < 12e6


def drums_after_a_second(audio, mode):
    return separate(0.3 * audio, RATE, **mode).percussive[STEADY] / 0.3


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("floor", [0, 1e-3], ids=["clean", "noisy"])
def test_tones_chords_and_slow_sweeps_are_not_drums(mode, floor):
    time = np.arange(4 * RATE) / RATE
    pitches = 40, 55, 110, 440, 2000, *range(7000, 10_001, 500)
    sounds = {hertz: tone(hertz, 4) for hertz in pitches}
    sounds["chord"] = sum(tone(hertz, 4) for hertz in (261.63, 329.63, 392))
    drawbars = enumerate((1, 0.5, 1.5, 2, 3, 4, 6, 8), 1)
    sounds["organ"] = sum(tone(110 * ratio, 4) / number for number, ratio in drawbars)
    sounds["sweep"] = np.sin(2 * np.pi * np.cumsum(100 * 2 ** (time / 1.5)) / RATE)
    for name, sound in sounds.items():
        found = drums_after_a_second(sound + floor * noise(len(sound)), mode)
        assert level(found, sound[STEADY]) < -30, name


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("hertz", [0, 110, 440])
def test_clicks_and_bursts_of_noise_are_drums_alone_or_over_a_tone(mode, hertz):
    since = (np.arange(4 * RATE) - 5000) % (RATE // 2)
    for hits in (1.0 * (since == 0), 5 * noise(len(since)) * np.exp(-since / (0.01 * RATE))):
        assert sdr(hits[STEADY], drums_after_a_second(hits + 0.2 * tone(hertz, 4), mode)) > 10
