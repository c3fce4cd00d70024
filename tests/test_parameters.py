import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamhpss import StreamhpssError
from streamhpss.parameters import CONTROLS, PARAMETERS, Button, default_midi_numbers, parse_options


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("percussive_db", "-6 dB", -6),
        ("percussive_db", "−6,5DB", -6.5),
        ("percussive_db", " +3. ", 3),
        ("percussive_db", "MUTE", -math.inf),
        ("percussive_db", "-.inf", -math.inf),
        ("percussive_db", np.float32(-3), -3),
        ("tolerance", "1e-3", 0.001),
        ("tolerance", "0,001", 0.001),
        ("harmonic_kernel", "250 ms", 0.25),
        ("percussive_kernel", "1.5 kHz", 1500),
        ("power", "inf", math.inf),
        ("iterations", "010", 10),
        ("iterations", 20.0, 20),
        ("bypass", "Yes", True),
        ("bypass", np.False_, False),
        ("divergence", "KL", "kl"),
    ],
)
def test_values_are_read_as_people_type_them(name, typed, value):
    assert PARAMETERS[name].parse(typed) == value


@pytest.mark.parametrize(
    ("name", "typed", "words"),
    [
        ("percussive_kernel", "1,500", "ambiguous"),
        ("percussive_db", "13", "-inf to 12 dB"),
        ("percussive_db", "6 Hz", "dB"),
        ("balance", math.nan, "-1 to 1"),
        ("balance", True, "-1 to 1"),
        ("iterations", 2.5, "whole number"),
        ("iterations", 10**400, "1 to 5000"),
        ("bypass", "maybe", "on or off"),
    ],
)
def test_a_wrong_value_is_refused_with_the_range(name, typed, words):
    with pytest.raises(StreamhpssError, match=words):
        PARAMETERS[name].parse(typed)


@given(st.sampled_from(list(PARAMETERS)), st.text() | st.floats() | st.integers() | st.none())
def test_anything_is_either_a_valid_value_or_refused(name, value):
    try:
        parsed = PARAMETERS[name].parse(value)
    except StreamhpssError as error:
        assert "\n" not in str(error)
    else:
        assert PARAMETERS[name].parse(parsed) == parsed


def test_names_take_any_case_and_hyphens_and_defaults_are_valid():
    assert parse_options({"Percussive-DB": "0"}) == {"percussive_db": 0}
    assert all(entry.parse(entry.default) == entry.default for entry in PARAMETERS.values())


@pytest.mark.parametrize(
    ("button", "message"),
    [
        (Button("tap", "Tap", midi_cc=21), "'percussive_db' and 'tap' are both on MIDI CC 21"),
        (Button("tap", "Tap", midi_note=38), "'bypass' and 'tap' are both on MIDI note 38"),
    ],
)
def test_two_controls_on_one_default_midi_number_are_refused(button, message):
    with pytest.raises(StreamhpssError, match=message):
        default_midi_numbers([*CONTROLS.values(), button])
