"""Training and the engine compute the same, and each hand-derived gradient is correct."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from signals import RATE, noise, sdr, stems
from streamhpss import Processor
from streamhpss.dsp.grid import LOOKAHEAD_FRAMES, stream_grid
from streamhpss.engine.repeats import whole
from streamhpss.methods.learned.designs import INTERFACES, OUTPUTS
from streamhpss.methods.learned.features import BINS, HARMONIC_RANK, Features, summed_over_bands
from streamhpss.methods.learned.network import Network, NetworkWeights, run_whole
from streamhpss.methods.learned.weights import shipped_weights, write_weights
from streamhpss.parameters import LATENCIES
from streamhpss.presets import load_preset
from streamhpss.training import repeats_task
from streamhpss.training.examples import Signals, segments
from streamhpss.training.genre_task import GenreTask
from streamhpss.training.library import Library
from streamhpss.training.loss import MaskLoss
from streamhpss.training.mixing import Mix
from streamhpss.training.model import Model
from streamhpss.training.recipe import Recipe
from streamhpss.training.repeats_task import RepeatsTask

torch.set_num_threads(1)
RECIPE = Recipe.read()
STREAM = RECIPE.networks["stream"].design


def random_model(name, head_gain=1):
    """With a bias of its own for each mode and genre, and through a weights file's precision."""
    design = RECIPE.networks[name].design
    torch.manual_seed(0)
    model = Model(design, torch.ones(design.bands, OUTPUTS), torch.zeros(design.bands, OUTPUTS))
    model.mode_bias.data.normal_()
    model.genre_bias.data.normal_()
    model.head.data *= head_gain
    model.load_arrays(model.arrays())
    return model


def outputs_of(model, features, mode, genre="universal"):
    with torch.no_grad():
        return model(torch.from_numpy(features[:, None]), mode, [genre], {})[0].numpy()


@pytest.mark.parametrize("genre", ["universal", "jazz"])
@pytest.mark.parametrize(
    ("name", "mode"),
    [(name, mode) for name in INTERFACES for mode in RECIPE.networks[name].batches],
)
def test_the_kernels_give_what_torch_gives(name, mode, genre):
    model = random_model(name)
    design = model.design
    weights = NetworkWeights(design, model.arrays())
    features = 10 * noise(48, design.bands, design.features)
    expected = outputs_of(model, features, mode, genre)
    if design.directions == 2:
        assert sdr(expected, run_whole(weights, features, genre)) > 80
        return
    network = Network(weights, mode, genre)
    found = np.empty((48, design.bands, OUTPUTS), "f")
    # A look-ahead network is first given the zeros of its delay, which torch does not model.
    delay = LOOKAHEAD_FRAMES * network.looks_ahead
    for number, (frame, out) in enumerate(zip(features, found, strict=True)):
        if delay and number == delay:
            for lstms in (network.blocks[-1].narrow, network.blocks[-1].wide):
                lstms[0].hidden[:] = lstms[0].cells[:] = 0
        network.run(frame.ravel(), out.ravel())
    assert sdr(expected, found[delay:]) > 70


def segments_of(mode, frames, drums, mixture):
    grid = stream_grid(RATE, mode)
    dictionary = load_preset("universal").dictionary
    # A stream's first frame ends one hop in.
    padding = (0, 0), (grid.fft_size - grid.hop, 0)
    signals = Signals(*(np.pad(x.T, padding).copy("C") for x in (drums, mixture)))
    bases = (
        dictionary.drums_on(grid.spacing, BINS),
        dictionary.harmonic_on(grid.spacing, BINS, HARMONIC_RANK),
    )
    features = Features(grid, 2, STREAM, *map(summed_over_bands, bases), 0)
    return segments(grid, STREAM, features, signals, frames)


@pytest.mark.parametrize("mode", LATENCIES)
def test_training_scores_the_sound_that_a_processor_plays(mode, tmp_path):
    """Through training's own features, network and synthesis, with an offset and a flipped side."""
    model = random_model("stream", head_gain=30)
    networks = {**shipped_weights().networks, "stream": NetworkWeights(STREAM, model.arrays())}
    write_weights(tmp_path / "mine.npz", networks)
    (preset := tmp_path / "mine.yaml").write_text("version: 1\nweights: mine.npz")
    grid = stream_grid(RATE, mode)
    drums, rest = (x * np.float32([1, -1]) for x in stems(5))
    mixture = drums + rest + np.float32(0.05)
    drums[4 * RATE :] = mixture[4 * RATE :] = 0
    frames = int(4.3 * RATE / grid.hop) // 4 * 4
    processor = Processor(RATE, 2, latency=mode, repeats=0, preset=preset)
    played = processor.split(mixture).percussive[grid.latency :]
    segment = next(segments_of(mode, frames, drums, mixture))
    mask_loss = MaskLoss(grid, STREAM.stride(mode), frames)
    scores = mask_loss(outputs_of(model, segment.bands, mode), segment).scores
    assert abs(scores[0]) > 1
    assert scores[0] == pytest.approx(sdr(drums[: len(played)], played), abs=0.1)


@pytest.mark.parametrize("mode", LATENCIES)
def test_a_song_is_the_same_in_short_segments_as_in_one(mode):
    drums, rest = stems(1.5)
    one = next(segments_of(mode, 96, drums, drums + rest))
    for start, short in zip((0, 32, 64), segments_of(mode, 32, drums, drums + rest), strict=False):
        for long, part in zip(one[:-1], short[:-1], strict=True):
            assert np.array_equal(long[start : start + len(part)], part)
    assert start == 64


def assert_is_the_gradient(loss, outputs):
    gradient = loss(outputs).gradient
    for entry in range(OUTPUTS):
        direction = np.zeros_like(outputs)
        direction[..., entry] = (
            np.sign(gradient[..., entry]) * np.abs(noise(*outputs.shape[:2])) / 10
        )
        change = (loss(outputs + direction).value - loss(outputs - direction).value) / 2
        assert np.vdot(gradient, direction) == pytest.approx(change, rel=0.02, abs=1e-6)
    assert np.abs(gradient).sum() > 0.1


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("mode", LATENCIES)
def test_the_gradient_of_the_masks_loss_matches_finite_differences(mode, polarity):
    drums, rest = (part * np.float32([1, polarity]) for part in stems(1))
    segment = next(segments_of(mode, 40, drums, drums + rest))
    mask_loss = MaskLoss(stream_grid(RATE, mode), STREAM.stride(mode), 40)
    assert_is_the_gradient(lambda x: mask_loss(x, segment), noise(40, 64, OUTPUTS, seed=1))


def test_the_gradient_of_the_genre_loss_matches_finite_differences():
    task = GenreTask(RECIPE.networks["genre"], STREAM, None, None)
    outputs = noise(2, 64, OUTPUTS, seed=1)
    assert_is_the_gradient(lambda x: task.loss("normal", x, 3), outputs)


def task_of(name, earlier, album, folder):
    library = Library([album], {})
    networks = {name: shipped_weights().networks[name] for name in earlier}
    schedule = replace(RECIPE.schedule, steps=1)
    return RepeatsTask(RECIPE.networks[name], schedule, networks, (library, library), folder)


@pytest.mark.parametrize(
    ("name", "earlier", "mode"),
    [
        *(("stream_repeats", ["stream"], mode) for mode in LATENCIES),
        ("later_repeats", ["whole", "first_repeats"], "high"),
    ],
)
def test_the_gradient_of_the_repeats_loss_matches_finite_differences(
    album, tmp_path, monkeypatch, name, earlier, mode
):
    # A random mix may have no drums, and then nothing to correct.
    monkeypatch.setattr(repeats_task, "mix", lambda *_: Mix(*(x.T.copy() for x in stems(7))))
    task = task_of(name, earlier, album, tmp_path)
    *_, example = task.song(np.random.default_rng(0), mode, True)
    outputs = noise(*example.features.shape[:2], OUTPUTS, seed=1)
    assert_is_the_gradient(lambda x: task.loss(mode, x, example.target), outputs)


def test_the_clips_of_a_cut_mix_are_each_separated_alone(album, tmp_path, monkeypatch):
    clips = []
    backfitting = whole.Backfitting
    monkeypatch.setattr(repeats_task, "_P_IS_CUT_INTO_CLIPS", 1)
    monkeypatch.setattr(whole, "Backfitting", lambda x: clips.append(x) or backfitting(x))
    task = task_of("first_repeats", ["whole"], album, tmp_path)
    assert list(task.song(np.random.default_rng(0), "high", False))
    seconds = [sources.shape[1] / whole.RATE for sources in clips]
    assert 0.3 <= min(seconds) < 2 < max(seconds) <= 6.3
    assert sum(seconds) == pytest.approx(15, abs=1e-3)
