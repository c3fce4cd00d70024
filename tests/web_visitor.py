"""Someone who uses the page of the web's build, and listens to it."""

import time

import numpy as np
import soundfile
from playwright.sync_api import expect

from page_rig import PATIENCE_SECONDS, button, slider
from signals import level, noise, sdr, stems
from streamhpss import Processor
from web_rig import aligned, listen

SECONDS = 6


class Visitor:
    """``song`` is the demo with a little noise, so that no two moments of it are equal."""

    def __init__(self, page, folder):
        self.page = page
        self.folder = folder
        expect(self.button("Play the demo song")).to_be_visible()
        self.rate = page.evaluate("lastContext.sampleRate")
        self.drums, rest = (stem / 2 for stem in stems(SECONDS, self.rate))
        self.rest = rest + noise(*rest.shape) / 30
        self.song = self.drums + self.rest

    def button(self, name):
        return button(self.page, name)

    def slider(self, name):
        return slider(self.page, name)

    def write(self, name, audio=None):
        audio = self.song if audio is None else audio
        soundfile.write(self.folder / name, audio, self.rate, "FLOAT")
        return self.folder / name

    def pick(self, *paths):
        with self.page.expect_file_chooser() as chooser:
            self.page.locator("[data-picks]:visible").first.click()
        chooser.value.set_files(paths)

    def play(self, audio=None):
        self.pick(self.write("song.wav", audio))
        self.keep_playing()

    def keep_playing(self):
        """Loop the whole song from its start, so that a slow machine never runs out of it."""
        self.button("Loop").click()
        self.page.keyboard.press("a")
        expect(self.button("Pause")).to_be_visible()

    def choose(self, label, value):
        self.button("Settings").click()
        self.page.get_by_role("combobox", name=label).select_option(value)
        self.page.keyboard.press("Escape")

    def point_at(self, seconds):
        self.slider("Position").evaluate("element => element.scrollIntoView({block: 'center'})")
        box = self.slider("Position").bounding_box()
        return box["x"] + box["width"] * seconds / SECONDS, box["y"] + box["height"] / 2

    def drag(self, start, end):
        self.page.mouse.move(*self.point_at(start))
        self.page.mouse.down()
        self.page.mouse.move(*self.point_at(end), steps=3)
        self.page.mouse.up()

    def hears(self, is_right, seconds=0.2):
        """Listen until a recording passes a test, and return that one."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not is_right(heard := listen(self.page, seconds)):
            assert time.monotonic() < deadline, "it never sounded as it should"
        return heard

    def hears_exactly(self, audio):
        """Returns where in the audio, in seconds."""
        heard = self.hears(lambda heard: heard.any() and sdr(aligned(heard, audio)[1], heard) > 60)
        return aligned(heard, audio)[0] / self.rate

    def hears_silence(self):
        self.hears(lambda heard: np.abs(heard).max() < 1e-6)

    def hears_only(self, wanted, other):
        """It has much less of the other stem than the song has."""

        def is_right(heard):
            start, part = aligned(heard, wanted)
            return sdr(part, heard) > max(-level(other[start:][: len(heard)], part) + 4, 3)

        self.hears(is_right, seconds=1)

    def is_told(self, text):
        expect(self.page.locator("#notices")).to_contain_text(text, ignore_case=True)

    def export(self, count=1):
        downloads = []
        self.page.on("download", lambda download: downloads.append(download))
        self.button("Start the export").click()
        while len(downloads) < count:
            self.page.wait_for_event("download")
        found = {each.suggested_filename: soundfile.read(each.path()) for each in downloads}
        assert {rate for _, rate in found.values()} == {self.rate}
        return {name: audio for name, (audio, _) in found.items()}

    def separated(self, method="process", **options):
        """What a Processor gives for the song at high latency, without its delay."""
        processor = Processor(self.rate, 2, latency="high", **options)
        padded = np.pad(self.song, ((0, processor.latency), (0, 0)))
        return getattr(processor, method)(padded), processor.latency
