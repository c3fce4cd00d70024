"""The Genre control gives the sound of each genre's preset."""

import platform

import numpy as np
import pytest

from ladspa_host import Ladspa
from methods.test_weights import random_network
from needs import need
from plugin_rig import build_for_one_rate, need_zig, processor_with_drums_muted
from signals import RATE, mix, sdr, tone
from streamhpss import Processor
from streamhpss.engine.tracks import track_rows
from streamhpss.methods.learned.designs import INTERFACES
from streamhpss.methods.learned.weights import write_weights
from streamhpss.methods.settings import Settings
from streamhpss.parameters import GENRES, LATENCIES
from streamhpss.plugin import build
from streamhpss.plugin.controls import GENRE_CHOICES
from streamhpss.plugin.genres import Genres
from streamhpss.plugin.instance import Instance
from streamhpss.presets import load_preset
from streamhpss.presets.dictionary import Dictionary

AUDIO = mix(1)


@pytest.mark.parametrize("genre", GENRES)
def test_each_genre_sounds_as_its_preset_does(ladspa, genre):
    plugin = ladspa()
    plugin.set("Drums", -60)
    plugin.set("Genre", GENRE_CHOICES.index(genre))
    found = plugin.process(AUDIO)
    scores = {
        name: sdr(processor_with_drums_muted(AUDIO, RATE, preset=name)[0], found) for name in GENRES
    }
    assert scores[genre] > 50
    assert max(scores, key=scores.get) == genre


@pytest.mark.parametrize("mode", range(len(LATENCIES)))
def test_a_change_of_genre_makes_no_click(ladspa, mode):
    audio = np.column_stack([tone(100, 2)] * 2)
    plugin = ladspa()
    plugin.set("Drums", -60)
    plugin.set("Latency mode", mode)
    # The tone's own start is a transient, and is left out.
    plugin.process(audio[:RATE])
    out = []
    for number, block in enumerate(np.array_split(audio[RATE:], 20)):
        plugin.set("Genre", number % len(GENRE_CHOICES))
        out.append(plugin.process(block))
    steepest = np.abs(np.diff(audio, axis=0)).max()
    assert np.abs(np.diff(np.concatenate(out), axis=0)).max() < 1.1 * steepest


def test_a_genre_overrides_the_network_and_dictionary_of_a_preset_that_listens(
    cli, tmp_path, monkeypatch
):
    need(platform.system() == "Linux", "Linux")
    need_zig()
    networks = {name: random_network(name) for name in INTERFACES}
    write_weights(tmp_path / "mine.npz", networks)

    def preset(name, text):
        (path := tmp_path / f"{name}.yaml").write_text(f"version: 1\nweights: mine.npz\n{text}")
        return path

    def expected(path):
        return processor_with_drums_muted(AUDIO, RATE, preset=path)[0]

    listening = preset("listening", "listen_for: [world, rock]")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(build, "cpu_variants", lambda _: ["plain"])
    build_for_one_rate(cli, monkeypatch, "--preset", listening, "-o", tmp_path)

    def play(*genres):
        plugin = Ladspa(tmp_path / "streamhpss.so", RATE)
        plugin.set("Drums", -60)
        out = []
        # All but the last are chosen before the first frame is complete.
        for genre, block in zip(genres, np.split(AUDIO, range(1, len(genres))), strict=True):
            plugin.set("Genre", GENRE_CHOICES.index(genre))
            out.append(plugin.process(block))
        return np.concatenate(out)

    found = play("built-in", "jazz")
    assert sdr(expected(preset("both", "dictionary: jazz\ngenre: jazz")), found) > 50
    assert sdr(expected(preset("no bias", "dictionary: jazz")), found) < 40
    assert sdr(expected(listening), play("jazz", "built-in")) > 50


def drums_after(settings, *choices):
    """The drums that a plug-in's engine finds, once these genres have been chosen in turn."""
    instance = Instance(RATE, 2, Genres(settings), "normal")
    for choice in choices:
        instance.genre_switch.select(float(GENRE_CHOICES.index(choice)))
    found = np.zeros((1, *AUDIO.shape), np.float32)
    instance.engine.run(AUDIO, found, track_rows("percussive"))
    return found[0]


@pytest.mark.parametrize("rank", [3, 21])
def test_a_dictionary_of_any_size_gives_way_to_a_genre_and_comes_back(tmp_path, rank):
    rock = load_preset("rock").dictionary
    drums = np.tile(rock.drums, 2)[:, :rank]
    Dictionary(rock.rate, rock.fft_size, drums, rock.harmonic).write(tmp_path / "mine.npz")
    (path := tmp_path / "mine.yaml").write_text("version: 1\nmethod: spnmf\ndictionary: mine.npz")
    for last, preset in (("world", "world"), ("built-in", path)):
        expected = Processor(RATE, 2, preset=preset, method="spnmf").split(AUDIO).percussive
        assert sdr(expected, drums_after(Settings.resolve(path), "jazz", last)) > 50


@pytest.mark.parametrize("method", ["hybrid", "median"])
def test_a_genre_keeps_the_built_in_method(method):
    expected = Processor(RATE, 2, preset="world", method=method).split(AUDIO).percussive
    assert sdr(expected, drums_after(Settings.resolve(method=method), "world")) > 50
