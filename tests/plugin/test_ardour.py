"""The LV2 and the VST3 in a DAW."""

import numpy as np
import pytest

from ardour_rig import RATE, Ardour
from signals import level, mix, sdr
from streamhpss import Processor

AUDIO = mix(3, RATE) / 2
LABELS = (
    *("Drums", "Rest", "Balance", "Output", "Mute drums", "Mute rest", "Bypass"),
    *("Hardness", "Margin", "Latency mode", "Genre"),
)
each_format = pytest.mark.parametrize("format_name", ["LV2", "VST3"])


@pytest.fixture
def ardour(home, tmp_path):
    return Ardour(home, tmp_path)


def without_delay(process, audio, latency):
    return process(np.pad(audio, ((0, latency), (0, 0))))[latency:]


@each_format
@pytest.mark.parametrize("channels", [2, 1])
def test_a_project_is_mixed_automated_saved_reopened_and_exported_in_time(
    ardour, format_name, channels
):
    audio = AUDIO[:, :channels]
    ardour.create_session(audio)
    found, shown = ardour.export(
        f'add("{format_name}", "streamhpss") route({{0, 1}}) report_controls()'
    )
    assert np.array_equal(found[:, :channels], audio)
    assert [label for label, _, _ in shown if label != "Enabled"] == list(LABELS)
    assert [float(value) for _, value, _ in shown[:4]] == [0] * 4
    # Lua cannot read the text of a VST3's control, so test_vst3.py checks that.
    if format_name == "LV2":
        in_decibels = [label for label, _, pattern in shown if pattern.endswith(" dB")]
        assert in_decibels == ["Drums", "Rest", "Output"]

    found, _ = ardour.export('set("Latency mode", 2)')
    assert np.array_equal(found[:, :channels], audio)

    ardour.run("""
        open()
        set("Balance", -0.8)
        set("Genre", 4)
        automate("Output", {{0, 0}, {2, 0}, {2.1, -60}})
    """)
    found, shown = ardour.export("report_controls()")
    values = {label: float(value) for label, value, _ in shown}
    assert [values[label] for label in ("Balance", "Latency mode", "Genre")] == pytest.approx(
        [-0.8, 2, 4]
    )
    found = found[:, :channels]
    processor = Processor(RATE, channels, preset="jazz", latency="high", balance=-0.8)
    expected = without_delay(processor.process, audio, processor.latency)
    # Ardour runs the plug-in before the song starts, so its frames fall elsewhere than ours.
    before = slice(0, int(1.5 * RATE))
    assert sdr(expected[before], found[before]) > sdr(expected[before], audio[before]) + 10
    assert level(found[int(2.5 * RATE) :], audio) < -200


@each_format
def test_the_outputs_of_the_stems_plugin_add_up_to_its_input(ardour, format_name):
    ardour.create_session(AUDIO)
    both, _ = ardour.export(f'add("{format_name}", "streamhpss stems") route({{0, 1, 0, 1}})')
    assert np.abs(both - AUDIO).max() < 1e-6
    processor = Processor(RATE, 2, harmonic_mute=True)
    drums = without_delay(processor.process, AUDIO, processor.latency)
    assert sdr(drums, ardour.export("route({0, 1})")[0]) > 10
