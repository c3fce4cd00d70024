"""``streamhpss.js`` in Chromium."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import web_rig
from plugin_rig import processor_with_drums_muted
from signals import RATE, mix, noise, sdr, stems
from streamhpss import Processor
from streamhpss.parameters import GENRES, LATENCIES, LIVE_PARAMETERS, STEM_FADERS
from web_rig import aligned, decoded, encoded, listen

ROOT = Path(__file__).parents[2]
AUDIO = mix(1)
MUTE = 'fader.parameters.get("percussive_db").value = -60'
# Each step is a frame and the code to run there. Each output gets two channels of the result.
RENDER = """async ({ channels, rate, options, steps }) => {
  const { createFader } = await import("./streamhpss.js");
  const input = channels.map(fromBase64);
  const context = new OfflineAudioContext(6, input[0].length, rate);
  const buffer = context.createBuffer(input.length, input[0].length, rate);
  input.forEach((samples, channel) => buffer.copyToChannel(samples, channel));
  const fader = await createFader(context, options);
  const source = new AudioBufferSourceNode(context, { buffer });
  const merger = new ChannelMergerNode(context);
  for (let output = 0; output < fader.numberOfOutputs; output++) {
    const splitter = fader.connect(new ChannelSplitterNode(context), output);
    for (const channel of [0, 1]) splitter.connect(merger, channel, 2 * output + channel);
  }
  source.connect(fader);
  merger.connect(context.destination);
  source.start();
  for (const [frame, code] of steps) {
    const step = () => new Function("fader", "source", code)(fader, source);
    if (frame) context.suspend(frame / rate).then(step).then(() => context.resume());
    else step();
  }
  const out = await context.startRendering();
  const { delay, delayFrames, latency, genre, stems } = fader;
  fader.dispose();
  const count = 2 * fader.numberOfOutputs;
  const audio = Array.from({ length: count }, (_, n) => toBase64(out.getChannelData(n).slice()));
  return { audio, delay, delayFrames, latency, genre, stems };
}"""
REFUSAL = """async ([rate, options]) => {
  const { createFader } = await import("./streamhpss.js");
  const context = new OfflineAudioContext(2, 128, rate);
  return createFader(context, options).then(() => null, (error) => error.message);
}"""


@pytest.fixture(scope="module")
def site(request):
    with web_rig.site(request) as site:
        (site.folder / "blank.html").touch()
        yield site


@pytest.fixture(scope="module")
def page(site):
    with site.page("blank.html") as page:
        yield page


def render(page, audio, *steps, rate=RATE, **options):
    """The node's output, and its members. A step is code, or a frame and code."""
    steps = [(0, step) if isinstance(step, str) else step for step in steps]
    job = {"channels": encoded(audio), "rate": rate, "options": options, "steps": steps}
    members = page.evaluate(RENDER, job)
    return decoded(members.pop("audio")), members


@pytest.mark.parametrize("latency", LATENCIES)
def test_unity_returns_the_input_after_the_delay_that_the_node_gives(page, latency):
    found, fader = render(page, AUDIO, latency=latency)
    delay = Processor(RATE, 2, latency=latency).latency
    assert (fader["delayFrames"], fader["delay"]) == (delay, delay / RATE)
    assert np.array_equal(found[delay:], AUDIO[:-delay])


@pytest.mark.parametrize(
    ("rate", "latency"),
    [(rate, latency) for rate in (44_100, 48_000) for latency in LATENCIES]
    + [(8000, "normal"), (192_000, "normal")],
)
def test_a_mute_matches_the_processor(page, rate, latency):
    audio = mix(2 if rate < 96_000 else 0.5, rate)
    expected, _ = processor_with_drums_muted(audio, rate, latency=latency)
    assert sdr(expected, render(page, audio, MUTE, rate=rate, latency=latency)[0]) > 50


@pytest.mark.parametrize("gain", [1e-4, 1e3])
def test_the_integer_arithmetic_holds_at_any_level_and_after_silence(page, gain):
    audio = gain * np.concatenate([np.zeros((9000, 2), "f"), AUDIO, noise(9000, 2)])
    assert sdr(processor_with_drums_muted(audio, RATE)[0], render(page, audio, MUTE)[0]) > 50


def test_it_separates_at_an_unusual_rate(page):
    drums, rest = stems(3, 37_800)
    code = 'fader.parameters.get("harmonic_mute").value = 1'
    found, fader = render(page, drums + rest, code, rate=37_800)
    assert sdr(drums[: -fader["delayFrames"]], found[fader["delayFrames"] :]) > 4


def test_mono_input_plays_in_mono_or_on_both_channels(page):
    mono = AUDIO[:, :1]
    found, _ = render(page, mono, MUTE, channels=1)
    assert sdr(processor_with_drums_muted(mono, RATE)[0], found[:, :1]) > 50
    expected, _ = processor_with_drums_muted(np.tile(mono, 2), RATE)
    assert sdr(expected, render(page, mono, MUTE)[0]) > 50


def test_every_live_parameter_has_its_name_and_glides_as_the_processors_does(page):
    moves = {"percussive_db": -30, "balance": 0.5, "power": 6, "margin": 3, "harmonic_db": 6}
    moves |= {"output_db": -9, "harmonic_mute": 1, "percussive_mute": 1, "bypass": 1}
    block = 32 * 128
    audio = AUDIO[: block * len(moves)]
    processor = Processor(RATE, 2)
    expected = []
    steps = []
    for number, (name, value) in enumerate(moves.items()):
        steps.append((number * block, f'fader.parameters.get("{name}").value = {value}'))
        processor.set(**{name: value})
        expected.append(processor.process(audio[number * block :][:block]))
    present = f"{list(LIVE_PARAMETERS)}.forEach((name) => fader.parameters.get(name).value)"
    assert sdr(np.concatenate(expected), render(page, audio, present, *steps)[0]) > 50


@pytest.mark.parametrize(
    ("code", "options"), [("", {"genre": "jazz"}), ('fader.genre = "jazz"', {})]
)
def test_the_genre_is_an_option_and_a_control(page, code, options):
    found, fader = render(page, AUDIO, MUTE, code, **options)
    assert fader["genre"] == "jazz"
    assert sdr(processor_with_drums_muted(AUDIO, RATE, preset="jazz")[0], found) > 50
    assert sdr(processor_with_drums_muted(AUDIO, RATE)[0], found) < 50


def test_the_latency_can_change_while_it_plays(page):
    found, fader = render(page, AUDIO, (12_800, 'fader.latency = "low"'))
    delay = Processor(RATE, 2, latency="low").latency
    assert (fader["latency"], fader["delayFrames"]) == ("low", delay)
    assert np.array_equal(found[20_000:], AUDIO[20_000 - delay : -delay])


def test_the_stems_come_before_the_faders_and_add_up_to_the_input(page):
    found, fader = render(page, AUDIO, MUTE, stems=True)
    remix, drums, rest = np.split(found, 3, axis=1)
    delay = fader["delayFrames"]
    assert fader["stems"] == ["percussive", "harmonic"]
    assert sdr(Processor(RATE, 2).split(AUDIO).percussive, drums) > 50
    assert sdr(rest, remix) > 100
    assert np.abs((drums + rest)[delay:] - AUDIO[:-delay]).max() < 1e-6


def test_an_input_that_goes_away_leaves_its_tail_and_then_silence(page):
    found, fader = render(page, AUDIO, (12_800, "source.disconnect()"))
    end = 12_800 + fader["delayFrames"]
    assert np.array_equal(found[fader["delayFrames"] : end], AUDIO[:12_800])
    assert not found[end:].any()


def test_a_disposed_node_is_silent_even_if_it_is_connected_again(site):
    play = """async () => {
      const { createFader } = await import("./streamhpss.js");
      const context = new AudioContext();
      const source = new ConstantSourceNode(context);
      window.fader = await createFader(context);
      source.connect(fader).connect(context.destination);
      source.start();
    }"""
    with site.page("blank.html") as page:
        page.evaluate(play)
        assert listen(page, 0.1)[-1].all()
        page.evaluate("fader.dispose(); fader.dispose(); fader.connect(lastContext.destination)")
        assert any(not listen(page, 0.1).any() for _ in range(50))


def test_the_processor_allocates_nothing_while_it_plays(site):
    """It runs in the page here, since the profiler cannot reach a worklet."""
    prepare = """async () => {
      window.AudioWorkletProcessor = class { port = new MessageChannel().port1; };
      window.registerProcessor = (_, type) => (window.Processor = type);
      await import("./engine/worklet.js");
      const files = await (await import("./engine/load.js")).loadEngine(48000);
      const processorOptions = { files, channels: 2, frames: 128, hasStems: true };
      const processor = new Processor({ processorOptions });
      const bus = () => [0, 1].map(() => new Float32Array(128).map(Math.random));
      const [inputs, outputs] = [[bus()], [bus(), bus(), bus()]];
      const parameters = {};
      for (const { name, defaultValue } of Processor.parameterDescriptors) {
        parameters[name] = Float32Array.of(defaultValue + 0.25);
      }
      window.play = () => {
        for (let block = 0; block < 800; block++) {
          parameters.latency_mode[0] = (block / 200) | 0;
          parameters.genre[0] = (block / 100) | 0;
          processor.process(inputs, outputs, parameters);
        }
        // A view is empty once its memory has grown.
        return processor.engine.values.length;
      };
    }"""

    def allocations(node, is_inside=False):
        is_inside |= node["callFrame"]["functionName"] == "process"
        below = sum(allocations(child, is_inside) for child in node["children"])
        return below + is_inside * node["selfSize"]

    with site.page("blank.html") as page:
        page.evaluate(prepare)
        # The first calls make the JavaScript engine compile.
        page.evaluate("play()")
        profiler = page.context.new_cdp_session(page)
        collected = {f"includeObjectsCollectedBy{kind}GC": True for kind in ("Minor", "Major")}
        profiler.send("HeapProfiler.startSampling", {"samplingInterval": 16, **collected})
        assert page.evaluate("play()")
        profile = profiler.send("HeapProfiler.stopSampling")["profile"]
    # The smallest object in each of the 800 blocks would take 9600 bytes.
    assert allocations(profile["head"]) < 4000


@pytest.mark.parametrize(
    ("rate", "options", "line"),
    [
        (3000, {}, "cannot run at 3000 Hz; give the context a sampleRate from 6612 to 232320 Hz"),
        (384_000, {}, "cannot run at 384000 Hz; give the context a sampleRate from 6612 to"),
        (RATE, {"latency": "none"}, 'latency cannot be "none"; choose from low, normal, high, '),
        (RATE, {"genre": 3}, "genre cannot be 3; choose from built-in, universal, "),
        (RATE, {"channels": 6}, "channels cannot be 6; choose from 1, 2"),
    ],
)
def test_what_it_cannot_take_gets_one_line(page, rate, options, line):
    message = page.evaluate(REFUSAL, [rate, options])
    assert message.startswith(f"streamhpss: {line}")
    assert "\n" not in message


@pytest.mark.parametrize(
    ("answer", "cause"),
    [({"status": 404}, "the server answered 404"), ({"body": "<html>"}, "it is damaged")],
)
def test_a_file_that_fails_to_load_is_named_and_tried_again(site, answer, cause):
    with site.page("blank.html") as page:
        page.route("**/shared-*", lambda route: route.fulfill(**answer), times=1)
        assert re.search(rf"load \S+/shared-\w+.bin: {cause}", page.evaluate(REFUSAL, [RATE, {}]))
        assert page.evaluate(REFUSAL, [RATE, {}]) is None
        assert page.evaluate(REFUSAL, [RATE, {}]) is None
    packs = [re.search(r"(\w+)-\w+\.bin$", request.url) for request in page.requests]
    assert sorted(pack[1] for pack in packs if pack) == ["44100", "shared", "shared"]


def test_the_manuals_page_of_ten_lines_plays_a_song_without_its_drums(site, tmp_path):
    manual = (ROOT / "docs/web.md").read_text("utf-8")
    (text,) = re.findall(r"^```html\n(.*?)^```", manual, re.M | re.DOTALL)
    assert len(text.splitlines()) == 10
    (site.folder / "mine.html").write_text(text)
    with site.page("mine.html") as page:
        rate = page.evaluate("lastContext.sampleRate")
        drums, rest = stems(30, rate)
        soundfile.write(song := tmp_path / "song.wav", drums + rest, rate, "FLOAT")
        page.set_input_files("#song", song)
        page.get_by_label("Drums").fill("-60")
        page.evaluate("player.play()")
        page.wait_for_function("player.currentTime > 0.5")
        heard = listen(page, 1.5)
    start, wanted = aligned(heard, rest)
    assert sdr(wanted, heard) > sdr(wanted, wanted + drums[start:][: len(heard)]) + 4


def test_the_types_list_the_names_and_choices(site):
    text = (site.folder / "streamhpss.d.ts").read_text("utf-8")
    unions = dict(re.findall(r"^export type (\w+) = (.*);", text, re.M))
    names = {kind: set(map(json.loads, union.split(" | "))) for kind, union in unions.items()}
    assert names == {
        "ParameterName": {*LIVE_PARAMETERS, "latency_mode", "genre"},
        "Latency": set(LATENCIES),
        "Genre": {"built-in", *GENRES},
        "Stem": set(STEM_FADERS),
    }


def test_the_whole_folder_is_under_ten_megabytes(site):
    assert site.folder / "streamhpss.js" in site.paths
    assert sum(path.stat().st_size for path in site.folder.rglob("*")) < 10e6
