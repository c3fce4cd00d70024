"""The VST3, call by call. The released files stand for users' projects: never change them."""

import json
import locale
import subprocess
import uuid
from pathlib import Path

import numpy as np
import pytest

from needs import need
from plugin_rig import processor_with_drums_muted
from signals import RATE, mix, sdr
from streamhpss import Processor
from vst3_host import LATENCY_CHANGED, MONO, STEREO, Vst3

FOLDER = Path(__file__).parents[1] / "released/version-2"
RELEASED = json.loads((FOLDER / "vst3.json").read_text())
MODES = ("low", "normal", "high", "lowest")
LATENCY, DRUMS, BALANCE, OLD_MODE, MODE, GENRE = 0, 1, 3, 10, 11, 12
CAN_AUTOMATE = 1 << 0
IS_HIDDEN = 1 << 4
AUDIO = mix(1)


def delay_of(mode, rate=RATE):
    return Processor(rate, 2, latency=mode).latency


@pytest.fixture
def load(home):
    plugins = []

    def load(name="streamhpss", rate=RATE, **options):
        plugins.append(plugin := Vst3(home / f".vst3/{name}.vst3", **options))
        assert rate is None or plugin.start(rate)
        return plugin

    yield load
    assert not any(plugin.close() for plugin in plugins)


@pytest.fixture
def german(tmp_path, monkeypatch):
    """The C library writes and reads a decimal comma."""
    need(Path("/usr/share/i18n/locales/de_DE").exists(), "apt install locales")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE"], check=True)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "de_DE")
    assert locale.localeconv()["decimal_point"] == ","
    yield
    locale.setlocale(locale.LC_NUMERIC, before)


def test_it_keeps_the_released_class_id_and_each_parameters_place_id_and_values(load):
    plugin = load()
    assert plugin.class_id.hex() == RELEASED["class_id"]
    for old, new in zip(RELEASED["parameters"], plugin.parameters(), strict=False):
        assert [new[key] for key in ("id", "unit", "steps")] == [
            old[key] for key in ("id", "unit", "steps")
        ]
        assert new["default"] == pytest.approx(old["default"])
        if old["id"] != OLD_MODE:
            assert (new["title"], new["flags"]) == (old["title"], old["flags"])
        if old["id"] != LATENCY:
            found = [plugin.plain(old["id"], value) for value in RELEASED["normalised"]]
            assert found == pytest.approx(old["plain"], abs=1e-4)


def test_the_stems_plugin_has_one_class_id_on_every_system(load):
    """Hosts on Windows read its first three fields as little-endian."""
    class_id = load("streamhpss-stems").class_id
    assert uuid.UUID(bytes_le=class_id) == uuid.UUID(bytes=class_id)
    assert class_id == b"SHHSppssstems..."


@pytest.mark.parametrize("name", ["streamhpss", "streamhpss-stems"])
def test_a_host_that_draws_only_what_it_can_automate_has_every_control(load, name):
    for parameter in load(name).parameters():
        assert bool(parameter["flags"] & CAN_AUTOMATE) != bool(parameter["flags"] & IS_HIDDEN)


def test_new_parameters_keep_their_ids_and_choices(load):
    plugin = load()
    shown = {p["title"]: p["id"] for p in plugin.parameters() if not p["flags"] & IS_HIDDEN}
    assert list(shown.items())[9:11] == [("Latency mode", MODE), ("Genre", GENRE)]
    assert tuple(plugin.text(MODE, step / 3) for step in range(4)) == MODES
    assert " ".join(plugin.text(GENRE, step / 8) for step in range(9)) == (
        "built-in universal classical electronic jazz pop rock singer-songwriter world"
    )


@pytest.mark.parametrize("project", RELEASED["projects"], ids=lambda project: project["chunk"])
def test_a_released_project_opens_and_saves_again_in_a_german_locale(load, german, project):
    first, second = load(rate=48_000), load(rate=48_000)
    assert first.load((FOLDER / project["chunk"]).read_bytes())
    assert second.load(first.save())
    for plugin in (first, second):
        assert [plugin.get(n) for n in range(1, 11)] == pytest.approx(project["normalised"])
        assert plugin.latency == project["latency_at_48_kHz"]
    assert first.text(BALANCE, 0.1) == "-0.80"
    assert first.parse(BALANCE, "-0.8") == first.parse(BALANCE, "-0,8") == pytest.approx(0.1)


def test_released_automation_of_the_latency_mode_means_the_same_modes(load):
    plugin = load()
    old = RELEASED["parameters"][OLD_MODE]
    delays = [delay_of(mode) for mode in MODES]
    for normalised, plain in zip(RELEASED["normalised"], old["plain"], strict=True):
        plugin.process(changes={OLD_MODE: [(0, normalised)]})
        assert plugin.latency == delays[int(plain)]
        assert plugin.text(MODE, plugin.get(MODE)) == MODES[int(plain)]


@pytest.mark.parametrize("order", [sorted, lambda ids: sorted(ids, reverse=True)])
def test_a_host_that_resends_every_parameter_does_not_undo_a_new_mode(load, order):
    first, second = load(), load()
    assert first.load((FOLDER / "bypassed.vst3-chunk").read_bytes())
    first.set(MODE, 1)
    assert second.load(first.save())
    for number in order(parameter["id"] for parameter in first.parameters()):
        second.set(number, first.get(number))
    assert second.latency == delay_of("lowest")


def test_a_damaged_state_is_refused_and_changes_nothing(load):
    plugin, other = load(), load()
    old = (FOLDER / "faders.vst3-chunk").read_bytes()
    assert other.load(old)
    new = other.save()
    before = plugin.save()
    cut = [state[:length] for state in (new, old[:-2]) for length in range(len(state))]
    for state in (*cut, b"x" * 999, old.replace(b"-18", b"abc")):
        assert not plugin.load(state)
        assert plugin.save() == before


def test_a_fader_shows_its_exact_value_though_the_host_keeps_it_as_a_float(load):
    plugin = load()
    unity = float(np.float32(60 / 72))
    assert plugin.plain(DRUMS, unity) == 0
    assert plugin.text(DRUMS, unity) == "0.0"
    assert plugin.parse(DRUMS, "-24 dB") == 0.5
    assert plugin.parse(DRUMS, "loud") is None


def test_a_faders_text_has_its_unit_for_ardour_which_adds_none(load):
    assert load(host_name="Ardour").text(DRUMS, 0.5) == "-24.0 dB"


def test_the_host_is_told_once_of_a_new_latency_from_an_edit_or_a_state(load):
    plugin = load()
    plugin.set(DRUMS, 0.5)
    assert not plugin.restarts
    for _ in range(2):
        plugin.set(MODE, 2 / 3)
    assert (plugin.restarts, plugin.latency) == ([LATENCY_CHANGED], delay_of("high"))
    assert plugin.load((FOLDER / "faders.vst3-chunk").read_bytes())
    assert (plugin.restarts, plugin.latency) == ([LATENCY_CHANGED] * 2, delay_of("low"))


def test_the_host_is_told_of_a_new_latency_after_a_state_that_came_before_its_handler(load):
    plugin = load(rate=None)
    plugin.set_handler(present=False)
    assert plugin.load((FOLDER / "faders.vst3-chunk").read_bytes())
    plugin.set_handler(present=True)
    assert plugin.start(RATE)
    assert plugin.latency == delay_of("low")
    plugin.set(MODE, 1 / 3)
    assert (plugin.restarts, plugin.latency) == ([LATENCY_CHANGED], delay_of("normal"))


def test_a_mode_that_comes_with_the_audio_is_announced_from_the_controller(load):
    plugin = load()
    plugin.process(AUDIO[:64])
    plugin.process(AUDIO[:64], {MODE: [(0, 0)]})
    assert not plugin.restarts
    ((_, normalised),) = plugin.replies[LATENCY]
    assert plugin.plain(LATENCY, normalised) == delay_of("low")
    plugin.set(LATENCY, normalised)
    assert plugin.restarts == [LATENCY_CHANGED]


@pytest.mark.parametrize("audio", [None, AUDIO[:0]], ids=["no buses", "no frames"])
def test_a_parameter_that_comes_with_no_audio_is_taken(load, audio):
    plugin = load()
    plugin.process(audio, {DRUMS: [(0, 0.5), (0, 0)]})
    assert sdr(processor_with_drums_muted(AUDIO, RATE)[0], plugin.process(AUDIO)[0]) > 50


def test_each_point_of_automation_acts_at_its_own_frame(load):
    processor = Processor(RATE, 2)
    moves = [{}, {"percussive_db": -24}, {"balance": 0.5}, {"percussive_db": 12}]
    expected = []
    for block, move in zip(np.split(AUDIO, [9000, 20_001, 30_000]), moves, strict=True):
        processor.set(**move)
        expected.append(processor.process(block))
    changes = {DRUMS: [(9000, 0.5), (30_000, 1)], BALANCE: [(20_001, 0.75)], 999: [(5, 1)]}
    assert sdr(np.concatenate(expected), load().process(AUDIO, changes)[0]) > 50


@pytest.mark.parametrize(("speakers", "channels"), [(MONO, 1), (STEREO, 2)])
def test_the_stems_plugin_gives_stems_that_add_up_to_the_input(load, speakers, channels):
    plugin = load("streamhpss-stems", rate=None)
    assert plugin.arrange(speakers, speakers, speakers)
    assert plugin.start(RATE)
    audio = AUDIO[:, :channels]
    drums, rest = plugin.process(audio, outputs=2)
    assert sdr(Processor(RATE, channels).split(audio).percussive, drums) > 50
    assert np.abs((drums + rest)[plugin.latency :] - audio[: -plugin.latency]).max() < 1e-6
    assert plugin.start(RATE)
    assert np.array_equal(plugin.process(audio, outputs=1)[0], drums)


def test_it_refuses_other_channels_and_says_why_it_refuses_a_rate(load, capfd):
    plugin = load(rate=None)
    surround = 0b111111
    assert not plugin.arrange(surround, surround)
    assert not plugin.arrange(STEREO, MONO)
    assert not plugin.start(768_000)
    assert capfd.readouterr().err == (
        "streamhpss: cannot run at 768000 Hz; set a sample rate from 6612 to 464640 Hz\n"
    )
    assert not plugin.process(AUDIO).any()
    assert plugin.start(96_000)
    assert plugin.latency == delay_of("normal", 96_000)
