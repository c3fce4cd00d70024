"""A file that is given in place of another kind."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

from signals import RATE, noise

RELEASED = Path(__file__).parents[1] / "released"
ESTIMATORS = {
    "kit.npz": "a dictionary",
    "weights-1.npz": "a weights file",
    "weights-2.npz": "a weights file",
    "stream.npz": "one network of a run of 'train'",
    "stream.pt": "a checkpoint of 'train'",
    "other.yaml": "a preset",
    "wide.yaml": "a preset",
    "songs.json": "a file of songs' marks",
    "scores.json": "a report of 'evaluate'",
    "load.json": "a report of 'live'",
    "song.wav": "an audio file",
    "song.mp3": "an audio file",
    "song.flac": "an audio file",
    "song.png": "a picture",
}
EXPECTED_KINDS = {"preset": "a preset", "dictionary": "a dictionary", "weights": "a weights file"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    shutil.copy(RELEASED / "version-1/everything.npz", folder / "kit.npz")
    shutil.copy(RELEASED / "version-2/songs.json", folder)
    for version in (1, 2):
        shutil.copy(RELEASED / f"version-{version}/weights.npz", folder / f"weights-{version}.npz")
    np.savez(folder / "stream.npz", **{"head": noise(4, 4), "head.bias": noise(4)})
    with zipfile.ZipFile(folder / "stream.pt", "w") as checkpoint:
        checkpoint.writestr("stream/data.pkl", b"")
    (folder / "other.yaml").write_text("# Mine\nversion: 1\n")
    (folder / "wide.yaml").write_text("version: 1\n", "utf-16")
    (folder / "scores.json").write_text(json.dumps({"version": 1, "results": {}}))
    (folder / "load.json").write_text(json.dumps({"xruns": 0}))
    for suffix in ("wav", "mp3", "flac"):
        soundfile.write(folder / f"song.{suffix}", noise(999), RATE)
    (folder / "song.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    return folder


@pytest.mark.parametrize("role", EXPECTED_KINDS)
def test_the_message_says_what_the_file_is_and_what_was_wanted(cli, folder, role):
    for name, kind in ESTIMATORS.items():
        preset = folder / name
        if role != "preset":
            preset = folder / "mine.yaml"
            preset.write_text(f"version: 1\n{role}: {name}\n")
        ran = cli("presets", "check", preset)
        if kind == EXPECTED_KINDS[role]:
            assert ran.status == 0, ran.err
        else:
            assert f"{name}: this is {kind}, not {EXPECTED_KINDS[role]}" in ran.refusal()


def test_a_binary_file_of_no_known_kind_gets_one_line(cli, tmp_path):
    np.savez(tmp_path / "numbers.npz", noise(9999))
    assert "not text" in cli("presets", "check", "numbers.npz").refusal()


def test_a_preset_may_be_written_as_json(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text(json.dumps({"version": 1, "method": "kam"}))
    assert cli("presets", "check", "mine.yaml").status == 0
