"""The installed plug-ins, in real hosts and in small ones of our own."""

import os
import platform
import re
import resource
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from ladspa_host import Ladspa, UnsupportedRate
from needs import need, need_programs
from plugin_rig import build_host, processor_with_drums_muted, through_host
from signals import RATE, level, mix, sdr, stems, tone
from sound_server import sound_server
from streamhpss import Processor
from streamhpss.parameters import LATENCIES, LIVE_PARAMETERS

URI = "urn:streamhpss:stereo"
AUDIO = mix(3)
RELEASED = Path(__file__).parents[1] / "released/version-2"
# The option of Processor and the label of each control of that release, in the order of their ids.
RELEASED_CONTROLS = {
    "percussive_db": "Drums",
    "harmonic_db": "Rest",
    "balance": "Balance",
    "output_db": "Output",
    "percussive_mute": "Mute drums",
    "harmonic_mute": "Mute rest",
    "bypass": "Bypass",
    "power": "Hardness",
    "margin": "Margin",
    "latency": "Latency mode",
}


@pytest.fixture
def run(home, tmp_path):
    """Runs a host as the user who has installed the plug-ins."""
    soundfile.write(tmp_path / "in.wav", AUDIO, RATE, "FLOAT")
    variables = {name: value for name, value in os.environ.items() if not name.endswith("2_PATH")}
    options = {"cwd": tmp_path, "env": variables | {"HOME": str(home)}, "text": True}
    return lambda *words: subprocess.check_output(words, stderr=subprocess.STDOUT, **options)


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    need_programs("c++", "g++")
    return build_host("clap.cpp", tmp_path_factory.mktemp("clap"), "c++")


@pytest.fixture
def vst3(home):
    need(find_spec("pedalboard"), "pip install pedalboard")
    from pedalboard import load_plugin

    return lambda: load_plugin(str(home / ".vst3/streamhpss.vst3"))


def test_ffmpeg_finds_the_ladspa_and_compensates_for_its_delay(run, tmp_path):
    need_programs("ffmpeg", "ffmpeg")

    def play(controls):
        graph = f"ladspa=f=streamhpss:p=streamhpss:latency=1{controls}"
        run("ffmpeg", "-y", "-i", "in.wav", "-af", graph, "-c:a", "pcm_f32le", "out.wav")
        return soundfile.read(tmp_path / "out.wav", dtype="float32")[0]

    assert np.array_equal(play(""), AUDIO)
    expected, delay = processor_with_drums_muted(AUDIO, RATE)
    assert sdr(expected[delay:], play(":c=c0=-60")[:-delay]) > 50


@pytest.mark.parametrize("rate", [4000, 768_000])
def test_ffmpeg_gets_one_line_and_no_crash_at_a_rate_that_is_refused(run, rate):
    need_programs("ffmpeg", "ffmpeg")
    graph = f"aresample={rate},ladspa=f=streamhpss:p=streamhpss"
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run("ffmpeg", "-i", "in.wav", "-af", graph, "-f", "null", "-")
    assert failure.value.returncode > 0
    assert failure.value.output.count(f"streamhpss: cannot run at {rate} Hz; set a sample") == 1


def test_lv2apply_plays_the_lv2(run, tmp_path):
    need_programs("lv2apply", "lilv-utils")

    def play(*controls):
        run("lv2apply", "-i", "in.wav", "-o", "out.wav", *controls, URI)
        return soundfile.read(tmp_path / "out.wav", dtype="float32")[0]

    expected, delay = processor_with_drums_muted(AUDIO, RATE, latency="low")
    assert np.array_equal(play("-c", "latency_mode", "0")[delay:], AUDIO[:-delay])
    assert sdr(expected, play("-c", "percussive_db", "-60", "-c", "latency_mode", "0")) > 50


def test_the_lv2_validates_and_its_ports_keep_their_indices(run, home):
    need_programs("lv2_validate sord_validate lv2info", "lv2-dev sordi lilv-utils")
    messages = run("lv2_validate", *(home / ".lv2/streamhpss.lv2").glob("*.ttl"))
    assert "Found 0 errors" in messages
    described = run("lv2info", URI)
    symbols = re.findall(r"Symbol: +(\w+)", described)
    assert re.search(r"Has latency: +yes, reported by port 4", described)
    assert set(symbols) > set(LIVE_PARAMETERS)
    assert " ".join(symbols[:17]) == (
        "in_left in_right out_left out_right latency percussive_db harmonic_db balance output_db "
        "percussive_mute harmonic_mute bypass power margin latency_mode enabled genre"
    )
    assert re.search(
        r"Name: +Drums\s+Minimum: +-60\.0+\s+Maximum: +12\.0+\s+Default: +0\.", described
    )


@pytest.mark.parametrize(("uri", "groups"), [(URI, 2), ("urn:streamhpss:stems", 3)])
def test_the_lv2s_have_an_author_and_a_group_for_each_pair_of_audio_ports(run, uri, groups):
    need_programs("lv2info", "lilv-utils")
    described = run("lv2info", uri)
    assert re.search(r"Author: +streamhpss", described)
    found = re.findall(r"Group: +(\S+)\s+Designation: +\S+#(\w+)", described)
    assert [side for _, side in found] == ["left", "right"] * groups
    assert len({group for group, _ in found}) == groups


def test_the_lv2_is_bypassed_when_its_host_disables_it(run, home, tmp_path):
    need_programs("cc lv2info", "gcc lilv-utils")
    assert re.search(r"Name: +Enabled\s+Designation: +\S+lv2core#enabled", run("lv2info", URI))
    command = [build_host("lv2.c", tmp_path, "cc")]
    plugin = home / ".lv2/streamhpss.lv2/streamhpss.so"
    variables = os.environ | {"LV2_ENABLED": "0"}
    found, delay = through_host(command, plugin, AUDIO, RATE, -60, tmp_path, env=variables)
    assert np.array_equal(found[delay:], AUDIO[:-delay])


def test_pedalboard_plays_the_vst3_in_mono(vst3):
    plugin = vst3()
    plugin.drums_db = -60
    expected, delay = processor_with_drums_muted(AUDIO[:, :1], RATE)
    assert sdr(expected[delay:], plugin(AUDIO[:, :1].copy(), RATE)[:-delay]) > 50


@pytest.mark.parametrize("latency", LATENCIES)
def test_pedalboard_plays_the_vst3_and_compensates_for_its_delay(vst3, latency):
    plugin = vst3()
    plugin.latency_mode = latency
    assert np.array_equal(plugin(AUDIO, RATE), AUDIO)
    plugin.drums_db = -60
    expected, delay = processor_with_drums_muted(AUDIO, RATE, latency=latency)
    assert sdr(expected[delay:], plugin(AUDIO, RATE)[:-delay]) > 50


def test_a_project_that_was_saved_with_the_vst3_opens_with_every_control(vst3):
    """The file stands for what users have saved: never change it."""
    plugin = vst3()
    plugin.raw_state = (RELEASED / "controls.vst3-state").read_bytes()
    options = {"percussive_db": -18, "harmonic_db": 3, "balance": 0.5, "output_db": -6}
    processor = Processor(RATE, 2, latency="low", power=4, margin=2, harmonic_mute=True, **options)
    delay = processor.latency
    assert sdr(processor.process(AUDIO)[delay:], plugin(AUDIO, RATE)[:-delay]) > 50
    assert plugin.rest_db == pytest.approx(3, abs=0.1)


def test_the_clap_plays_what_a_saved_state_says(home, host, tmp_path):
    plugin = home / ".clap/streamhpss.clap"
    expected, delay = processor_with_drums_muted(AUDIO, 48_000)
    found, latency = through_host([host], plugin, AUDIO, 48_000, -60, tmp_path)
    assert latency == delay
    assert sdr(expected, found) > 50
    assert np.array_equal(
        through_host([host], plugin, AUDIO, 48_000, 0, tmp_path)[0][delay:], AUDIO[:-delay]
    )


def test_the_clap_plays_in_mono_and_has_the_stems_plugin(home, host, tmp_path):
    def play(**variables):
        plugin = home / ".clap/streamhpss.clap"
        variables = os.environ | variables
        return through_host([host], plugin, AUDIO, RATE, -60, tmp_path, env=variables)[0]

    rest, delay = processor_with_drums_muted(AUDIO[:, :1], RATE)
    assert sdr(rest, play(CLAP_MONO="1")[:, :1]) > 50
    found = play(CLAP_MONO="1", CLAP_STEMS="1")
    assert sdr(rest, found[:, 1:]) > 50
    assert np.abs(found.sum(axis=1)[delay:] - AUDIO[:-delay, 0]).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("controls.clap-state", (-18, 3, 0.5, -6, 0, 1, 0, 4, 2, 0)),
        ("bypassed.clap-state", (-18, 3, -0.75, -6, 1, 0, 1, 0.5, 10, 2)),
    ],
)
def test_a_project_that_was_saved_with_the_clap_opens_with_every_control(
    home, host, tmp_path, name, values
):
    """The files stand for what users have saved: never change them."""
    variables = os.environ | {"CLAP_STATE": str(RELEASED / name)}
    plugin = home / ".clap/streamhpss.clap"
    found, latency = through_host([host], plugin, AUDIO, RATE, 0, tmp_path, env=variables)

    # A project's automation names a control by its id.
    rows = [line.split("\t") for line in (tmp_path / "controls.txt").read_text().splitlines()]
    shown = {int(number): (label, float(value)) for number, label, value in rows}
    assert [shown[number] for number in range(len(values))] == list(
        zip(RELEASED_CONTROLS.values(), values, strict=True)
    )

    options = dict(zip(RELEASED_CONTROLS, values, strict=True))
    options["latency"] = ("low", "normal", "high")[options["latency"]]
    processor = Processor(RATE, 2, **options)
    assert latency == processor.latency
    assert sdr(processor.process(AUDIO), found) > 50


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it emulates an old x86")
def test_it_runs_on_a_processor_without_wide_vectors(home, tmp_path):
    need_programs("qemu-x86_64 cc", "qemu-user gcc")
    command = ["qemu-x86_64", "-cpu", "qemu64", build_host("lv2.c", tmp_path, "cc")]
    plugin = home / ".lv2/streamhpss.lv2/streamhpss.so"
    found, _ = through_host(command, plugin, mix(0.5), RATE, -60, tmp_path)
    assert sdr(processor_with_drums_muted(mix(0.5), RATE)[0], found) > 50


def test_it_links_against_nothing_but_the_systems_libraries(home, run):
    binaries = [*home.rglob("*.so"), *home.rglob("streamhpss.clap")]
    assert len(binaries) == 5
    for binary in binaries:
        needed = set(re.findall(r"NEEDED +(?:lib)?([a-z_+]+)", run("objdump", "-p", binary)))
        assert {"c"} <= needed <= {"c", "m", "dl", "pthread", "ld"}


@pytest.mark.parametrize("rate", [8000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000])
@pytest.mark.parametrize(("mode", "name"), list(enumerate(("low", "normal", "high", "lowest"))))
def test_at_every_usual_rate_and_latency_it_matches_the_processor(ladspa, rate, mode, name):
    plugin = ladspa(rate)
    audio = mix(1, rate)
    plugin.set("Drums", -60)
    plugin.set("Latency mode", mode)
    expected, latency = processor_with_drums_muted(audio, rate, latency=name)
    assert sdr(expected, plugin.process(audio)) > 50
    assert plugin.latency == latency


def test_it_separates_at_an_unusual_rate_and_refuses_one_out_of_range(ladspa):
    drums, rest = stems(4, 37_800)
    plugin = ladspa(37_800)
    plugin.set("Mute rest", 1)
    found = plugin.process(drums + rest)
    assert sdr(drums[: -plugin.latency], found[plugin.latency :]) > 4
    for rate in (0, 1000, 10**7):
        with pytest.raises(UnsupportedRate):
            ladspa(rate)


def test_the_output_is_the_same_for_any_block_size_and_after_a_reset(ladspa):
    plugin = ladspa()
    plugin.set("Drums", -20)
    expected = plugin.process(AUDIO)
    plugin.activate()
    blocks = np.split(AUDIO, [0, 0, 1, 2, 65, 600, 600, 9999, 70_000])
    assert np.array_equal(np.concatenate([plugin.process(block) for block in blocks]), expected)


def test_each_output_may_share_a_buffer_with_the_other_channels_input(ladspa):
    plugin = ladspa()
    left, right = AUDIO.T.copy()
    plugin.connect(left, right, right, left)
    plugin.run(len(AUDIO))
    assert np.array_equal(
        np.column_stack([right, left])[plugin.latency :], AUDIO[: -plugin.latency]
    )


def test_a_nan_or_infinite_sample_or_control_does_no_harm(ladspa):
    plugin = ladspa()
    clean = mix(1)
    invalid = mix(1)
    clean[[100, 9000]] = 0
    invalid[[100, 9000]] = [[np.nan], [np.inf]]
    for name in plugin.names[5:]:
        plugin.set(name, np.nan)
    plugin.set("Drums", -np.inf)
    assert sdr(processor_with_drums_muted(clean, RATE)[0], plugin.process(invalid)) > 50


@pytest.mark.parametrize(("value", "is_on"), [(0.01, True), (7, True), (0, False), (-1, False)])
def test_a_toggle_is_on_above_zero(ladspa, value, is_on):
    plugin = ladspa()
    plugin.set("Mute drums", value)
    plugin.set("Mute rest", value)
    assert plugin.process(mix(0.2)).any() != is_on


@pytest.mark.parametrize(("size", "decibels"), [(1e-40, 0), (1e-40, 12), (2e-38, -40)])
def test_no_denormal_gets_in_or_out(ladspa, size, decibels):
    plugin = ladspa()
    plugin.set("Output", decibels)
    assert not plugin.process(np.full((5000, 2), size, np.float32)).any()


@pytest.mark.parametrize("mode", range(4))
def test_the_audio_thread_meets_no_page_fault(home, tmp_path, mode):
    # A copy is mapped anew, whatever other tests have used of the original.
    plugin = Ladspa(shutil.copy(home / ".ladspa/streamhpss.so", tmp_path), RATE)
    plugin.set("Drums", -20)
    plugin.set("Genre", 4)
    plugin.set("Latency mode", mode)
    channels = AUDIO.T.copy()
    plugin.connect(*channels, *channels)
    counts = np.ones(3)
    # The first two calls have no audio, and take any faults of Python's own.
    for index, frames in enumerate((0, 0, len(AUDIO))):
        plugin.run(frames)
        counts[index] = sum(resource.getrusage(resource.RUSAGE_THREAD)[6:8])
    assert counts[2] == counts[1]


def test_the_stems_ladspa_gives_the_processors_stems_which_add_up_to_the_input(ladspa):
    plugin = ladspa(index=1)
    plugin.set("Margin", 2)
    inputs = AUDIO.T.copy()
    outputs = np.zeros((2, 2, len(AUDIO)), np.float32)
    plugin.connect(*inputs, *outputs[0], *outputs[1])
    plugin.run(len(AUDIO))
    drums, rest = outputs.transpose(0, 2, 1)
    assert sdr(Processor(RATE, 2, margin=2).split(AUDIO).percussive, drums) > 50
    assert np.abs((drums + rest)[plugin.latency :] - AUDIO[: -plugin.latency]).max() < 1e-6


def test_many_instances_on_many_threads_do_not_affect_each_other(ladspa):
    def play(number):
        plugin = ladspa()
        plugin.set("Drums", -60)
        blocks = np.array_split(np.roll(mix(0.5), 999 * (number % 2), axis=0), 40)
        return np.concatenate([plugin.process(block) for block in blocks])

    alone = [play(0), play(1)]
    with ThreadPoolExecutor(16) as pool:
        assert all(
            np.array_equal(out, alone[n % 2]) for n, out in enumerate(pool.map(play, range(32)))
        )


def test_automation_glides_as_the_processors_faders_do(ladspa):
    plugin = ladspa()
    processor = Processor(RATE, 2)
    moves = [("Drums", "percussive_db", -30), ("Balance", "balance", 0.5), ("Hardness", "power", 6)]
    moves += [("Margin", "margin", 3), ("Mute rest", "harmonic_mute", 1), ("Bypass", "bypass", 1)]
    for block, (label, name, value) in zip(np.array_split(AUDIO, len(moves)), moves, strict=True):
        assert sdr(processor.process(block), plugin.process(block)) > 50
        plugin.set(label, value)
        processor.set(**{name: value})


def test_a_new_latency_mode_takes_over_without_a_click(ladspa):
    plugin = ladspa()
    audio = np.column_stack([tone(100, 1)] * 2)
    first, *others = np.array_split(audio[:-110], 100)
    out = [plugin.process(first)]
    for number, block in enumerate(others):
        plugin.set("Latency mode", 1 if number < 30 else 0)
        out.append(plugin.process(block))
    out = np.concatenate(out)
    delay = Processor(RATE, 2, latency="low").latency
    assert plugin.latency == delay
    assert np.abs(np.diff(out, axis=0)).max() < 0.025
    assert level(out[-5000:] - audio[-5110 - delay : -110 - delay], audio) < -200


def test_the_manuals_filter_chain_takes_the_drums_out_in_pipewire(home):
    page = (Path(__file__).parents[2] / "docs/plugin.md").read_text("utf-8")
    text = re.search(r"^context\.modules.*?(?=^```)", page, re.M | re.DOTALL)[0]
    text = text.replace("/home/you/.ladspa", str(home / ".ladspa"))
    drums, rest = stems(4.8, 48_000)
    with sound_server(
        "PipeWire", {".config/pipewire/pipewire.conf.d/streamhpss.conf": text}
    ) as server:
        server.play(drums + rest, 20, "no_drums")
        recorded = server.record(12)[-len(drums) :]
    delay = correlate(np.vstack([recorded, recorded])[:, 0], rest[:, 0], "valid").argmax()
    assert sdr(rest, np.roll(recorded, -delay, axis=0)) > sdr(rest, drums + rest) + 4
