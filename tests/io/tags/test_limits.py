"""Large tags are kept whole, and damaged or oversized ones are left out with a warning."""

import io
import random
import tracemalloc
import zlib

import mutagen
import pytest
from mutagen import apev2, id3

from media import picture, plain_file, render, render_quietly, with_fields, with_id3
from streamhpss.io.opening import open_audio
from streamhpss.io.tags import chunked, mp4, vorbis
from streamhpss.io.tags import id3 as id3_writing
from streamhpss.io.tags.fields import MAX_BYTES, MAX_ITEMS
from streamhpss.io.tags.reading import read_tags

LYRICS = "la 水 " * 24_000


def with_cover(folder, size):
    cover = id3.APIC(mime="image/png", type=3, data=picture().ljust(size, b"\0"))
    return with_id3(plain_file(folder, "mp3"), cover, id3.TIT2(text="Title"))


@pytest.mark.parametrize(
    ("name", "key"),
    [("mp3", "USLT::XXX"), ("wav", "USLT::XXX"), ("opus", "lyrics"), ("m4a", "©lyr")],
)
def test_long_lyrics_are_kept_whole(cli, tmp_path, name, key):
    path = with_fields(plain_file(tmp_path, "flac"), {"LYRICS": LYRICS})
    found = mutagen.File(render_quietly(cli, path, name))[key]
    assert (found[0] if isinstance(found, list) else found.text) == LYRICS


@pytest.mark.parametrize("name", ["wav", "aiff", "ogg", "m4a"])
def test_a_cover_of_18_mb_is_kept_where_it_fits(cli, tmp_path, name):
    output = render_quietly(cli, with_cover(tmp_path, 18_000_000), name)
    assert len(read_tags(output).pictures[0].content) == 18_000_000
    assert open_audio(output).read().any()


def test_what_is_too_large_for_flac_is_left_out_with_a_warning(cli, tmp_path):
    path = with_id3(with_cover(tmp_path, 18_000_000), id3.USLT(text="a" * 2**24))
    output, (warning,) = render(cli, path, "flac")
    assert "left out LYRICS, a picture of 18.0 MB" in warning
    assert mutagen.File(output)["title"] == ["Title"]


def test_a_picture_past_the_limit_is_skipped_and_the_other_tags_are_read(tmp_path):
    path = with_cover(tmp_path, MAX_BYTES + 1)
    tracemalloc.start()
    tags = read_tags(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MAX_BYTES / 8
    assert tags.texts == {"title": ["Title"]}
    assert tags.warnings() == ["left out a picture: at most 64 MiB of tags are read"]


@pytest.mark.parametrize("stated", [100, MAX_BYTES + 10])
def test_a_frame_is_not_inflated_past_the_limit(tmp_path, stated):
    packed = stated.to_bytes(4) + zlib.compress(b"\0" + b"a" * (MAX_BYTES + 9), 1)
    body = b"TIT2" + len(packed).to_bytes(4) + b"\0\x80" + packed + b"TPE1\0\0\0\2\0\0\0A"
    size = bytes(len(body) >> shift & 127 for shift in (21, 14, 7, 0))
    path = plain_file(tmp_path, "mp3")
    path.write_bytes(b"ID3\3\0\0" + size + body + path.read_bytes())
    tags = read_tags(path)
    assert tags.texts == {"artist": ["A"]}
    assert "TIT2" in tags.warnings()[0]


def test_too_many_values_are_cut_off_with_a_warning(cli, tmp_path):
    values = [str(number) for number in range(2 * MAX_ITEMS)]
    output, (warning,) = render(
        cli, with_fields(plain_file(tmp_path, "wv"), {"No": values}), "flac"
    )
    assert "at most 50,000 items" in warning
    assert mutagen.File(output)["no"][:40_000] == values[:40_000]


def test_a_huge_name_is_not_repeated_for_each_value(cli, tmp_path):
    path = with_id3(
        plain_file(tmp_path, "mp3"), id3.TXXX(desc="n" * 5000, text=[*map(str, range(999))])
    )
    output, (warning,) = render(cli, path, "ogg")
    assert "its name is too long" in warning
    assert output.stat().st_size < 100_000


def test_a_damaged_frame_gets_a_warning_and_those_before_it_are_kept(cli, tmp_path):
    path = with_id3(plain_file(tmp_path, "mp3"), id3.TIT2(text="Title"), id3.TALB(text="Album"))
    path.write_bytes(path.read_bytes().replace(b"TALB\0\0", b"TALB\x7f\x7f"))
    output, (warning,) = render(cli, path, "flac")
    assert "some of the ID3 tag: damaged" in warning
    assert mutagen.File(output)["title"] == ["Title"]


@pytest.mark.parametrize("name", ["mp3", "wav", "aiff", "flac", "ogg", "m4a", "wv", "wma"])
def test_whatever_is_read_from_a_damaged_tag_can_be_written_and_is_valid(cli, tmp_path, name):
    fields = {"title": ["Title"], "tracknumber": ["3/12"], "date": ["1981"], "cuesheet": ["x"]}
    if name in ("wv", "wma"):
        cover = b"a\0\x89PNG"
        more = {"Cover Art (Front)": apev2.APEValue(cover, 1)} if name == "wv" else {"B": [cover]}
        path = with_fields(plain_file(tmp_path, name, 0.05), fields | more)
    else:
        chapter = {"CHAPTER001": "00:00:00.010", "CHAPTER001NAME": "One", "COVERART": "R0lGODk="}
        source = with_fields(plain_file(tmp_path, "opus", 0.05), fields | chapter)
        path = render(cli, source, name)[0]
    content = path.read_bytes()
    at = content.find("Title".encode("utf-16-le" if name == "wma" else "ascii"))
    blank = {kind: plain_file(tmp_path, kind, 0.05).read_bytes() for kind in ("flac", "m4a")}
    rng = random.Random(0)
    for _ in range(60):
        damaged = bytearray(content)
        for _ in range(4):
            place = min(max(at + rng.randrange(-300, 500), 0), len(content) - 1)
            damaged[place] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
        path.write_bytes(damaged)
        tags = read_tags(path)
        chunked.wav_chunks(tags, 48_000)
        vorbis.copy_flac(io.BytesIO(blank["flac"]), flac := io.BytesIO(), tags, 0)
        mp4.retag(m4a := io.BytesIO(blank["m4a"]), tags)
        for file in (flac, m4a):
            file.seek(0)
            assert mutagen.File(file) is not None
        if tag := id3_writing.encode(tags):
            assert id3.ID3(io.BytesIO(tag)).size == len(tag)
