import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from torch.nn.utils import parameters_to_vector

from signals import RATE, level, mix, sdr, stems
from streamhpss import separate
from streamhpss.methods.learned.designs import DESIGNS, VERDICT
from streamhpss.methods.learned.weights import read_weights, shipped_weights
from streamhpss.training import mixing, trainer
from streamhpss.training.cueing import cued
from streamhpss.training.library import Library
from streamhpss.training.model import Model

FIRST_RELEASE = Path(__file__).parents[1] / "released/version-1/weights.npz"


def test_train_makes_weights_that_play_and_keeps_those_of_the_first_release(cli, album, tmp_path):
    (tmp_path / "run").mkdir()
    old = shutil.copy(FIRST_RELEASE, tmp_path / "run")
    words = "--songs", album, "--validation", album, "--steps", "1", "--learning-rate", "0.1"
    ran = cli("train", "run", *words, "--start-from", old, "--bfloat16")
    assert (ran.status, ran.out) == (0, "run/weights.npz\n"), ran.err
    assert "starting from what ships" in ran.err
    assert (tmp_path / "run/weights-2.npz").read_bytes() == FIRST_RELEASE.read_bytes()
    for name, network in read_weights(tmp_path / "run/weights.npz").networks.items():
        assert f"{name}, step 1, validation" in ran.err
        before, after = (
            np.concatenate([*arrays.values()], axis=None)
            for arrays in (shipped_weights().networks[name].arrays, network.arrays)
        )
        assert 20 < sdr(before, after) < 100
    (tmp_path / "run/mine.yaml").write_text("version: 1\nweights: weights.npz")
    ours, shipped = (separate(mix(2), RATE, preset=p).percussive for p in ("run/mine.yaml", None))
    assert 3 < sdr(shipped, ours) < 100


class Copying(trainer.Course):
    """Each band should give back its first features."""

    turns, clips, score_names = ("normal", "low"), 1, ("SDR",)

    def model(self):
        return Model(DESIGNS["stream_repeats"], torch.ones(32, VERDICT), torch.zeros(32, VERDICT))

    def song(self, rng, mode, validation):
        for _ in range(3):
            yield (features := rng.standard_normal((8, 32, 48), "f")), features[..., :VERDICT]

    def loss(self, mode, verdicts, example):
        error = verdicts - example
        return trainer.Loss(np.sum(error**2) / 2, error, (sdr(example, verdicts),))


def test_a_run_that_resumes_is_the_run_that_was_never_stopped_and_it_learns(tmp_path, monkeypatch):
    monkeypatch.setattr(trainer, "EPOCH_STEPS", 40)
    torch.set_num_threads(1)

    def start(name):
        return trainer.Trainer(Copying(), trainer.Schedule(120, 0.02, 0), tmp_path / name, None)

    next(start("stopped").epochs())
    straight, resumed = start("straight"), start("stopped")
    assert (len(list(straight.epochs())), len(list(resumed.epochs()))) == (3, 2)
    for name, weights in straight.average.arrays().items():
        assert np.array_equal(weights, resumed.average.arrays()[name])
    features, wanted = next(Copying().song(np.random.default_rng(9), "normal", True))
    verdicts = resumed.average(torch.from_numpy(features[:, None]), "normal", {})[0].detach()
    assert sdr(wanted, verdicts.numpy()) > 2


def test_the_steps_of_settling_count_alike_in_the_weights_that_are_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(trainer, "EPOCH_STEPS", 1)
    schedule = trainer.Schedule(6, 0.5, 0, settling=5)
    run = trainer.Trainer(Copying(), schedule, tmp_path / "run", None)
    states = [parameters_to_vector(run._model.parameters()).detach() for _ in run.epochs()]
    saved = parameters_to_vector(run.average.parameters())
    assert torch.allclose(saved, torch.stack(states).mean(dim=0), atol=1e-6)
    assert not torch.allclose(saved, states[-1], atol=1e-3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "give --corpus, or --validation"),
        (["--corpus", "gone"], "gone"),
        (["--songs", "gone", "--validation", "."], "gone: no such folder"),
        (["--validation", "."], "found no audio for drums"),
        (["--sources", "."], "has no folder 'hits'"),
    ],
)
def test_a_run_with_nothing_to_learn_from_is_refused_in_one_line(cli, words, cause):
    assert cause in cli("train", "run", *words).refusal()


def test_mono_songs_are_staged_in_stereo_with_the_drums_narrower_than_the_rest(tmp_path):
    (tmp_path / "song").mkdir()
    for name, audio in zip(("drums", "other"), stems(4.8), strict=True):
        soundfile.write(tmp_path / f"song/{name}.wav", audio[:, 0] / 2, RATE)
    library, rng = Library([tmp_path], {}), np.random.default_rng(0)
    assert len(mixing.mix(rng, library, RATE)[0]) == 1
    mixes = [
        mixing.mix(rng, library, RATE, production=mixing.Production(staged=1)) for _ in range(20)
    ]
    widths = [[level(left - right, left + right + 1e-9) for left, right in two] for two in mixes]
    drums, rest = np.median(widths, axis=0)
    assert -35 < drums < rest - 10


@pytest.mark.parametrize("seed", range(4))
def test_a_punched_note_starts_louder_and_goes_on_as_it_was(seed):
    time = np.arange(3 * RATE) / RATE
    notes = (np.sin(2 * np.pi * 1000 * time) * (time % 1 > 0.5)).astype(np.float32)
    (punched,) = mixing.punched(np.random.default_rng(seed), notes[None])
    start, later, last = (
        level(punched[at : at + 132], notes[at : at + 132])
        for at in (int(seconds * RATE) for seconds in (1.5, 1.7, 1.9))
    )
    assert 4 < start - later < 15 and later == pytest.approx(last, abs=0.01)
    assert level(punched, notes) == pytest.approx(0, abs=0.01)


def test_some_cued_mixes_start_on_the_very_sample_of_a_hit_as_loops_do():
    time = np.arange(4 * RATE) / RATE
    hits = np.float32([(time % 1 >= 0.3) * np.exp(-(time % 1 - 0.3) / 0.05)])
    firsts = [cued(np.random.default_rng(seed), hits, hits, 0)[0][0, 0] for seed in range(60)]
    assert firsts.count(hits.max()) > 5


def test_a_cued_mix_starts_on_an_attack_after_a_hush_with_its_stems_in_step():
    time = np.arange(10 * RATE) / RATE
    drums, rest = (
        np.float32([np.cos(2 * np.pi * 300 * time) * ((time - first) % 1 < 0.2)])
        for first in (0.3, 0.7)
    )
    kinds = set()
    for seed in range(60):
        stems = np.vstack(cued(np.random.default_rng(seed), drums, rest, 1000))
        assert stems.shape == (2, 9 * RATE) and stems.dtype == np.float32
        hit, note = (np.abs(stems) > 0.5).argmax(axis=1)
        assert note - hit == pytest.approx((0.4 if hit < note else -0.6) * RATE, abs=2)
        assert not stems[0, :hit].any() and not stems[:, :1000].any()
        start = min(hit, note)
        # No hush is digital silence, but for an intro cut from the last 0.1 s of this `rest`.
        assert stems[1, :start].any() or start < 1000 + 0.11 * RATE
        if start < 1000 + 0.01 * RATE:
            kinds.add((hit < note, "at once"))
        elif stems[1, :start].any():
            kinds.add((hit < note, "after a hush"))
    assert kinds == {(lead, when) for lead in (True, False) for when in ("at once", "after a hush")}
