from pathlib import Path

import numpy as np
import pytest

from signals import RATE, level, mix, sdr, stems
from streamhpss import Processor, StreamhpssError, separate
from streamhpss.parameters import LATENCIES
from streamhpss.presets import shipped_folder

MODES = [{}, *({"streaming": True, "latency": latency} for latency in LATENCIES)]
FIRST_RELEASE = Path(__file__).parents[1] / "released/version-1"


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_it_beats_hybrid_and_leaves_alone_what_is_not_mixed(mode):
    drums, rest = stems(9.6)
    learned, hybrid = (
        separate(drums + rest, RATE, method=m, **mode) for m in ("learned", "hybrid")
    )
    assert sdr(drums, learned.percussive) > sdr(drums, hybrid.percussive)
    assert level(separate(rest, RATE, **mode).percussive, rest) < -15
    assert level(separate(drums, RATE, **mode).harmonic, drums) < -10


def test_a_long_stream_does_not_drift():
    drums, rest = stems(9.6, 8000)
    processor = Processor(8000, 2)
    laps = [processor.split(drums + rest).percussive for _ in range(20)]
    scores = [sdr(drums[: -processor.latency], lap[processor.latency :]) for lap in laps]
    assert scores[-1] == pytest.approx(scores[2], abs=0.3)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("preset", ["universal", "auto"])
def test_after_a_second_of_silence_it_starts_afresh(mode, preset):
    song, pause, before = mix(3), np.zeros((int(1.1 * RATE), 2), np.float32), 200 * 512
    pasts = np.resize(song[::-1], (before, 2)), 30 * np.resize(stems(2)[0][:, ::-1], (before, 2))
    options = {"adapt": 0.5, "preset": preset if mode else "rock"} | mode
    one, other = (
        separate(np.vstack([past, pause, song]), RATE, **options).percussive[-len(song) :]
        for past in pasts
    )
    assert sdr(one, other) > 100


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
def test_weights_of_the_first_release_sound_as_they_did(mode):
    """The file holds every 37th sample of the drums that the first release found."""
    expected = np.load(FIRST_RELEASE / "drums.npz")[mode.get("latency", "whole")]
    options = {"preset": FIRST_RELEASE / "weights.yaml"} | mode
    assert sdr(expected, separate(mix(3), RATE, repeats=0, **options).percussive[::37]) > 60
    drums, rest = stems(9.6)
    plain, refined = (separate(drums + rest, RATE, repeats=n, **options).percussive for n in (0, 2))
    assert sdr(drums, refined) > sdr(drums, plain) + 0.3


def test_all_that_ships_in_presets_fits_twelve_megabytes():
    assert sum(path.stat().st_size for path in shipped_folder().iterdir()) < 12e6
