"""The static page's live input. Chromium's fake devices would also replace another tab's sound."""

import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import web_rig
from signals import frequency, tone
from web_rig import listen
from web_visitor import Visitor

MICROPHONE_HERTZ = 440
# An input whose level the test sets, and which it can unplug.
FAKE_INPUT = """navigator.mediaDevices.getUserMedia = async () => {
  const output = lastContext.createMediaStreamDestination();
  const oscillator = new OscillatorNode(lastContext);
  window.inputLevel = new GainNode(lastContext, { gain: 0.1 });
  oscillator.connect(inputLevel).connect(output);
  oscillator.start();
  [window.inputTrack] = output.stream.getTracks();
  return output.stream;
}; undefined"""


@pytest.fixture(scope="module")
def site(request, tmp_path_factory):
    microphone = tmp_path_factory.mktemp("microphone") / "tone.wav"
    soundfile.write(microphone, 0.2 * tone(MICROPHONE_HERTZ, 5), 44_100)
    flags = "--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={microphone}"
    with web_rig.site(request, *flags) as site:
        yield site


@pytest.fixture
def visitor(site, tmp_path):
    with site.page() as page:
        yield Visitor(page, tmp_path)


def test_the_microphone_is_unheard_until_asked_for_and_goes_through_the_faders(visitor):
    def is_the_tone(heard):
        is_loud = np.abs(heard).max() > 0.1
        return is_loud and abs(frequency(heard[:, 1], visitor.rate) - MICROPHONE_HERTZ) < 5

    visitor.button("Input").click()
    expect(visitor.page.locator("#problem")).to_contain_text("may not use the microphone")
    visitor.page.context.grant_permissions(["microphone"])
    visitor.button("Try again").click()
    visitor.is_told("put on headphones")
    meter = visitor.page.get_by_role("meter", name="Rest")
    expect(meter).to_have_attribute("aria-valuenow", re.compile(r"^-1\d$"))
    assert np.abs(listen(visitor.page, 0.3)).max() < 1e-6
    visitor.button("Hear input").click()
    visitor.hears(is_the_tone)
    visitor.button("Mute rest").click()
    visitor.hears(lambda heard: np.abs(heard).max() < 0.02)
    visitor.choose("Input", "Fake Audio Input 1")
    expect(visitor.page.locator("#subtitle")).to_have_text("Fake Audio Input 1")
    expect(visitor.button("Hear input")).to_have_attribute("aria-pressed", "false")


def test_an_input_that_howls_is_silenced_and_one_that_goes_away_is_reported(visitor):
    page = visitor.page
    visitor.play()
    page.evaluate(FAKE_INPUT)
    visitor.button("Input").click()
    visitor.button("Hear input").click()
    visitor.hears(lambda heard: 0.09 < np.abs(heard).max() < 0.11, seconds=1)
    page.evaluate("inputLevel.gain.value = 1")
    visitor.is_told("sounded like feedback")
    visitor.hears_silence()
    page.evaluate("inputTrack.dispatchEvent(new Event('ended'))")
    expect(page.locator("#problem")).to_contain_text("input has gone away")
    visitor.button("Songs").click()
    visitor.button("Play").click()
    visitor.hears_exactly(visitor.song)
