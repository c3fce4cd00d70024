"""What is trained is what plays, and each hand-written gradient is the true one."""

import numpy as np
import pytest
import torch

from signals import RATE, noise, sdr, stems
from streamhpss import Processor
from streamhpss.dsp.grid import LOOKAHEAD_FRAMES, stream_grid
from streamhpss.dsp.stft import analyse
from streamhpss.dsp.windows import window_pair
from streamhpss.engine.repeats import whole
from streamhpss.methods.learned.designs import DESIGNS, VERDICT
from streamhpss.methods.learned.features import BINS, HARMONIC_RANK, Features, pooled
from streamhpss.methods.learned.network import Network, NetworkWeights, hear_whole
from streamhpss.methods.learned.weights import shipped_weights
from streamhpss.parameters import LATENCIES
from streamhpss.presets import load_preset
from streamhpss.training import repeats_course
from streamhpss.training.examples import stretches
from streamhpss.training.library import Library
from streamhpss.training.loss import Objective
from streamhpss.training.lstm import recur
from streamhpss.training.model import Model
from streamhpss.training.repeats_course import RepeatsCourse

torch.set_num_threads(1)


def model_of(name, arrays=None):
    design = DESIGNS[name]
    torch.manual_seed(0)
    model = Model(design, torch.ones(design.bands, VERDICT), torch.zeros(design.bands, VERDICT))
    model.load_arrays(arrays or model.arrays())
    return model


def verdicts_of(model, features, mode):
    with torch.no_grad():
        return model(torch.from_numpy(features[:, None]), mode, {})[0].numpy()


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("mode", ["normal", "high"])
def test_the_kernels_give_what_torch_gives(name, mode):
    model, design = model_of(name), DESIGNS[name]
    weights = NetworkWeights(design, {n: a.astype("f") for n, a in model.arrays().items()})
    features = 10 * noise(50, design.bands, design.features)
    if design.ways == 2:
        assert sdr(verdicts_of(model, features, "high"), hear_whole(weights, features)) > 80
        return
    network, found = Network(weights, mode), np.empty((50, design.bands, VERDICT), "f")
    # What a look-ahead network hears first is the zeros of its delay, which torch does not model.
    late = LOOKAHEAD_FRAMES * network.looks_ahead
    for number, (frame, out) in enumerate(zip(features, found, strict=True)):
        if late and number == late:
            for lstms in (network.blocks[-1].narrow, network.blocks[-1].wide):
                lstms[0].hidden[:] = lstms[0].cells[:] = 0
        network.run(frame.ravel(), out.ravel())
    assert sdr(verdicts_of(model, features, mode), found[late:]) > 70


def first_stretch(mode, frames, drums, rest):
    grid, dictionary = stream_grid(RATE, mode), load_preset("universal").dictionary
    # A stream's first frame ends one hop in.
    planes = (np.pad(x.T, ((0, 0), (grid.fft_size - grid.hop, 0))) for x in (drums + rest, drums))
    spectra, truth = (analyse(x, window_pair(grid)[0], grid.hop) for x in planes)
    bases = (
        dictionary.drums_on(grid.spacing, BINS),
        dictionary.harmonic_on(grid.spacing, BINS, HARMONIC_RANK),
    )
    features = Features(grid, 2, *map(pooled, bases), 0)
    return next(stretches(features, spectra, truth, grid.lookahead, frames, True))


@pytest.mark.parametrize("mode", LATENCIES)
def test_training_scores_the_sound_that_a_processor_plays(mode):
    """Through training's own features, network and synthesis."""
    grid, (drums, rest) = stream_grid(RATE, mode), stems(5)
    frames = int(4.3 * RATE / grid.hop)
    drums[4 * RATE :] = rest[4 * RATE :] = 0
    processor = Processor(RATE, 2, latency=mode, repeats=0)
    played = processor.split(drums + rest).percussive[grid.latency :]
    stretch = first_stretch(mode, frames, drums, rest)
    model = model_of("stream", shipped_weights().networks["stream"].arrays)
    scores = Objective(grid, frames)(verdicts_of(model, stretch.bands, mode), stretch).scores
    assert scores[0] == pytest.approx(sdr(drums[: len(played)], played), abs=0.1)


def assert_is_the_gradient(loss, verdicts):
    gradient = loss(verdicts).gradient
    for entry in range(VERDICT):
        direction = np.zeros_like(verdicts)
        direction[..., entry] = (
            np.sign(gradient[..., entry]) * np.abs(noise(*verdicts.shape[:2])) / 10
        )
        change = (loss(verdicts + direction).value - loss(verdicts - direction).value) / 2
        assert np.vdot(gradient, direction) == pytest.approx(change, rel=0.02, abs=1e-6)
    assert np.abs(gradient).sum() > 0.1


@pytest.mark.parametrize("mode", LATENCIES)
def test_the_gradient_of_the_masks_loss(mode):
    stretch, objective = first_stretch(mode, 40, *stems(1)), Objective(stream_grid(RATE, mode), 40)
    assert_is_the_gradient(lambda v: objective(v, stretch), noise(40, 64, VERDICT, seed=1))


@pytest.mark.parametrize(
    ("name", "mode"), [*(("stream_repeats", mode) for mode in LATENCIES), ("later_repeats", "high")]
)
def test_the_gradient_of_the_repeats_loss(album, tmp_path, name, mode):
    library = Library([album], {})
    course = RepeatsCourse(name, shipped_weights().networks, (library, library), tmp_path, 1, 0)
    *_, (features, example) = course.song(np.random.default_rng(0), mode, True)
    verdicts = noise(*features.shape[:2], VERDICT, seed=1)
    assert_is_the_gradient(lambda v: course.loss(mode, v, example), verdicts)


def test_the_clips_of_a_cut_mix_are_each_heard_alone(album, tmp_path, monkeypatch):
    heard, library = [], Library([album], {})
    backfitting = whole.Backfitting
    monkeypatch.setattr(repeats_course, "_CUT_UP", 1)
    monkeypatch.setattr(whole, "Backfitting", lambda x: heard.append(x) or backfitting(x))
    networks = shipped_weights().networks
    course = RepeatsCourse("first_repeats", networks, (library, library), tmp_path, 1, 0)
    assert list(course.song(np.random.default_rng(0), "high", False))
    seconds = [sources.shape[1] / whole.RATE for sources in heard]
    assert 0.3 <= min(seconds) < 2 < max(seconds) <= 6.3
    assert sum(seconds) == pytest.approx(15, abs=1e-3)


@pytest.mark.parametrize("ways", [1, 2])
def test_our_lstm_and_its_gradients_are_torchs(ways):
    lstm = model_of("whole" if ways == 2 else "stream").blocks[0].narrow
    x = torch.from_numpy(10 * noise(9, 8, lstm.input_size)).requires_grad_()
    results = []
    for out in (lstm(x)[0], recur(*lstm.joined(), x, None)[0]):
        slopes = torch.autograd.grad((out * out.detach().flip(0)).sum(), [x, *lstm.parameters()])
        results.append([out.detach(), *slopes])
    for theirs, ours in zip(*results, strict=True):
        assert sdr(theirs.numpy(), ours.numpy()) > 80
