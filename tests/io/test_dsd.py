"""DSDIFF, the format of Super Audio CDs."""

import functools
import struct

import mutagen
import numpy as np
import pytest
from mutagen import id3

from media import render_quietly, with_id3
from signals import sdr, tone
from streamhpss.io.opening import open_audio

DSD64 = 64 * 44_100
SECONDS = 0.1


def chunk(name, content):
    return name + struct.pack(">Q", len(content)) + content + bytes(len(content) % 2)


@functools.cache
def dsdiff(repeats=1):
    """A tone of 1 kHz at half of full scale, from a first-order sigma-delta modulator."""
    wave = np.tile(tone(1000, SECONDS, DSD64).astype(float) / 2, repeats)
    bits = np.diff(np.floor(np.cumsum((wave + 1) / 2)), prepend=0).astype(np.uint8)
    properties = (
        chunk(b"FS  ", struct.pack(">I", DSD64))
        + chunk(b"CHNL", b"\0\2SLFTSRGT")
        + chunk(b"CMPR", b"DSD \x0enot compressed\0")
    )
    sound = chunk(b"DSD ", np.packbits(bits).repeat(2).tobytes())
    head = b"DSD " + chunk(b"FVER", b"\1\5\0\0") + chunk(b"PROP", b"SND " + properties)
    return chunk(b"FRM8", head + sound)


def test_dsdiff_is_decoded_from_the_start_or_from_the_middle(tmp_path):
    (path := tmp_path / "song.dff").write_bytes(dsdiff(repeats=8))
    audio = (reader := open_audio(path)).read()
    assert (reader.rate, audio.shape, reader.warnings) == (352_800, (282_240, 2), [])
    spectrum = np.abs(np.fft.rfft(audio[:, 0])) * 2 / len(audio)
    assert (spectrum.argmax(), spectrum.max()) == (800, pytest.approx(0.5, abs=0.01))
    assert sdr(audio[250_000:], np.concatenate(list(reader.blocks(250_000)))) > 60


def test_a_dsdiff_that_is_cut_short_warns(tmp_path):
    (path := tmp_path / "song.dff").write_bytes(dsdiff()[:30_000])
    assert "cut short" in open_audio(path).warnings[0]


def test_dsdiff_files_in_a_folder_are_found(cli, tmp_path):
    for name in ("a.DFF", "b"):
        (tmp_path / name).write_bytes(dsdiff())
    ran = cli("render", ".", "--drums", "0", "--method", "median", "--jobs", "1")
    assert ran.out.split() == ["a.mix.wav", "b.mix.wav"]


def test_a_dsdiffs_id3_tag_is_kept(cli, tmp_path):
    (path := tmp_path / "song.dff").write_bytes(dsdiff())
    with_id3(path, id3.TPE1(text=["One", "Two"]))
    assert mutagen.File(render_quietly(cli, path, "flac"))["artist"] == ["One", "Two"]
