"""Files that users saved with a release still open. Add to these files, and never change them."""

import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from signals import RATE, mix, sdr, stems
from streamhpss import separate
from streamhpss.io.formats import FORMATS
from streamhpss.live.midi.learn import load_learned_map
from streamhpss.parameters import DEFAULTS, PARAMETERS, Parameter
from streamhpss.presets import MidiMap, load_preset

RELEASED = Path(__file__).with_name("released") / "version-1"
SECOND_RELEASE = RELEASED.with_name("version-2")


def test_a_preset_and_a_midi_map_keep_every_setting(config):
    preset = load_preset(RELEASED / "everything.yaml")
    assert len(preset.parameters) == 29
    assert preset.parameters["percussive_db"] == -math.inf
    assert preset.parameters["harmonic_kernel"] == 0.3
    assert preset.midi == MidiMap({1: "balance"}, {40: "bypass"}, {3: "jazz"}, 10)
    assert [candidate.name for candidate in preset.listen_for] == ["rock", "jazz"]
    dictionary = preset.dictionary
    assert (dictionary.rate, dictionary.fft_size) == (16_000, 64)
    assert [
        part.sum() for part in (dictionary.drums, dictionary.harmonic, dictionary.examples)
    ] == [66, 99, 132]
    shutil.copy(RELEASED / "midi.yaml", config)
    assert load_learned_map() == MidiMap({74: "percussive_db"}, {60: "percussive_mute"})


def test_a_learned_dictionary_loads_unchanged_and_finds_its_drums():
    preset = load_preset(path := RELEASED / "learned/kit.yaml")
    saved = np.load(path.with_suffix(".npz"))
    assert preset.parameters == {"sparsity": 0.05}
    for name in ("drums", "examples"):
        assert np.array_equal(getattr(preset.dictionary, name), saved[name])
    drums, rest = stems(2.4)
    assert sdr(drums, separate(drums + rest, RATE, method="hybrid", preset=path).percussive) > 3


@pytest.mark.parametrize("latency", [None, "high", "normal", "low"])
def test_weights_sound_as_they_did(latency):
    """The file holds every 37th sample of the drums that the first release found."""
    expected = np.load(RELEASED / "drums.npz")[latency or "whole"]
    options = {"preset": RELEASED / "weights.yaml"}
    options |= {"streaming": True, "latency": latency} if latency else {}
    assert sdr(expected, separate(mix(3), RATE, repeats=0, **options).percussive[::37]) > 60
    drums, rest = stems(9.6)
    plain, refined = (separate(drums + rest, RATE, repeats=n, **options).percussive for n in (0, 2))
    assert sdr(drums, refined) > sdr(drums, plain) + 0.3


@pytest.mark.parametrize("repeats", [0, 2])
@pytest.mark.parametrize("latency", [None, "high", "normal", "low"])
def test_weights_of_version_2_sound_as_they_did(latency, repeats):
    """The file holds every 73rd sample of the drums that the second release found.

    The weights have that release's shapes. Each array repeats 251 random numbers, so it compresses
    well. The preset has a dictionary of its own, so the shipped ones are free to change.
    """
    expected = np.load(SECOND_RELEASE / "drums.npz")[f"{latency or 'whole'}-{repeats}"]
    options = {"preset": SECOND_RELEASE / "weights.yaml", "repeats": repeats}
    if latency:
        options |= {"streaming": True, "latency": latency}
    assert sdr(expected, separate(mix(6), RATE, **options).percussive[::73]) > 80


@pytest.mark.parametrize("name", FORMATS)
def test_old_stems_are_recognised_so_they_are_replaced_and_never_split_again(cli, tmp_path, name):
    folder = shutil.copytree(RELEASED / "rendered", tmp_path / "music")
    shutil.copy(stem := folder / f"song.mix.{name}", folder / f"renamed.{name}")
    old = stem.read_bytes()
    names = set(folder.iterdir())
    ran = cli("render", "music", "--drums", "-6", "--method", "median", "--format", name)
    assert (ran.status, ran.out) == (0, f"music/{stem.name}\n")
    assert set(folder.iterdir()) == names
    assert stem.read_bytes() != old


@pytest.fixture
def render_again(cli, tmp_path, monkeypatch):
    """Repeats the command that made the second release's stems, and returns the paths written."""
    shutil.copytree(SECOND_RELEASE / "rendered", tmp_path, dirs_exist_ok=True)
    song = shutil.copy(RELEASED / "rendered/song.wav", tmp_path)
    # A stamp covers the input's modification time and the version.
    os.utime(song, (1_700_000_000, 1_700_000_000))
    monkeypatch.setattr("streamhpss.render.recipe.__version__", "0.2.0")

    def render(*words):
        preset = SECOND_RELEASE / "weights.yaml"
        ran = cli("render", song, "--method", "median", "--preset", preset, *words)
        assert ran.status == 0
        return ran.out.splitlines()

    return render


def test_old_stems_are_up_to_date_until_a_setting_that_affects_them_changes(render_again):
    assert not render_again()
    assert not render_again("--set", "genre=rock")
    assert len(render_again("--set", "power=3")) == 2


def test_old_stems_are_up_to_date_with_new_weights_that_their_method_does_not_use(
    render_again, tmp_path, monkeypatch
):
    (tmp_path / "learned.npz").write_text("newer weights")
    monkeypatch.setattr("streamhpss.methods.learned.SHIPPED_WEIGHTS", tmp_path / "learned.npz")
    assert not render_again()


def test_old_stems_are_up_to_date_with_a_reordered_table_and_a_new_parameter_at_its_default(
    render_again, monkeypatch
):
    monkeypatch.setitem(PARAMETERS, "new", Parameter("new", 0.5, "A later addition."))
    monkeypatch.setitem(DEFAULTS, "new", 0.5)
    monkeypatch.setattr("streamhpss.render.recipe.PARAMETERS", dict(reversed(PARAMETERS.items())))
    assert not render_again()
    assert len(render_again("--set", "new=1")) == 2
