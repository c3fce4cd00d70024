import json

import numpy as np
import pytest
import soundfile

from media import ffmpeg_file
from signals import RATE, level, sdr, stems, tone
from streamhpss import StreamhpssError
from streamhpss.training.arrangement import arrange, with_transient_boost
from streamhpss.training.library import Library
from streamhpss.training.mixing import mix
from streamhpss.training.onset_alignment import onset_aligned
from streamhpss.training.playback_faults import volume_changes


def write_song(folder, description=None, **sounds):
    folder.mkdir()
    for name, audio in sounds.items():
        soundfile.write(folder / f"{name}.wav", audio / 2, RATE)
    if description:
        (folder / "song.json").write_text(json.dumps(description))


def test_mono_songs_become_stereo_with_the_drums_mostly_narrow_but_now_and_then_wide(tmp_path):
    drums, rest = stems(4.8)
    write_song(tmp_path / "song", drums=drums[:, 0], other=rest[:, 0])
    library = Library([tmp_path], {})
    rng = np.random.default_rng(0)
    mixes = [mix(rng, library, RATE)[:2] for _ in range(150)]
    stereo = [two for two in mixes if len(two[0]) == 2 and two[0].any() and two[1].any()]
    assert 0.4 < len(stereo) / len(mixes) < 0.8
    widths = np.array([[level(a - b, a + b + 1e-9) for a, b in two] for two in stereo])
    assert np.median(widths[:, 0]) < np.median(widths[:, 1]) - 5
    assert 0.1 < np.mean(widths[:, 0] > -6) < 0.4
    assert widths[:, 0].max() > 6


def test_a_mix_has_a_genre_only_if_all_its_stems_do(tmp_path):
    for genre, hertz in (("jazz", 200), ("rock", 1000)):
        write_song(tmp_path / genre, {"genre": genre}, drums=stems(2)[0], other=tone(hertz, 2))
    library = Library([tmp_path], {})
    rng = np.random.default_rng(0)
    found = set()
    for _ in range(200):
        _, rest, genre, is_sparse = arrange(rng, library, RATE)
        magnitudes = np.abs(np.fft.rfft(rest[0]))[[200, 1000]]
        if not is_sparse and magnitudes.any():
            found.add((genre, *(magnitudes > 0.1 * magnitudes.max()).tolist()))
    assert {entry for entry in found if entry[0]} == {("jazz", True, False), ("rock", False, True)}
    assert (None, True, True) in found
    assert {arrange(rng, library, RATE, "jazz").genre for _ in range(20)} == {"jazz"}


@pytest.mark.parametrize("content", ['{"genre": "polka"}', "[]", "{"])
def test_a_description_that_makes_no_sense_is_named(tmp_path, content):
    write_song(tmp_path / "song", drums=stems(1)[0], other=stems(1)[1])
    (tmp_path / "song/song.json").write_text(content)
    with pytest.raises(StreamhpssError, match=r"song\.json: "):
        Library([tmp_path], {})


def test_the_files_of_a_kit_keep_their_balance_in_any_format(tmp_path):
    write_song(tmp_path / "song", kick=tone(60, 1), other=tone(440, 1))
    ffmpeg_file(tmp_path / "song/snare.m4a", tone(200, 1)[:, None] / 20, "ipod", "alac")
    ((song, _),) = Library([tmp_path], {}).songs
    kick, snare = (stem.read(0, RATE)[0] for stem in song.stems["drums"])
    assert sdr(tone(60, 1) / 2 + tone(200, 1) / 20, kick + snare) > 60


def test_the_volume_changes_by_steps_and_by_fades():
    curves = [20 * np.log10(volume_changes(np.random.default_rng(n), 4 * RATE)) for n in range(40)]
    in_100_ms = [np.abs(curve[RATE // 10 :] - curve[: -RATE // 10]).max() for curve in curves]
    assert all(curve[0] == 0 for curve in curves)
    assert max(in_100_ms) > 30 and min(in_100_ms) < 3


@pytest.mark.parametrize("seed", range(4))
def test_a_transient_boost_raises_only_the_start_of_a_note(seed):
    time = np.arange(3 * RATE) / RATE
    notes = (np.sin(2 * np.pi * 1000 * time) * (time % 1 > 0.5)).astype(np.float32)
    (boosted,) = with_transient_boost(np.random.default_rng(seed), notes[None])
    start, later, last = (
        level(boosted[at : at + 132], notes[at : at + 132])
        for at in (int(seconds * RATE) for seconds in (1.5, 1.7, 1.9))
    )
    assert 4 < start - later < 15 and later == pytest.approx(last, abs=0.01)
    assert level(boosted, notes) == pytest.approx(0, abs=0.01)


def test_some_mixes_start_on_the_very_sample_of_a_hit_as_loops_do():
    time = np.arange(4 * RATE) / RATE
    hits = np.float32([(time % 1 >= 0.3) * np.exp(-(time % 1 - 0.3) / 0.05)])
    firsts = [
        onset_aligned(np.random.default_rng(seed), hits, hits, 0)[0][0, 0] for seed in range(60)
    ]
    assert firsts.count(hits.max()) > 5


def test_a_mix_can_start_on_an_onset_after_a_lead_in_with_its_stems_aligned():
    time = np.arange(10 * RATE) / RATE
    drums, rest = (
        np.float32([np.cos(2 * np.pi * 300 * time) * ((time - first) % 1 < 0.2)])
        for first in (0.3, 0.7)
    )
    kinds = set()
    for seed in range(60):
        stems = np.vstack(onset_aligned(np.random.default_rng(seed), drums, rest, 1000))
        assert stems.shape == (2, 9 * RATE) and stems.dtype == np.float32
        hit, note = (np.abs(stems) > 0.5).argmax(axis=1)
        assert note - hit == pytest.approx((0.4 if hit < note else -0.6) * RATE, abs=2)
        assert not stems[0, :hit].any() and not stems[:, :1000].any()
        start = min(hit, note)
        # A lead-in is never digital silence, unless it is cut from the last 0.1 s of this `rest`.
        assert stems[1, :start].any() or start < 1000 + 0.11 * RATE
        if start < 1000 + 0.01 * RATE:
            kinds.add((hit < note, "at once"))
        elif stems[1, :start].any():
            kinds.add((hit < note, "after a lead-in"))
    assert kinds == {
        (lead, when) for lead in (True, False) for when in ("at once", "after a lead-in")
    }
