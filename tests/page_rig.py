"""What the tests of the app and its page share: JACK, pages in Chromium, and a pair of ears."""

import os
import shutil
import sys
import time
from contextlib import closing, contextmanager
from ctypes.util import find_library

import pytest
from playwright.sync_api import expect

import tones
from browser_rig import chromium, chromium_path
from jack_rig import Rig, Server, wait_for
from needs import need

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
# Long enough for a method to compile on a busy machine.
PATIENCE_SECONDS = 120
expect.set_options(timeout=1000 * PATIENCE_SECONDS)


def jack_server(period=1024):
    """It waits for late clients, so that a busy machine loses no sample."""
    need(shutil.which("jackd") and find_library("portaudio"), "apt install jackd2 libportaudio2")
    name = f"test-{sys.version_info.minor}{os.environ.get('PYTEST_XDIST_WORKER', '')}"
    return Server(name, period, synchronous=True)


def without_portaudio(folder):
    """Variables under which sounddevice fails to load, as it does without the library."""
    (folder / "broken").mkdir()
    (folder / "broken/sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    paths = [str(folder / "broken"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {"PYTHONPATH": os.pathsep.join(paths), "JACK_NO_START_SERVER": "1"}


@contextmanager
def browser():
    need(chromium_path(), "apt install chromium")
    with chromium() as launched:
        yield launched


@contextmanager
def opened(browser, address, device=DESKTOP, before=lambda page: None):
    """A page. An exception in it, or a breach of its security policy, fails the test."""
    faults = []
    with browser.new_context(**device) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on(
            "console", lambda line: "Content Security" in line.text and faults.append(line.text)
        )
        before(page)
        page.goto(address)
        yield page
    assert not faults


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def slider(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def expect_value(page, name, text):
    expect(slider(page, name)).to_have_attribute("aria-valuetext", text)


def expect_pressed(page, name, is_pressed=True):
    expect(button(page, name)).to_have_attribute("aria-pressed", str(is_pressed).lower())


def expect_notice(page, text):
    expect(page.locator("#notices")).to_contain_text(text)


def coloured_columns(page, canvas, lane):
    """The fraction of a canvas's columns with colour in the upper (0) or the lower (1) lane."""
    return page.locator(canvas).evaluate(
        """(canvas, lane) => {
            const { width, height } = canvas;
            const top = Math.floor(height * (0.1 + 0.5 * lane));
            const { data } = canvas.getContext("2d").getImageData(0, top, width, height * 0.4);
            const columns = new Set();
            for (let at = 0; at < data.length; at += 4) {
                const warmth = (data[at] - data[at + 2]) * (lane ? -1 : 1);
                if (warmth > 100 && data[at + 3] > 30) columns.add((at / 4) % width);
            }
            return columns.size / width;
        }""",
        lane,
    )


class Ears:
    """Listens to the app through JACK, and plays a song and MIDI into it."""

    def __init__(self, rig):
        self.rig = rig

    def hear(self, is_right):
        """Wait until the sound is right."""
        deadline = time.monotonic() + PATIENCE_SECONDS / 4
        while not is_right(heard := tones.measure(self.rig.record(tones.BEAT_SECONDS)[1])):
            assert time.monotonic() < deadline, heard
        return heard

    def hear_levels(self, drums, rest):
        """In dB, or None for a stem that is muted."""

        def is_near(level, wanted):
            return level < -15 if wanted is None else level == pytest.approx(wanted, abs=1.5)

        return self.hear(lambda heard: is_near(heard.drums, drums) and is_near(heard.rest, rest))

    def hear_pitch(self, hertz):
        self.hear(lambda heard: abs(heard.hertz - hertz) < 3 and heard.rest > -10)


@contextmanager
def ears(server):
    with closing(Rig(server, tones.song(hertz=330, seconds=1))) as rig:
        yield Ears(rig)


def wait_for_song(remote, **wanted):
    """Wait until the song's state has these values, and return it."""

    def matching():
        song = remote.state()["song"]
        return song and all(song[name] == value for name, value in wanted.items()) and song

    return wait_for(matching, PATIENCE_SECONDS)
