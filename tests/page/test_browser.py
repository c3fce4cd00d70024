"""The page on the WebAssembly engine, driven in Chromium, with its sound recorded there."""

import base64
import re
import time

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import web_rig
from page_rig import PATIENCE_SECONDS
from signals import frequency, mix, noise, roughness, sdr
from web_rig import aligned
from web_visitor import SECONDS, Visitor

OTHER_TAB = "The other tab"
FAKE_MIDI = """
const input = { name: "Knobs", state: "connected" };
navigator.requestMIDIAccess = async () => ({ inputs: new Map([["1", input]]) });
window.sendMidi = (bytes) => input.onmidimessage({ data: Uint8Array.from(bytes) });
"""


@pytest.fixture(scope="module")
def site(request):
    with web_rig.site(request, f"--auto-select-tab-capture-source-by-title={OTHER_TAB}") as site:
        yield site


@pytest.fixture
def visitor(site, tmp_path):
    with site.page() as page:
        yield Visitor(page, tmp_path)


def test_the_demo_song_plays_and_the_meters_move(visitor):
    visitor.button("Play the demo song").click()
    expect(visitor.page.get_by_role("heading", name="Demo song")).to_be_visible()
    demo = mix(10, visitor.rate)
    visitor.hears(lambda heard: sdr(aligned(heard, demo)[1], heard) > 10)
    for name in ("Drums", "Rest", "Output"):
        meter = visitor.page.get_by_role("meter", name=name)
        expect(meter).to_have_attribute("aria-valuenow", re.compile(r"^-[12]?\d$"))


def test_the_faders_mutes_and_solos_change_what_is_heard(visitor):
    visitor.play()
    visitor.hears_exactly(visitor.song)
    visitor.slider("Drums").fill("0")
    expect(visitor.button("Mute drums")).to_have_attribute("aria-pressed", "true")
    visitor.hears_only(visitor.rest, visitor.drums)
    visitor.button("Mute drums").click()
    expect(visitor.slider("Drums")).to_have_attribute("aria-valuetext", "0.0 dB")
    visitor.button("Mute drums").click()
    visitor.button("Solo drums").click()
    visitor.hears_only(visitor.drums, visitor.rest)
    visitor.button("Solo drums").click()
    expect(visitor.button("Mute drums")).to_have_attribute("aria-pressed", "true")
    visitor.button("Mute rest").click()
    visitor.hears_silence()
    visitor.button("Bypass").click()
    visitor.hears_exactly(visitor.song)


def test_the_keys_move_a_fader_and_the_limiter_keeps_the_output_from_clipping(visitor):
    visitor.play()
    visitor.slider("Output").press("PageDown")
    visitor.slider("Output").press("ArrowLeft")
    expect(visitor.slider("Output")).to_have_attribute("aria-valuetext", "-8.0 dB")
    visitor.hears_exactly(visitor.song * 10 ** (-8 / 20))
    for name in ("Output", "Drums", "Rest"):
        visitor.slider(name).fill("127")
    assert np.abs(visitor.hears(lambda heard: np.abs(heard).max() > 0.99, 0.6)).max() <= 1


def test_pause_is_silent_and_a_click_seeks(visitor):
    visitor.play()
    visitor.button("Pause").click()
    visitor.hears_silence()
    visitor.page.mouse.click(*visitor.point_at(3.5))
    expect(visitor.page.locator("#time")).to_have_text("0:03")
    # It records from before the click, however slow that is.
    visitor.page.evaluate("void (window.recording = listen(0.5, { fromFirstSound: true }))")
    visitor.button("Play").click()
    heard = web_rig.decoded(visitor.page.evaluate("recording"))[1000:]
    start, part = aligned(heard, visitor.song)
    assert (start - 1000) / visitor.rate == pytest.approx(3.5, abs=0.03)
    assert sdr(part, heard) > 60


def test_a_drag_loops_a_passage_with_no_gap_and_no_click(visitor):
    time_axis = np.arange(SECONDS * visitor.rate) / visitor.rate
    # A rising tone, whose pitch tells the time.
    sweep = 0.5 * np.sin(2 * np.pi * (100 * time_axis + 25 * time_axis**2))
    visitor.pick(visitor.write("sweep.wav", sweep))
    expect(visitor.button("Loop")).to_be_visible()
    visitor.drag(4, 4.5)
    visitor.page.keyboard.press("a")
    expect(visitor.button("Loop")).to_have_attribute("aria-pressed", "true")
    heard = visitor.hears(lambda heard: sdr(heard[:9000], repeated(heard[:, 0], 9000)) > 60, 1.2)
    assert frequency(heard[:, 0], visitor.rate) == pytest.approx(100 + 50 * 4.25, rel=0.02)
    # A linear crossfade of 5 ms has corners, of up to the signals' difference over its length.
    assert roughness(heard) < roughness(sweep) + 1 / (0.005 * visitor.rate)
    visitor.button("Clear the marks").click()
    expect(visitor.button("Play")).to_be_visible()
    expect(visitor.page.locator("#time")).to_have_text("0:06")


def test_no_join_clicks_whichever_way_its_time_is_rounded(site):
    render = """async () => {
      const { Playback } = await import("./browser/playback.js");
      const context = new OfflineAudioContext(1, 80_000, 44_100);
      const buffer = context.createBuffer(1, 9000, 44_100);
      buffer.getChannelData(0).fill(0.5);
      const loop = { start: 1000, end: 2003 };
      new Playback(context.destination, buffer, { at: 0, from: 0, loop });
      return [toBase64((await context.startRendering()).getChannelData(0))];
    }"""
    with site.page() as page:
        assert web_rig.decoded(page.evaluate(render)) == pytest.approx(0.5, abs=0.005)


def repeated(channel, length):
    """The later part of a channel that is most like its start, on two channels."""
    both = np.column_stack([channel] * 2)
    return aligned(both[:length], both[length:])[1]


def test_the_keys_set_marks_at_the_playhead_and_skip(visitor):
    visitor.play()
    visitor.button("Pause").click()
    for seconds, key in ((1.55, "["), (3.55, "]")):
        visitor.page.mouse.click(*visitor.point_at(seconds))
        visitor.page.keyboard.press(key)
    expect(visitor.page.locator("#marks")).to_have_text(re.compile(r"0:01\.[56] – 0:03\.[56]"))
    for key, shown in ((".", "0:05"), (",", "0:00")):
        visitor.page.keyboard.press(key)
        expect(visitor.page.locator("#time")).to_have_text(shown)


def test_the_waveform_shows_each_stem_where_it_is(visitor):
    half = len(visitor.song) // 2
    visitor.play(np.concatenate([visitor.drums[:half], visitor.rest[half:]]))
    expect(visitor.page.locator("#separating")).to_be_hidden()
    # For the two lanes, and each half of the song: how many pixels have a strong colour.
    count = """() => {
      const canvas = document.getElementById("waveform-canvas");
      const [w, h] = [canvas.width / 2, canvas.height / 2];
      return [0, h].map((y) => [0, w].map((x) => {
        const { data } = canvas.getContext("2d").getImageData(x, y + h / 4, w, h / 2);
        let strong = 0;
        for (let n = 0; n < data.length; n += 4) {
          const rgb = data.subarray(n, n + 3);
          strong += data[n + 3] > 100 && Math.max(...rgb) - Math.min(...rgb) > 80;
        }
        return strong;
      }));
    }"""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        drums, rest = visitor.page.evaluate(count)
        if drums[0] > 2 * drums[1] and rest[1] > 2 * rest[0]:
            break
        assert time.monotonic() < deadline, (drums, rest)


def test_the_playlist_plays_on_and_skips_what_it_cannot_play(visitor):
    page = visitor.page
    (damaged := visitor.folder / "notes.mp3").write_text("no sound")
    soundfile.write(long := visitor.folder / "long.wav", np.zeros(21 * 60 * 8000), 8000, "PCM_U8")
    second = noise(*visitor.song.shape, seed=1)
    first = visitor.write("short.wav", visitor.song[:9000, 0])
    visitor.pick(first, damaged, long, visitor.write("<b>second.wav", second))
    visitor.is_told("notes.mp3: this browser cannot play it")
    visitor.is_told("long.wav: it is longer than 20 minutes")
    expect(page.get_by_role("heading", name="<b>second")).to_be_visible()
    visitor.keep_playing()
    visitor.hears_exactly(second)
    visitor.pick(visitor.write("third.wav"))
    expect(page.locator("#playlist li")).to_have_count(3)
    visitor.hears_exactly(second)
    visitor.button("Next song").click()
    expect(page.get_by_role("heading", name="third")).to_be_visible()
    visitor.keep_playing()
    visitor.hears_exactly(visitor.song)
    visitor.button("Remove third").click()
    expect(visitor.button("Loop")).to_have_attribute("aria-pressed", "true")
    visitor.button("Remove short").click()
    visitor.button("Remove <b>second").click()
    expect(visitor.button("Play the demo song")).to_be_visible()
    visitor.hears_silence()


def test_a_dropped_song_plays_at_the_latency_that_is_chosen(visitor):
    drop = """(text) => {
      const dataTransfer = new DataTransfer();
      const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
      dataTransfer.items.add(new File([bytes], "dropped.wav"));
      document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    content = visitor.write("song.wav").read_bytes()
    visitor.page.evaluate(drop, base64.b64encode(content).decode())
    visitor.keep_playing()
    visitor.button("Settings").click()
    status = visitor.page.locator("#audio-status")
    delays = []
    for latency in ("lowest", "high"):
        before = status.inner_text()
        visitor.page.get_by_label("Latency").select_option(latency)
        expect(status).not_to_have_text(before)
        delays.append(int(re.search(r"delay (\d+) ms", status.inner_text())[1]))
    assert 200 < delays[1] - delays[0] < 270
    visitor.hears_exactly(visitor.song)


def test_the_exported_mix_has_the_faders_the_preset_and_the_marks(visitor):
    visitor.play()
    visitor.button("Mute drums").click()
    visitor.choose("Preset", "jazz")
    visitor.button("Export").click()
    (found,) = visitor.export().values()
    expected, delay = visitor.separated(preset="jazz", percussive_mute=True)
    assert sdr(expected[delay:], found) > 50
    visitor.page.keyboard.press("Escape")
    visitor.drag(1, 2)
    visitor.button("Export").click()
    visitor.page.get_by_label("Only between the marks").check()
    passage = visitor.export()["song.mix.wav"]
    start, part = aligned(passage, found)
    assert np.array([start, len(passage)]) / visitor.rate == pytest.approx([1, 1], abs=0.02)
    assert sdr(part, passage) > 100


def test_an_export_shows_its_progress_and_can_be_cancelled_and_the_stems_add_up(visitor):
    page = visitor.page
    visitor.play(np.tile(visitor.song[:, :1], (20, 1)))
    visitor.button("Export").click()
    visitor.button("Start the export").click()
    expect(page.locator("#export-percent")).to_have_text(re.compile(r"^[1-9]\d?%"))
    visitor.button("Cancel").click()
    expect(visitor.button("Start the export")).to_be_visible()
    expect(page.locator("#export-done")).to_be_hidden()
    page.keyboard.press("Escape")
    visitor.song = visitor.song[: 2 * visitor.rate]
    visitor.pick(visitor.write("next.wav"))
    visitor.button("Remove song").click()
    expect(page.get_by_role("heading", name="next")).to_be_visible()
    visitor.button("Export").click()
    page.get_by_label("The stems").check()
    found = visitor.export(2)
    expected, delay = visitor.separated("split")
    assert sdr(expected.percussive[delay:], found["next.drums.wav"]) > 50
    assert np.abs(found["next.drums.wav"] + found["next.rest.wav"] - visitor.song).max() < 1e-6


def test_another_tabs_sound_goes_through_the_faders(visitor):
    other = visitor.page.context.new_page()
    other.goto(visitor.page.url + "engine/")
    play = """(title) => {
      document.title = title;
      const context = new AudioContext();
      const oscillator = new OscillatorNode(context, { frequency: 700 });
      oscillator.connect(new GainNode(context, { gain: 0.2 })).connect(context.destination);
      oscillator.start();
    }"""
    other.evaluate(play, OTHER_TAB)
    visitor.page.bring_to_front()
    visitor.button("Browser tab").click()
    visitor.hears(lambda x: x.max() > 0.1 and abs(frequency(x[:, 0], visitor.rate) - 700) < 5)
    visitor.button("Mute rest").click()
    visitor.hears(lambda heard: np.abs(heard).max() < 0.02)
    other.close()
    expect(visitor.page.locator("#problem")).to_contain_text("tab is no longer shared")


def test_midi_operates_the_controls_and_what_it_learns_outlasts_a_reload(visitor):
    page = visitor.page
    page.add_init_script(FAKE_MIDI)

    def start():
        page.reload()
        visitor.play()
        visitor.button("Settings").click()
        visitor.button("Use MIDI").click()
        expect(page.locator("#audio-status")).to_contain_text("Knobs")
        page.keyboard.press("Escape")

    def send(*messages):
        page.evaluate("messages => messages.forEach(sendMidi)", messages)

    start()
    # A kit's stroke and a soft note do nothing. Note 37 mutes the drums, and CC 7 is the output.
    send([0x99, 36, 100], [0x90, 36, 10], [0x90, 37, 100], [0xB0, 7, 50], [0xC0, 3])
    expect(visitor.button("Mute drums")).to_have_attribute("aria-pressed", "true")
    expect(visitor.button("Mute rest")).to_have_attribute("aria-pressed", "false")
    send([0x90, 37, 100])
    visitor.hears_exactly(visitor.song / 4)
    # Once the page has moved a fader, the knob must reach it first.
    visitor.slider("Output").fill("100")
    send([0xB0, 7, 60], [0xB0, 25, 127])
    expect(visitor.button("Play")).to_be_visible()
    expect(visitor.slider("Output")).to_have_attribute("aria-valuetext", "0.0 dB")
    visitor.button("MIDI learn").click()
    visitor.slider("Output").click(force=True)
    send([0xB0, 70, 100])
    visitor.is_told("Output now follows CC 70")
    start()
    send([0xB0, 70, 50], [0xB0, 7, 0], [0xC0, 3])
    visitor.hears_exactly(visitor.song / 4)
    visitor.button("Settings").click()
    expect(page.get_by_label("Preset", exact=True)).to_have_value("jazz")


def test_an_engine_that_did_not_download_is_reported_and_tried_again(visitor):
    page = visitor.page
    page.route("**/shared-*", lambda route: route.fulfill(status=503))
    page.reload()
    visitor.pick(visitor.write("song.wav"))
    expect(page.locator("#problem")).to_contain_text("the server answered 503")
    page.unroute("**/shared-*")
    visitor.button("Try again").click()
    visitor.keep_playing()
    visitor.hears_exactly(visitor.song)


def test_the_browser_itself_keeps_the_page_from_any_other_host(site):
    with site.context.new_page() as page:
        page.goto(site.address)
        violation = """(url) => new Promise((resolve) => {
          document.onsecuritypolicyviolation = (event) => resolve(event.effectiveDirective);
          fetch(url, { mode: "no-cors" }).then(() => resolve("sent"), () => {});
        })"""
        # The test's own server, under another name.
        elsewhere = site.address.replace("127.0.0.1", "localhost")
        assert page.evaluate(violation, elsewhere) == "connect-src"
