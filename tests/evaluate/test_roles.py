from pathlib import Path

import pytest
import soundfile

from signals import RATE, noise
from streamhpss.evaluate.roles import stems_by_role
from streamhpss.evaluate.songs import find_songs
from streamhpss.training.library import Library


def roles(*names):
    stems = stems_by_role(Path("nowhere"), [Path(f"{name}.wav") for name in names])
    return {path.stem: role for role, paths in stems.items() for path in paths}


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("drums", "drums,01_drums,Drums-2,DRUMSET,kick,02_SnareTop,Tom1,Hi-Hat,HiHats,OH_L"),
        ("drums", "Bass Drum,bassdrum,Percussion 3,drums_room,drum mix,808Kick,Congas"),
        ("bass", "bass,05_BassDI,Synth Bass,bassline,bass-2"),
        ("vocals", "vocals,LeadVox,Backing Vocal 2"),
        ("other", "other-1,guitar,Steel Drums,bass clarinet,bassoon,atom pad,bridge,that synth"),
        (None, "mix,mixture,Song_MIX,Mixdown 2,accompaniment,no_vocals"),
    ],
)
def test_a_stems_role_comes_from_the_words_in_its_name(role, names):
    for name in names.split(","):
        assert roles(name, "piano").get(name) == role, name


def test_a_title_before_every_name_is_not_taken_for_an_instrument():
    found = roles("01 Tom Sawyer - drums", "02 Tom Sawyer - guitar", "Tom Sawyer - mix")
    assert found == {"01 Tom Sawyer - drums": "drums", "02 Tom Sawyer - guitar": "other"}
    assert set(roles("drums_kick", "drums_room").values()) == {"drums"}
    assert set(roles("bass-1", "bass-2").values()) == {"bass"}


@pytest.mark.parametrize("rest", ["rest", "no_drums", "Drumless mix"])
def test_a_mix_without_drums_replaces_the_stems_that_it_contains(rest):
    assert roles("drums", "bass", "guitar", rest) == {"drums": "drums", rest: "other"}


def test_train_and_evaluate_take_the_same_files_for_the_same_stems(tmp_path):
    names = ["01_drums", "kick", "03_Bass", "LeadVox", "keys", "guitar", "organ", "song_mix"]
    for folder in ("a stems", "b stems", "c/Stems"):
        (tmp_path / folder).mkdir(parents=True)
        for name in names:
            soundfile.write(tmp_path / folder / f"{name}.wav", noise(RATE), RATE)
    scored = [song.files for song in find_songs(tmp_path)]
    trained = [song.stems for song, _ in Library([tmp_path], {}).songs]
    counts = [{role: len(files) for role, files in song.items()} for song in scored + trained]
    assert counts == [{"drums": 2, "bass": 1, "vocals": 1, "other": 3}] * 6
