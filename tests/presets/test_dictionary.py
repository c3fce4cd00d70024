import os
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamhpss import StreamhpssError
from streamhpss.presets import Dictionary, load_preset, save_preset

GOOD = {"rate": 8000, "fft_size": 64, "drums": np.ones((33, 2))}


@pytest.mark.parametrize(("spacing", "bins"), [(21.5, 1025), (20.8, 193), (5.4, 4097), (86, 1100)])
def test_a_template_keeps_its_pitch_on_any_grid(spacing, bins):
    bump = np.exp(-(((np.arange(1025) * 21.533 - 1000) / 100) ** 2))[:, None]
    resampled = Dictionary(44_100, 2048, bump).drums_on(spacing, bins)
    assert resampled.sum() == pytest.approx(1)
    assert resampled.min() > 0
    assert resampled.argmax() * spacing == pytest.approx(1000, abs=max(spacing, 21.6))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"drums": np.zeros((33, 2))}, "silent"),
        ({"drums": -np.ones((33, 2))}, "negative"),
        ({"drums": np.full((33, 2), np.nan)}, "NaN"),
        ({"drums": np.ones((30, 2))}, "33 rows"),
        ({"drums": np.ones((33, 600))}, "512 columns"),
        ({"drums": np.array([print], object)}, "other than real numbers"),
        ({"rate": 3}, "'rate'"),
        ({"version": 2}, "version is 2 .* upgrade"),
        ({"version": 0}, "damaged"),
        ({"version": [1, 1]}, "damaged"),
        ({"padding": np.zeros(2**26, np.uint8)}, "limit of 64 MiB"),
    ],
)
def test_a_bad_dictionary_is_refused(tmp_path, change, words):
    np.savez_compressed(path := tmp_path / "kit.npz", **GOOD | change)
    with pytest.raises(StreamhpssError, match=rf"kit\.npz.*{words}"):
        Dictionary.read(path)


def test_a_header_that_claims_terabytes_allocates_nothing(tmp_path):
    with (
        zipfile.ZipFile(path := tmp_path / "kit.npz", "w") as archive,
        archive.open("drums.npy", "w") as file,
    ):
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(StreamhpssError, match="not what it claims"):
        Dictionary.read(path)


@given(st.floats(0, 0.999), st.booleans())
def test_damage_is_refused_or_changes_nothing(tmp_path, position, cut):
    Dictionary(**GOOD).write(path := tmp_path / "kit.npz")
    content = bytearray(path.read_bytes())
    content[int(position * len(content))] ^= 0xFF
    path.write_bytes(content[: int(position * len(content))] if cut else content)
    try:
        assert np.array_equal(Dictionary.read(path).drums, GOOD["drums"])
    except StreamhpssError as error:
        assert "kit.npz" in str(error)


def test_saving_over_a_preset_keeps_the_old_one_working(tmp_path):
    jazz = load_preset("jazz")
    rock = load_preset("rock")
    path = tmp_path / "kit.yaml"
    assert save_preset(replace(jazz, parameters={"percussive_db": -np.inf}), path) is None
    old = load_preset(save_preset(rock, path))
    assert np.array_equal(old.dictionary.drums, jazz.dictionary.drums)
    assert old.parameters == {"percussive_db": -np.inf}
    assert np.array_equal(load_preset(path).dictionary.drums, rock.dictionary.drums)


@pytest.mark.parametrize("failing_write", [0, 1, 2])
def test_a_save_that_fails_leaves_the_folder_as_it_was(tmp_path, monkeypatch, failing_write):
    save_preset(load_preset("jazz"), path := tmp_path / "kit.yaml")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    writes = iter(range(9))

    def sync(_):
        if next(writes) == failing_write:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(OSError, match="No space"):
        save_preset(load_preset("rock"), path)
    assert {
        file: file.read_bytes() for file in tmp_path.iterdir() if file.suffix != ".bak"
    } == before
