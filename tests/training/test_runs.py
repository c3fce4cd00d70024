import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from signals import RATE, mix, sdr
from streamhpss import separate
from streamhpss.methods.learned.designs import INTERFACES, OUTPUTS, Design
from streamhpss.methods.learned.weights import read_weights
from streamhpss.parameters import LATENCIES
from streamhpss.training import trainer
from streamhpss.training.model import Model
from streamhpss.training.recipe import Batch, NetworkRecipe, Recipe
from streamhpss.training.task import Example, Loss, Task

RELEASED = Path(__file__).parents[1] / "released"
SMALL = {"groups": 4, "encoder_width": 32, "width": 32, "narrow_cells": 32, "wide_cells": 32}
SMALL_BATCH = {"turns": 1, "size": 2, "frames": 32}


def write_small_recipe(path):
    networks = {
        name: {
            "design": SMALL | {"blocks": 2},
            "batches": dict.fromkeys(network.batches, SMALL_BATCH),
        }
        for name, network in Recipe.read().networks.items()
    }
    path.write_text(str({"schedule": {"steps": 2}, "networks": networks}))


def flat(network):
    return np.concatenate([network.arrays[name] for name in ("encode", "head", "0.wide")], None)


def test_train_follows_a_recipe_keeps_it_and_makes_weights_that_play(cli, album, tmp_path):
    write_small_recipe(tmp_path / "small.yaml")
    album = shutil.copytree(album, tmp_path / "album")
    (album / "demo/song.json").write_text('{"genre": "pop"}')
    words = "train", "run", "--songs", album, "--validation", album, "--threads", "1"
    ran = cli(*words, "--recipe", "small.yaml", "--learning-rate", "0.01", "--bfloat16")
    assert (ran.status, ran.out) == (0, "run/weights.npz\n"), ran.err
    saved = Recipe.read(tmp_path / "run/recipe.yaml")
    assert (saved.schedule.steps, saved.schedule.learning_rate) == (2, 0.01)
    for name in INTERFACES:
        network = read_weights(tmp_path / "run/weights.npz").networks[name]
        assert f"{name}, step {saved.schedule_of(name).steps}, validation" in ran.err
        assert (network.design.groups, network.design.blocks) == (4, 2)
    (tmp_path / "run/mine.yaml").write_text("version: 1\nweights: weights.npz")
    for mode in ({}, *({"streaming": True, "latency": latency} for latency in LATENCIES)):
        found = separate(mix(1), RATE, preset="run/mine.yaml", **mode).percussive
        # A network that has yet to learn takes about a quarter of everything.
        assert 1 < sdr(mix(1), found) < 5

    (tmp_path / "other.yaml").write_text("networks: {whole: {design: {blocks: 3}}}")
    assert "'whole' has begun with another" in cli(*words, "--recipe", "other.yaml").refusal()


def test_a_run_of_an_earlier_release_keeps_its_weights_and_goes_on_from_them(cli, album, tmp_path):
    (tmp_path / "run").mkdir()
    old = shutil.copy(RELEASED / "version-2/weights.npz", tmp_path / "run")
    before = read_weights(Path(old)).networks
    content = Path(old).read_bytes()
    write_small_recipe(tmp_path / "small.yaml")
    ran = cli("train", "run", "--songs", album, "--validation", album, "--recipe", "small.yaml")
    assert ran.status == 0, ran.err
    assert (tmp_path / "run/weights-2.npz").read_bytes() == content
    assert "no song names its genre" in ran.err
    for name, network in read_weights(tmp_path / "run/weights.npz").networks.items():
        assert 20 < sdr(flat(before[name]), flat(network)) < 100
    assert "lowest" in read_weights(tmp_path / "run/weights.npz").networks["stream"].design.modes


class Copying(Task):
    """Each band should give back its first features."""

    score_formats = ("SDR {:.2f} dB",)

    def __init__(self):
        design = Design(
            **INTERFACES["stream_repeats"],
            **SMALL | {"groups": 16, "encoder_width": 64},
            blocks=1,
            modes=LATENCIES,
        )
        super().__init__(
            NetworkRecipe(
                design, dict.fromkeys(("normal", "low"), Batch(turns=1, size=1, frames=8))
            )
        )

    def model(self):
        return Model(self.recipe.design, torch.ones(32, OUTPUTS), torch.zeros(32, OUTPUTS))

    def song(self, rng, mode, validation):
        for _ in range(3):
            features = rng.standard_normal((8, 32, 48), "f")
            yield Example(features, features[..., :OUTPUTS])

    def loss(self, mode, outputs, target):
        error = outputs - target
        return Loss(np.sum(error**2) / 2, error, (sdr(target, outputs),))


def test_a_resumed_run_equals_an_uninterrupted_one_and_it_learns(tmp_path, monkeypatch):
    monkeypatch.setattr(trainer, "EPOCH_STEPS", 40)
    torch.set_num_threads(1)
    schedule = replace(Recipe.read().schedule, steps=120, learning_rate=0.02)

    def start(name):
        return trainer.Trainer(Copying(), schedule, tmp_path / name, None)

    next(start("stopped").epochs())
    straight = start("straight")
    resumed = start("stopped")
    assert (len(list(straight.epochs())), len(list(resumed.epochs()))) == (3, 2)
    for name, weights in straight.weights.arrays.items():
        assert np.array_equal(weights, resumed.weights.arrays[name])
    example = next(Copying().song(np.random.default_rng(9), "normal", True))
    features = torch.from_numpy(example.features[:, None])
    outputs = resumed.average(features, "normal", [example.genre], {})[0].detach()
    assert sdr(example.target, outputs.numpy()) > 2


def test_a_damaged_checkpoint_is_named(tmp_path):
    (path := tmp_path / "stream.pt").write_bytes(b"PK\3\4" + bytes(100))
    with pytest.raises(ValueError, match=r"stream\.pt: damaged"):
        trainer.Trainer(Copying(), Recipe.read().schedule, path, None)


@pytest.mark.parametrize("steps", [1000, 300_000])
def test_the_schedule_has_one_shape_at_any_length(steps):
    schedule = replace(Recipe.read().schedule, steps=steps, warm_up=0.1, cool_down=0.5)
    rates = [schedule.rate_at(share * steps) for share in (0.05, 0.1, 0.5, 0.75, 1)]
    assert np.divide(rates, schedule.learning_rate) == pytest.approx([0.5, 1, 1, 0.5, 0], abs=0.01)


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ("schedule: {step: 5}", "unknown key 'step' in schedule: did you mean"),
        ("schedule: {steps: 2.5}", "steps takes a whole number"),
        ("schedule: {learning_rate: fast}", "learning_rate takes a number"),
        ("schedule: 5", "schedule takes 'name: value' lines"),
        ("networks: {whole: {design: {width: 50}}}", "multiples of 16"),
        ("networks: {whole: {batches: {low: {}}}}", "unknown key 'low'"),
        ("networks: {stream: {batches: {low: {frames: 99}}}}", "multiples of 4"),
        ("networks: {drums: {}}", "unknown key 'drums'"),
        ("[", "not YAML"),
    ],
)
def test_a_mistake_in_a_recipe_is_named(cli, tmp_path, recipe, cause):
    (tmp_path / "mine.yaml").write_text(recipe)
    refusal = cli("train", "run", "--validation", ".", "--recipe", "mine.yaml").refusal()
    assert "mine.yaml: " in refusal and cause in refusal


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
