import json
import re

import mir_eval
import numpy as np
import pytest
import soundfile
import soxr

from signals import RATE, level, noise, sdr, stems, tone
from streamhpss import separate
from streamhpss.evaluate import metrics
from streamhpss.evaluate.songs import find_songs

DRUMS, REST = stems(1)


def write_files(folder, files):
    for name, audio in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, audio, RATE, "FLOAT")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_bss_eval_agrees_with_mir_eval():
    sources = np.array([DRUMS[:, :1], REST[:, :1]]) + noise(2, RATE, 1) / 100
    found = separate(sources.sum(axis=0), RATE, method="median")
    estimates = np.array([found.percussive, found.harmonic])
    expected = mir_eval.separation.bss_eval_sources(sources[..., 0], estimates[..., 0], False)[:3]
    ours = [
        metrics.BssEval(list(sources))(index, estimate) for index, estimate in enumerate(estimates)
    ]
    np.testing.assert_allclose(np.transpose(ours), expected, atol=0.01)


def test_sdr_depends_on_the_scale_and_si_sdr_does_not():
    assert metrics.sdr(DRUMS, 0 * DRUMS) == 0
    assert metrics.sdr(DRUMS, 0.9 * DRUMS) == pytest.approx(20, abs=1e-3)
    hiss = noise(*DRUMS.shape) / 10
    assert metrics.si_sdr(DRUMS, 3 * (DRUMS + hiss)) == pytest.approx(level(DRUMS, hiss), abs=0.05)


def test_all_three_layouts_give_the_same_song_even_beside_rendered_stems(tmp_path, cli):
    write_files(tmp_path, {"plain/Drums.wav": DRUMS, "plain/rest.wav": REST})
    parts = {
        "drums": DRUMS,
        "bass": REST / 4,
        "other": REST / 4,
        "vocals": REST / 2,
        "mixture": DRUMS + REST,
    }
    write_files(tmp_path / "test/musdb", {f"{name}.wav": audio for name, audio in parts.items()})
    instruments = {"drum set": DRUMS / 2, "piano": REST, "tambourine": DRUMS / 2}
    write_files(tmp_path / "M", {"M_MIX.wav": DRUMS + REST, "M_RAW/M_RAW_01_01.wav": REST})
    write_files(
        tmp_path / "M/M_STEMS",
        {f"M_STEM_0{n}.wav": audio for n, audio in enumerate(instruments.values())},
    )
    listed = {
        f"S0{n}": {"filename": f"M_STEM_0{n}.wav", "instrument": name}
        for n, name in enumerate(instruments)
    }
    (tmp_path / "M/M_METADATA.yaml").write_text(json.dumps({"stems": listed}))
    assert cli("render", "test/musdb/bass.wav").status == 0
    songs = find_songs(tmp_path)
    assert [song.name for song in songs] == ["M", "plain", "test/musdb"]
    for song in songs:
        np.testing.assert_allclose(song.load()[:2], [DRUMS, REST], atol=1e-6)


def test_evaluate_compares_methods_between_doing_nothing_and_the_ideal(cli, tmp_path):
    write_files(
        tmp_path,
        {"a/drums.wav": DRUMS, "a/rest.wav": REST, "b/drums.wav": 0 * DRUMS, "b/rest.wav": REST},
    )
    words = "evaluate", ".", "--method", "median,hybrid", "--streaming"
    results = json.loads(cli(*words, "--json").out)["results"]
    assert list(results) == ["nothing", "median", "hybrid", "ideal mask"]
    found = results["hybrid"]["songs"]["a"]
    options = {"method": "hybrid", "streaming": True}
    expected = sdr(DRUMS, separate(DRUMS + REST, RATE, **options).percussive)
    assert (
        found["drum_sdr"]
        == results["hybrid"]["mean"]["drum_sdr"]
        == pytest.approx(expected, abs=1e-3)
    )
    assert found["rest_leak"] == pytest.approx(
        level(separate(REST, RATE, **options).percussive, REST), abs=1e-3
    )
    assert found["drums_leak"] == pytest.approx(
        level(separate(DRUMS, RATE, **options).harmonic, DRUMS), abs=1e-3
    )
    assert (
        results["nothing"]["mean"]["drum_sdr"]
        == 0
        < expected
        < results["ideal mask"]["mean"]["drum_sdr"]
    )
    assert f"{expected:.2f}" in cli(*words).out


def test_every_latency_that_is_named_is_scored(cli, tmp_path):
    write_files(tmp_path, {"a/drums.wav": DRUMS, "a/rest.wav": REST})
    words = "evaluate", ".", "--method", "median", "--quick", "--json", "--latency", "low"
    one = json.loads(cli(*words).out)
    both = json.loads(cli(*words, "--latency", "high").out)
    assert (one["version"], one["streaming"], one["latency"]) == (1, True, "low")
    assert (both["streaming"], both["latency"]) == (True, None)
    assert both["results"]["median, low"] == one["results"]["median"]
    high = separate(DRUMS + REST, RATE, method="median", streaming=True, latency="high")
    assert both["results"]["median, high"]["latency"] == "high"
    assert both["results"]["median, high"]["mean"]["drum_sdr"] == pytest.approx(
        sdr(DRUMS, high.percussive), abs=1e-3
    )


def test_musevals_sdr_is_the_median_over_nonsilent_seconds_and_then_over_songs(cli, tmp_path):
    # Each second's SDR. The voice is silent in the first, and the last is only half a second.
    songs = {"a": [40, 1, 2, 9, 40], "b": [40, 5, 30, 4, 40], "c": [40, 20, 20, 20, 40]}
    drums, bass, vocals = noise(3, 9 * RATE // 2, 2)
    vocals[:RATE] = 0
    for name, seconds in songs.items():
        errors = np.repeat(10 ** (-np.array(seconds) / 20), RATE)[: len(drums), None]
        files = {"drums.wav": drums, "bass.wav": bass, "vocals.wav": vocals, "other.wav": 0 * bass}
        write_files(tmp_path / "songs" / name, files)
        write_files(tmp_path / "theirs" / name, {"drums.wav": drums * (1 - errors)})
    words = "evaluate", "songs", "--method", "median", "--quick", "--estimates", "theirs"
    row = json.loads(cli(*words, "--json").out)["results"]["theirs"]
    found = [song["drum_sdr_museval"] for song in row["songs"].values()]
    assert found == pytest.approx([2, 5, 20], abs=1e-3)
    assert row["median"]["drum_sdr_museval"] == pytest.approx(5, abs=1e-3)
    assert re.search(r"median, as museval .* 5\.00", cli(*words).out)


def test_a_folder_without_songs_is_refused(cli):
    assert "'drums' file" in cli("evaluate", ".").refusal()


@pytest.mark.parametrize(("hertz", "gain_db"), [(100, -19.1), (1000, 0), (4000, 1.0)])
def test_the_a_weighted_sdr_follows_the_standards_table(hertz, gain_db):
    truth = tone(1000, 1)[:, None]
    error = 0.1 * tone(hertz, 1)[:, None]
    assert metrics.a_weighted_sdr(truth, truth + error, RATE) == pytest.approx(
        20 - gain_db, abs=0.1
    )


def test_another_tools_drums_are_scored_in_whatever_format_they_come(cli, tmp_path):
    drums, rest = (part[:, 0] for part in stems(1, 16_000))
    (tmp_path / "songs/test/a").mkdir(parents=True)
    for name, audio in (("drums", drums), ("rest", rest)):
        soundfile.write(tmp_path / f"songs/test/a/{name}.wav", audio, 16_000, "FLOAT")
    stereo = soxr.resample(0.5 * drums, 16_000, RATE)[:-9, None] * [0.8, 1.2]
    write_files(tmp_path, {"theirs/a/Drums.wav": stereo, "short/test/a/drums.wav": stereo[:9000]})
    words = "evaluate", "songs", "--method", "median", "--estimates"
    found = json.loads(cli(*words, "theirs", "--json").out)["results"]["theirs"]["mean"]
    assert found["drum_sdr"] == pytest.approx(6.02, abs=0.1)
    assert re.search(rf"A-weighted .* {found['drum_sdr_a']:.2f}", cli(*words, "theirs").out)
    assert "lasts 0.20 s, but its song lasts 1.00 s" in cli(*words, "short").refusal()
    assert "no 'drums' file" in cli(*words, ".").refusal()
