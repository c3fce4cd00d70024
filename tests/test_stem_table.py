"""The table of stems agrees with what is declared elsewhere."""

from dataclasses import fields

from streamhpss import Stems
from streamhpss.parameters import PARAMETERS
from streamhpss.stem_table import ESTIMATED_STEMS, RESIDUAL_ROW, STEMS, StemSet


def test_the_public_stems_have_a_field_for_each_stem_in_the_same_order():
    assert [field.name for field in fields(Stems)] == list(STEMS)


def test_every_fader_and_mute_names_a_stem_that_is_always_there():
    named = {parameter.stem for parameter in PARAMETERS.values() if parameter.stem}
    assert named == set(StemSet(has_residual=False).names)


def test_leaving_the_residual_out_moves_no_other_row():
    assert StemSet(has_residual=True).estimated == ESTIMATED_STEMS
    assert StemSet(has_residual=False).estimated == ESTIMATED_STEMS[:RESIDUAL_ROW]
