import os
import shutil
import time

import pytest
import soundfile

from signals import RATE, mix

IGNORED = ", 2 ignored (hidden or not audio)"


@pytest.fixture
def music(tmp_path):
    for number, name in enumerate(["a.mp3", "a.flac", "deep/er/b.WAV", "deep/no extension"]):
        (path := tmp_path / "music" / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, mix(0.2 + number / 10), RATE, format=None if path.suffix else "AIFF")
    (tmp_path / "music/notes.txt").write_text("hello")
    (tmp_path / "music/._a.mp3").write_text("metadata")
    return tmp_path / "music"


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def test_a_folder_is_mirrored_with_the_same_bytes_for_any_number_of_jobs(cli, music):
    assert cli("render", "music", "-o", "one", "--jobs", "1").status == 0
    assert cli("render", "music", "-o", "two", "--jobs", "2").status == 0
    names = ["a.flac", "a.mp3", "deep/er/b", "deep/no extension"]
    assert set(contents(music.with_name("one"))) == {
        f"{n}.{s}.wav" for n in names for s in ("harmonic", "percussive")
    }
    assert contents(music.with_name("one")) == contents(music.with_name("two"))


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_bad_file_is_reported_and_the_others_are_rendered(cli, music, jobs):
    (music / "0 broken.flac").write_bytes(b"fLaC and no more")
    (music / "deep/loop").symlink_to(music)
    ran = cli("render", "music", "--jobs", jobs)
    assert ran.status == 1
    assert "0 broken.flac" in ran.err
    assert "4 rendered, 0 skipped, 1 failed" in ran.err


def test_a_second_run_renders_only_what_has_changed_and_never_its_own_stems(cli, music):
    def summary(*words):
        return cli("render", "music", "--jobs", "1", *words).err.splitlines()[-1]

    assert summary() == "4 rendered, 0 skipped, 0 failed" + IGNORED
    names = set(contents(music))
    assert summary() == "0 rendered, 4 skipped, 0 failed" + IGNORED
    soundfile.write(music / "a.flac", mix(0.1), RATE)
    (music / "deep/er/b.harmonic.wav").unlink()
    assert summary() == "2 rendered, 2 skipped, 0 failed" + IGNORED
    assert summary("--method", "median") == "4 rendered, 0 skipped, 0 failed" + IGNORED
    assert set(contents(music)) == names


def test_a_song_is_rendered_again_once_the_shipped_weights_have_changed(cli, song, monkeypatch):
    assert cli("render", song).out
    assert not cli("render", song).out
    song.with_name("learned.npz").write_text("newer weights")
    monkeypatch.setattr("streamhpss.methods.learned.SHIPPED_WEIGHTS", song.parent / "learned.npz")
    assert cli("render", song).out


def test_inputs_of_one_name_in_separate_runs_do_not_overwrite_each_others_stems(cli, music):
    assert cli("render", "music/a.flac", "-o", "out").out.split()[0] == "out/a.harmonic.wav"
    assert cli("render", "music/a.mp3", "-o", "out").out.split()[0] == "out/a.mp3.harmonic.wav"


def test_another_programs_file_is_replaced_only_with_force_and_an_input_never(cli, song):
    soundfile.write(theirs := song.with_name("song.percussive.wav"), mix(0.1), RATE)
    content = theirs.read_bytes()
    assert "did not write it" in cli("render", song).refusal()
    assert "is an input" in cli("render", song, theirs, "--force", "--jobs", "1").err
    assert theirs.read_bytes() == content
    assert cli("render", song, "--force").status == 0
    assert theirs.read_bytes() != content


def test_an_edited_stem_is_kept_and_a_truncated_one_is_rendered_again(cli, song):
    cli("render", song)
    whole = (stem := song.with_name("song.harmonic.wav")).read_bytes()
    stem.write_bytes(edited := whole[:-40_000] + bytes(40_000))
    assert "has been edited" in cli("render", song, "--set", "power=3").refusal()
    assert stem.read_bytes() == edited
    stem.write_bytes(whole[:5000])
    assert cli("render", song).status == 0
    assert stem.read_bytes() == whole


def test_a_copied_input_keeps_its_stems_names_and_a_different_one_gets_its_own(cli, music):
    cli("render", "music", "--jobs", "1")
    copy = shutil.copytree(music, music.with_name("copy"), copy_function=shutil.copy)
    cli("render", "copy", "--jobs", "1")
    assert set(contents(copy)) == set(contents(music))
    namesakes = [folder / "namesake.wav" for folder in (music, copy)]
    for namesake, sign in zip(namesakes, (1, -1), strict=True):
        soundfile.write(namesake, sign * mix(0.2), RATE)
        os.utime(namesake, (0, 0))
    assert len({cli("render", namesake, "-o", "out").out for namesake in namesakes} - {""}) == 2


def test_an_outdated_residual_is_removed(cli, song):
    cli("render", song, "--set", "margin=2")
    assert "removed song.residual.wav" in cli("render", song).err
    assert not song.with_name("song.residual.wav").exists()


def test_a_killed_runs_temporary_file_is_deleted_once_it_is_six_hours_old(cli, song):
    temporaries = {hours: song.with_name(f".streamhpss-{hours:012}.part") for hours in (5, 7)}
    for hours, temporary in temporaries.items():
        temporary.touch()
        os.utime(temporary, (time.time() - 3600 * hours,) * 2)
    assert cli("render", song, "--method", "median").status == 0
    assert [temporary.exists() for temporary in temporaries.values()] == [True, False]


def test_stems_do_not_collide_on_a_disk_that_ignores_letter_case(cli, song):
    other = shutil.copy(song, song.with_name("SONG.aiff"))
    written = cli("render", song, other, "--method", "median", "--jobs", "1").out.splitlines()
    assert len({path.casefold() for path in written}) == 4


def test_a_linked_folder_is_searched(cli, music):
    music.with_name("links").mkdir()
    music.with_name("links").joinpath("album").symlink_to(music / "deep/er")
    assert cli("render", "links", "-o", "out", "--method", "median").status == 0
    assert "album/b.harmonic.wav" in contents(music.with_name("out"))
