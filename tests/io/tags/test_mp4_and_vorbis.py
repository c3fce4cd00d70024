"""MP4 items and Vorbis comments are copied unchanged, and are valid where they are rewritten."""

import base64

import mutagen
import pytest
from mutagen import flac, id3, mp4

from media import ffmpeg_file, picture, plain_file, render, render_quietly, with_fields, with_id3
from signals import mix

FREE_FORM = "----:com.apple.iTunes:"
ITEMS = {
    "pgap": True,
    "stik": [2],
    "rtng": [1],
    "desc": ["About"],
    "©wrk": ["Work"],
    "©ART": ["One", "Two"],
    "trkn": [(3, 12)],
    "plID": [2**40],
    "----:org.example:blob": [mp4.MP4FreeForm(b"\0\xff", mp4.AtomDataType.IMPLICIT)],
    "covr": [mp4.MP4Cover(picture(), 14), mp4.MP4Cover(picture("jpeg"), 13)],
}
COMMENTS = [
    ("Artist", "A;B"),
    ("Artist", "C"),
    ("TRACKNUMBER", "03/12"),
    ("YEAR", "1981"),
    ("DESCRIPTION", "About"),
    ("Shelf", "one"),
    ("Shelf", "two"),
    ("LYRICS", "la " * 40_000),
]


def items_of(path):
    return {
        key: value for key, value in mutagen.File(path).items() if key != f"{FREE_FORM}STREAMHPSS"
    }


def test_mp4_items_that_are_still_valid_are_copied_unchanged(cli, tmp_path):
    stale = {f"{FREE_FORM}iTunSMPB": [b" 00000000 00000840"], f"{FREE_FORM}iTunNORM": [b" 00000A"]}
    path = with_fields(plain_file(tmp_path, "m4a"), ITEMS | stale)
    assert items_of(render_quietly(cli, path, "m4a")) == ITEMS


def test_mp4_items_are_converted_and_binary_ones_get_a_warning(cli, tmp_path):
    output, (warning,) = render(cli, with_fields(plain_file(tmp_path, "m4a"), ITEMS), "flac")
    file = mutagen.File(output)
    assert (file["artist"], file["work"], file["tracktotal"]) == (["One", "Two"], ["Work"], ["12"])
    assert [(p.mime, p.width) for p in file.pictures] == [("image/png", 24), ("image/jpeg", 24)]
    assert "left out the MP4 item blob" in warning


def test_a_value_that_does_not_fit_a_numeric_mp4_item_becomes_free_form(cli, tmp_path):
    fields = {"TRACKNUMBER": "A1", "BPM": "120.7", "DISCNUMBER": "70000", "MOOD": "calm"}
    path = with_fields(plain_file(tmp_path, "flac"), fields)
    free = {FREE_FORM + name: [text.encode()] for name, text in fields.items()}
    assert items_of(render_quietly(cli, path, "m4a")) == free | {"tmpo": [121]}


def test_a_picture_that_mp4_cannot_hold_is_left_out_with_a_warning(cli, tmp_path):
    path = with_id3(plain_file(tmp_path, "mp3"), id3.APIC(mime="image/gif", data=b"GIF89a"))
    output, (warning,) = render(cli, path, "m4a")
    assert "image/gif" in warning
    assert items_of(output) == {}


@pytest.mark.parametrize(
    ("source", "target"), [("flac", "flac"), ("ogg", "ogg"), ("opus", "flac"), ("oga", "opus")]
)
def test_vorbis_comments_that_are_still_valid_are_copied_unchanged(cli, tmp_path, source, target):
    if source == "oga":
        path = ffmpeg_file(tmp_path / "song.oga", mix(0.3), "ogg", "flac")
    else:
        path = plain_file(tmp_path, source)
    file = mutagen.File(path)
    file.tags.extend([*COMMENTS, ("R128_TRACK_GAIN", "-512"), ("REPLAYGAIN_ALBUM_GAIN", "-7 dB")])
    file.save()
    assert list(mutagen.File(render_quietly(cli, path, target)).tags)[1:] == COMMENTS


def test_a_picture_keeps_its_role_and_description(cli, tmp_path):
    back = flac.Picture()
    back.data = picture()
    back.type = 4
    back.mime = "image/png"
    back.desc = "Rück"
    back.depth = 32
    encoded = base64.b64encode(back.write()).decode()
    path = with_fields(plain_file(tmp_path, "ogg"), {"METADATA_BLOCK_PICTURE": encoded})
    assert mutagen.File(render_quietly(cli, path, "flac")).pictures[0].write() == back.write()


def test_a_name_that_vorbis_comments_forbid_is_changed_with_a_warning(cli, tmp_path):
    path = with_id3(plain_file(tmp_path, "mp3"), id3.TXXX(desc="Größe=x", text="7"))
    output, (warning,) = render(cli, path, "ogg")
    assert mutagen.File(output)["GR__E_X"] == ["7"]
    assert "Größe=x" in warning
