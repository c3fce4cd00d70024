"""Chapters, markers and cue sheets keep their times and titles. ffprobe reads the results."""

import json
import struct
import subprocess

import av
import mutagen
import pytest
import soundfile
from mutagen import flac, id3

from media import picture, plain_file, render, render_quietly, with_fields, with_id3
from needs import need_programs
from signals import RATE, mix
from streamhpss.io.formats import FORMATS
from streamhpss.io.opening import open_audio
from streamhpss.io.tags import ffmpeg

CHAPTERS = [(0.0, "Öne"), (0.2, "Two 水")]
SHEET = """TITLE "Album"
FILE "album.wav" WAVE
  TRACK 01 AUDIO
    TITLE "Öne"
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "Two 水"
    INDEX 00 00:00:10
    INDEX 01 00:00:15
"""


@pytest.fixture(autouse=True)
def _ffmpeg():
    need_programs("ffmpeg ffprobe", "ffmpeg")


def chapters_of(path):
    probe = ["ffprobe", "-v", "warning", "-show_chapters", "-of", "json", path]
    return [
        (round(float(chapter["start_time"]), 3), chapter.get("tags", {}).get("title", ""))
        for chapter in json.loads(subprocess.check_output(probe))["chapters"]
    ]


def by_ffmpeg(folder, name, words="", chapters=CHAPTERS):
    ends = [start for start, _ in chapters[1:]] + [1]
    (folder / "chapters").write_text(
        ";FFMETADATA1\n"
        + "".join(
            f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={1000 * start:.0f}\nEND={1000 * end:.0f}\n"
            f"title={title}\n"
            for (start, title), end in zip(chapters, ends, strict=True)
        ),
        "utf-8",
    )
    line = f"ffmpeg -v error -i chapters {words or '-f lavfi -i sine=d=1'} -map_chapters 0 {name}"
    subprocess.run(line.split(), cwd=folder, check=True)
    return folder / name


def with_cue_points(folder):
    path = plain_file(folder, "wav")
    points = b""
    labels = b""
    for number, (start, title) in enumerate(CHAPTERS, 1):
        points += struct.pack("<II4s8xI", number, 0, b"data", round(start * RATE))
        label = number.to_bytes(4, "little") + title.encode() + b"\0"
        labels += b"labl" + len(label).to_bytes(4, "little") + label + bytes(len(label) % 2)
    body = path.read_bytes()[8:] + b"cue " + struct.pack("<II", 4 + len(points), 2) + points
    body += b"LIST" + struct.pack("<I", 4 + len(labels)) + b"adtl" + labels
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path


def with_aiff_markers(folder):
    path = plain_file(folder, "aiff")
    markers = b"\0\2" + struct.pack(">HI6p", 1, 0, "Öne".encode())
    markers += struct.pack(">HI8p", 2, RATE // 5, "Two 水".encode())
    body = path.read_bytes()[8:] + b"MARK" + struct.pack(">I", len(markers)) + markers
    path.write_bytes(b"FORM" + struct.pack(">I", len(body)) + body)
    return path


def with_cue_sheet_block(path, rate=RATE):
    sheet = flac.CueSheet(None)
    sheet.media_catalog_number = b"1234567890123"
    for number, start in ((1, 0), (2, 0.2), (255, 0.3)):
        sheet.tracks.append(track := flac.CueSheetTrack(number, round(start * rate), b""))
        track.indexes = [flac.CueSheetTrackIndex(1, 0)] if number < 255 else []
    file = mutagen.File(path)
    file.metadata_blocks.append(sheet)
    file.save()
    return path


def many_chapters(count):
    return [
        id3.CHAP(f"c{n}", n, n + 1, sub_frames=[id3.TIT2(text=f"No. {n}")]) for n in range(count)
    ]


FILM = "-f lavfi -i color=s=32x32:d=1 -f lavfi -i sine=d=1 -c:v mpeg4"
COMMENTS = {
    "CHAPTER001": "00:00:00.000",
    "CHAPTER001NAME": "Öne",
    "chapter002": "00:00:00.200",
    "chapter002name": "Two 水",
}
SOURCES = {
    "ID3v2.4": lambda folder: by_ffmpeg(folder, "song.mp3"),
    "ID3v2.3": lambda folder: by_ffmpeg(
        folder, "song.mp3", "-f lavfi -i sine=d=1 -id3v2_version 3"
    ),
    "MP4": lambda folder: by_ffmpeg(folder, "song.m4b"),
    "MP4 film": lambda folder: by_ffmpeg(folder, "film.mp4", f"{FILM} -movflags disable_chpl"),
    "Matroska": lambda folder: by_ffmpeg(folder, "film.mkv", FILM),
    "ASF": lambda folder: by_ffmpeg(folder, "song.wma"),
    "Vorbis": lambda folder: with_fields(plain_file(folder, "ogg"), COMMENTS),
    "cue sheet in APE": lambda folder: with_fields(plain_file(folder, "wv"), {"Cuesheet": SHEET}),
    "cue points": with_cue_points,
    "AIFF markers": with_aiff_markers,
}
# Every source goes to one format, and one source to every format.
PAIRS = [(source, "flac") for source in SOURCES] + [("Matroska", name) for name in FORMATS]
PAIRS += [("ID3v2.3", "mp3"), ("ID3v2.4", "wav"), ("MP4", "m4a"), ("Vorbis", "opus")]


@pytest.mark.parametrize(("source", "target"), dict.fromkeys([*PAIRS, ("cue points", "wav")]))
def test_chapters_keep_their_times_and_titles(cli, tmp_path, source, target):
    output = render_quietly(cli, SOURCES[source](tmp_path), target)
    assert chapters_of(output) == CHAPTERS
    (reader := open_audio(output)).read()
    assert not reader.warnings


def test_tags_that_are_not_utf8_are_read_as_windows_1252(cli, tmp_path):
    path = by_ffmpeg(
        tmp_path, "song.mka", "-f lavfi -i sine=d=1 -metadata title=Caf#", [(0, "Th#")]
    )
    path.write_bytes(path.read_bytes().replace(b"Caf#", b"Caf\xe9").replace(b"Th#", b"Th\xe9"))
    file = mutagen.File(render_quietly(cli, path, "flac"))
    assert (file["title"], file["chapter001name"]) == (["Café"], ["Thé"])


def test_chapters_become_markers_for_a_daw(cli, tmp_path):
    path = by_ffmpeg(tmp_path, "song.mka")
    point = b"data" + bytes(8) + (RATE // 5).to_bytes(4, "little")
    assert point in render_quietly(cli, path, "wav").read_bytes()
    marker = struct.pack(">HI8p", 2, RATE // 5, "Two 水".encode())
    assert marker in render_quietly(cli, path, "aiff").read_bytes()


def test_an_m4a_has_both_kinds_of_chapter_and_the_first_may_start_late(cli, tmp_path):
    late = [(0.25, "Verse"), (0.5, "Chorus")]
    output = render_quietly(cli, by_ffmpeg(tmp_path, "song.mka", chapters=late), "m4a")
    assert [(chapter.start, chapter.title) for chapter in mutagen.File(output).chapters] == late
    output.write_bytes(output.read_bytes().replace(b"chpl", b"free"))
    assert chapters_of(output) == late


def test_chapters_follow_an_audio_track_that_starts_late(cli, tmp_path):
    words = "-f lavfi -i color=s=32x32:d=1 -itsoffset 0.25 -f lavfi -i sine=d=0.75 -c:a flac"
    path = by_ffmpeg(tmp_path, "film.mkv", words, [(0, "Titles"), (0.5, "Story")])
    assert chapters_of(render_quietly(cli, path, "mp3")) == [(0, "Titles"), (0.25, "Story")]


def test_a_flac_keeps_its_cue_sheet_and_others_get_its_tracks(cli, tmp_path):
    path = with_fields(with_cue_sheet_block(plain_file(tmp_path, "flac")), {"CUESHEET": SHEET})
    copy = mutagen.File(render_quietly(cli, path, "flac"))
    assert copy.cuesheet.write() == mutagen.File(path).cuesheet.write()
    assert list(copy.tags)[1:] == [("CUESHEET", SHEET)]
    output, (warning,) = render(cli, path, "mp3")
    assert chapters_of(output) == CHAPTERS
    assert mutagen.File(output)["TXXX:CUESHEET"].text == [SHEET]
    assert "catalogue number" in warning


def test_a_cue_sheet_that_counts_samples_is_not_copied_to_another_rate(cli, tmp_path):
    soundfile.write(path := tmp_path / "song.flac", mix(3), 441_000)
    output, _ = render(cli, with_cue_sheet_block(path, 441_000), "flac")
    assert chapters_of(output) == [(0, ""), (0.2, "")]


def test_id3_chapters_keep_all_but_their_byte_offsets(cli, tmp_path):
    subframes = [id3.TIT2(text="One"), id3.APIC(mime="image/png", data=picture())]
    frames = [
        id3.CHAP("a", 0, 100, 417, 2000, sub_frames=subframes),
        id3.CHAP("b", 200, 300),
        id3.CTOC("all", 3, ["a", "b"], sub_frames=[id3.TIT2(text="Contents")]),
    ]
    path = with_id3(plain_file(tmp_path, "mp3"), *frames, version=3)
    before, after = (mutagen.File(p).tags for p in (path, render_quietly(cli, path, "mp3")))
    before["CHAP:a"].start_offset = before["CHAP:a"].end_offset = 2**32 - 1
    for frame in frames:
        assert repr(after[frame.HashKey]) == repr(before[frame.HashKey])
    (warning,) = render(cli, path, "ogg")[1]
    assert "links, pictures and notes" in warning
    assert "gaps" in warning


def test_more_chapters_than_one_table_holds_are_all_kept(cli, tmp_path):
    path = with_id3(plain_file(tmp_path, "mp3", seconds=1.1), *many_chapters(1001))
    book = render_quietly(cli, path, "m4a")
    assert chapters_of(book) == [(n / 1000, f"No. {n}") for n in range(1001)]
    tags = mutagen.File(render_quietly(cli, book, "mp3")).tags
    parts = [tags[f"CTOC:{name}"] for name in tags["CTOC:toc"].child_element_ids]
    listed = [tags[f"CHAP:{name}"].start_time for part in parts for name in part.child_element_ids]
    assert listed == list(range(1001))
    output, (warning,) = render(cli, path, "flac")
    assert len(chapters_of(output)) == 999
    assert "after the 999th" in warning


def test_a_chapter_past_the_end_is_left_out_of_an_m4a_with_a_warning(cli, tmp_path):
    path = with_fields(plain_file(tmp_path, "flac"), COMMENTS | {"CHAPTER003": "01:00:00.000"})
    output, (warning,) = render(cli, path, "m4a")
    assert chapters_of(output) == CHAPTERS
    assert "3600.000 s" in warning


@pytest.mark.parametrize("name", ["in.mka", "in.m4a"])
def test_a_long_title_of_a_chapter_is_kept_whole_or_cut_with_a_warning(cli, tmp_path, name):
    source = by_ffmpeg(tmp_path, name, chapters=[(0.0, "a" * 1500)])
    ran = cli("render", source, "--method", "median", "--drums", "mute", "--format", "flac")
    (title,) = mutagen.File(tmp_path / "in.mix.flac")["CHAPTER001NAME"]
    is_old = int(av.__version__.split(".")[0]) < 16
    assert title == "a" * (255 if is_old else 1500)
    assert ("left out the end of a chapter's title" in ran.err) == is_old


def test_a_chapters_title_keeps_all_its_lines(cli, tmp_path):
    source = by_ffmpeg(tmp_path, "in.mka", chapters=[(0.0, "One\\\nand more"), (0.2, "Two")])
    assert chapters_of(render_quietly(cli, source, "mp3")) == [(0, "One\nand more"), (0.2, "Two")]


def test_tags_that_ffmpeg_fails_to_read_are_left_out_with_a_warning(cli, tmp_path, monkeypatch):
    def fail(*_):
        raise av.InvalidDataError(1, "Invalid data")

    monkeypatch.setattr(ffmpeg, "read_texts_and_pictures", fail)
    ran = cli("render", by_ffmpeg(tmp_path, "in.mka"), "--method", "median")
    assert ran.status == 0
    assert "left out some of the container's tags: damaged or unreadable" in ran.err
