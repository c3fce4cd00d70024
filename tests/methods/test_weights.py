"""A weights file holds its own designs, which are checked before a kernel trusts them."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from signals import RATE, level, mix, noise, sdr
from streamhpss import Processor, StreamhpssError, separate
from streamhpss.methods.learned.designs import INTERFACES, OUTPUTS, Design
from streamhpss.methods.learned.network import NetworkWeights
from streamhpss.methods.learned.weights import read_weights, write_weights
from streamhpss.parameters import GENRES, LATENCIES

MODES = [{}, *({"streaming": True, "latency": latency} for latency in LATENCIES)]


def random_network(name):
    design = Design(
        **INTERFACES[name],
        groups=8,
        encoder_width=48,
        width=16,
        narrow_cells=32,
        wide_cells=96,
        blocks=3,
        frames_per_step=4 if name == "whole" else 1,
        modes=LATENCIES,
        genres=("jazz", "world"),
        multirate=name.startswith("stream"),
        normalises_input=True,
    )
    shapes = enumerate(design.shapes.items())
    return NetworkWeights(design, {key: noise(*shape, seed=n) for n, (key, shape) in shapes})


@pytest.fixture
def preset(tmp_path):
    """Names weights of a design that no release has had."""
    write_weights(tmp_path / "mine.npz", {name: random_network(name) for name in INTERFACES})
    (path := tmp_path / "mine.yaml").write_text("version: 1\nweights: mine.npz")
    return path


def test_a_file_gives_back_its_designs_and_arrays(preset):
    for name, network in read_weights(preset.with_suffix(".npz")).networks.items():
        written = random_network(name)
        assert network.design == written.design
        assert all(sdr(x, network.arrays[key]) > 60 for key, x in written.arrays.items())


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_genre_counts_if_the_weights_know_it(preset, mode):
    universal, jazz, world, rock = (
        separate(mix(0.5), RATE, preset=preset, genre=genre, **mode).percussive
        for genre in ("universal", "jazz", "world", "rock")
    )
    assert max(sdr(universal, jazz), sdr(universal, world), sdr(jazz, world)) < 40
    assert np.array_equal(universal, rock)


def write_auto_preset(folder, genre, probability, more=""):
    """Its genre network gives ``genre`` this probability, whatever the input."""
    networks = {name: random_network(name) for name in INTERFACES}
    arrays = networks["genre"].arrays
    arrays["head"][:] = arrays["head.bias"][:] = 0
    others = len(GENRES) - 1
    logit = np.log(others * probability / (1 - probability))
    arrays["head.bias"][:, GENRES.index(genre) :: OUTPUTS] = logit
    write_weights(folder / "sure.npz", networks)
    path = folder / "listening.yaml"
    path.write_text(f"version: 1\nweights: sure.npz\nlisten_for: [universal, jazz, world]\n{more}")
    return path


@pytest.mark.parametrize("latency", LATENCIES)
@pytest.mark.parametrize(
    ("genre", "probability", "picked"),
    [("world", 0.95, "world"), ("world", 0.5, "universal"), ("rock", 0.95, "universal")],
)
def test_a_stream_picks_a_candidate_only_if_its_genre_is_clear(
    tmp_path, latency, genre, probability, picked
):
    preset = write_auto_preset(tmp_path, genre, probability)
    automatic = Processor(RATE, 2, preset=preset, latency=latency, repeats=0)
    fixed_genre = Processor(RATE, 2, preset=preset, latency=latency, repeats=0, genre="universal")

    def sound_alike_for_three_seconds():
        first, second = (
            processor.split(mix(3)).percussive for processor in (automatic, fixed_genre)
        )
        return np.array_equal(first, second)

    assert sound_alike_for_three_seconds()
    assert sound_alike_for_three_seconds() == (picked == "universal")
    assert automatic.preset == fixed_genre.preset == picked


def test_a_whole_signal_takes_the_picked_genre_unless_one_is_given(tmp_path):
    def drums(preset, **options):
        return separate(mix(4), RATE, preset=preset, repeats=0, **options).percussive

    preset = write_auto_preset(tmp_path, "world", 0.95)
    (fixed := tmp_path / "fixed.yaml").write_text(
        "version: 1\nweights: sure.npz\ndictionary: world"
    )
    assert np.array_equal(drums(preset), drums(fixed, genre="world"))
    assert np.array_equal(drums(preset, genre="jazz"), drums(fixed, genre="jazz"))
    preset = write_auto_preset(tmp_path, "world", 0.95, more="genre: jazz")
    assert np.array_equal(drums(preset), drums(fixed, genre="jazz"))


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_flipped_channel_only_flips_that_channel_of_the_drums(preset, mode):
    flip = np.float32([1, -1])
    usual, flipped = (
        separate(mix(1) * signs, RATE, preset=preset, repeats=0, **mode).percussive
        for signs in (1, flip)
    )
    assert sdr(usual * flip, flipped) > 60


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_an_offset_goes_to_the_rest(preset, mode):
    usual, shifted = (
        separate(mix(4) + offset, RATE, preset=preset, repeats=0, **mode).percussive
        for offset in np.float32([0, 0.1])
    )
    settled = slice(3 * RATE, int(3.7 * RATE))
    assert sdr(usual[settled], shifted[settled]) > 25


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bands": 32}, "cannot have 32 as its bands"),
        ({"width": 24}, "multiples of 16"),
        ({"width": 32}, "no 'stream/down' of shape"),
        ({"blocks": 0}, "cannot have 0"),
        ({"blocks": 2.0}, "cannot have 2.0"),
        ({"groups": 5}, "divide the 64 bands"),
        ({"frames_per_step": 2}, "1 for a stream"),
        ({"modes": ["high"]}, "modes must hold"),
        ({"modes": "high"}, "cannot have 'high'"),
        ({"attention": 4}, "unknown 'attention'"),
    ],
)
def test_a_design_that_the_kernels_cannot_run_is_refused(preset, change, cause):
    designs = {name: asdict(random_network(name).design) for name in INTERFACES}
    designs["stream"] |= change
    arrays = dict(np.load(path := preset.with_suffix(".npz")))
    np.savez(path, **arrays | {"designs": np.frombuffer(json.dumps(designs).encode(), np.uint8)})
    with pytest.raises(StreamhpssError, match=rf"mine\.npz: not weights.*{cause}"):
        separate(mix(0.1), RATE, preset=preset)


@pytest.mark.parametrize("content", [b"{", b"[]", b"{}", b"\xff"])
def test_damaged_designs_are_refused(preset, content):
    arrays = dict(np.load(path := preset.with_suffix(".npz")))
    np.savez(path, **arrays | {"designs": np.frombuffer(content, np.uint8)})
    with pytest.raises(StreamhpssError, match=r"mine\.npz: not weights.*design"):
        read_weights(path)


@pytest.mark.parametrize("margin", [1, 2])
@pytest.mark.parametrize("mode", MODES, ids=str)
def test_no_stem_rings_on_after_a_drop_in_level(preset, mode, margin):
    audio, drop = mix(1), 30_001
    audio[drop:] *= 0.01
    stems = separate(audio, RATE, preset=preset, margin=margin, **mode)
    after = slice(drop, drop + RATE // 100)
    for stem in (stems.percussive, stems.residual)[:margin]:
        assert level(stem[after], audio[after]) < 1


@pytest.mark.parametrize("silent_channel", [0, 1])
def test_a_residual_in_only_one_channel_is_limited(preset, silent_channel):
    audio, stop = mix(1), 30_001
    audio[stop:] = audio[:, silent_channel] = 0
    residual = separate(audio, RATE, preset=preset, margin=2, streaming=True).residual
    assert residual[stop - 100 : stop].any()
    assert not residual[stop:].any()


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_the_drums_stop_on_the_sample_that_the_music_does(preset, mode):
    audio, stop = mix(1), 30_001
    audio[stop:] = 0
    drums = separate(audio, RATE, preset=preset, **mode).percussive
    assert drums[stop - 1].all()
    assert not drums[stop:].any()


@pytest.mark.parametrize("length", [RATE, 100 * 512, 101 * 512 - 1])
def test_the_end_of_a_whole_signal_is_limited_like_any_other_part(preset, length):
    audio = mix(1.5)[:length]
    audio[-200:] = 0
    assert not separate(audio, RATE, preset=preset).percussive[-200:].any()
