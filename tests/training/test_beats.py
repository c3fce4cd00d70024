"""Training the beat network."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import torch

from signals import RATE, stems
from streamhpss import StreamhpssError
from streamhpss.practice.beats.features import FEATURES
from streamhpss.practice.beats.network import PLACES, TEMPOS, forward
from streamhpss.practice.beats.spectrograms import BANDS, FRAME_RATE
from streamhpss.presets.archive import read_archive
from streamhpss.training.beats import trainer
from streamhpss.training.beats.examples import Examples
from streamhpss.training.beats.model import Model
from streamhpss.training.beats.stems import read_songs
from streamhpss.training.beats.trainer import SCHEDULE, train

torch.set_num_threads(1)


@pytest.fixture(scope="module")
def songs(tmp_path_factory):
    """Four bars at 100 BPM, in which a click marks each beat."""
    split = tmp_path_factory.mktemp("corpus")
    (folder := split / "rock/song").mkdir(parents=True)
    rest = stems(9.6)[1]
    clicks = np.zeros(len(rest))
    clicks[:: int(0.6 * RATE)] = 0.5
    soundfile.write(folder / "snare.wav", clicks, RATE)
    soundfile.write(folder / "other-1.wav", rest / 2, RATE)
    description = {
        "genre": "rock",
        "beat_times": [0.6 * beat for beat in range(17)],
        "beat_numbers": [beat % 4 + 1 for beat in range(17)],
        "off_beat_stems": [],
    }
    (folder / "song.json").write_text(json.dumps(description))
    return read_songs(split)


def test_a_corpus_with_no_beats_is_refused(tmp_path):
    with pytest.raises(StreamhpssError, match="no song with beats"):
        read_songs(tmp_path)


def test_the_targets_of_an_example_lie_on_its_beats(songs):
    rng = np.random.default_rng(0)
    examples = [Examples(songs).example(rng, 10 * FRAME_RATE) for _ in range(40)]
    rises = np.concatenate([e.features[:, 2 * BANDS : 3 * BANDS].sum(axis=1) for e in examples])
    beats = np.concatenate([example.beats for example in examples])
    # A click's rise starts when the edge of the window meets it, half a frame early.
    assert max(range(-9, 10), key=lambda lag: np.roll(rises, lag) @ beats) in (0, 1)
    steps = []
    for example in examples:
        inner = example.beats[1:-1]
        peaks = 1 + np.flatnonzero((inner > example.beats[:-2]) & (inner >= example.beats[2:]))
        peaks = peaks[example.beats[peaks] > 0.8]
        tempos = np.interp(example.tempos[peaks[1:]], range(len(TEMPOS)), TEMPOS)
        np.testing.assert_allclose(np.diff(peaks), 60 * FRAME_RATE / tempos, atol=1.5)
        steps += list(np.diff([PLACES[place][1] for place in example.places[peaks]]) % 4)
    # A few bars lose their last beat.
    assert np.mean(np.equal(steps, 1)) > 0.98


def test_the_network_computes_what_its_twin_in_torch_does():
    torch.manual_seed(0)
    model = Model().half().float().eval()
    inputs = torch.randn(1, 700, FEATURES)
    weights = {name: array.astype(np.float32) for name, array in model.arrays().items()}
    expected = model(inputs)[0].detach()
    np.testing.assert_allclose(forward(weights, inputs[0].numpy()), expected, atol=1e-4)


def test_a_few_steps_of_training_write_weights_that_tell_beats_from_the_gaps(
    songs, tmp_path, monkeypatch
):
    monkeypatch.setattr(trainer, "_VALIDATIONS", 1)
    monkeypatch.setattr(trainer, "_VALIDATION_BATCHES", 1)
    monkeypatch.setattr(trainer, "_BATCH_SECONDS", 40)
    train(songs, songs, replace(SCHEDULE, steps=12, learning_rate=0.01), tmp_path / "beats.npz")
    weights = read_archive(tmp_path / "beats.npz")
    rng = np.random.default_rng(1)
    examples = [Examples(songs).example(rng, 10 * FRAME_RATE) for _ in range(10)]
    logits = np.concatenate([forward(weights, example.features)[:, 0] for example in examples])
    assert np.corrcoef(logits, np.concatenate([e.beats for e in examples]))[0, 1] > 0.4
