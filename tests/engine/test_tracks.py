"""The block engine outputs the tracks that its caller lists."""

import numpy as np

from signals import RATE, mix
from streamhpss import Processor
from streamhpss.engine.blocks import BlockEngine
from streamhpss.engine.tracks import track_rows
from streamhpss.methods.settings import Settings

OPTIONS = {"method": "median", "margin": 2}


def test_tracks_come_in_the_order_asked_for_and_the_rest_includes_an_unlisted_residual():
    audio = mix(0.5)
    expected = Processor(RATE, 2, **OPTIONS).split(audio)
    engine = BlockEngine(RATE, 2, Settings.resolve(**OPTIONS), "normal")
    drums, rest = out = np.empty((2, *audio.shape), audio.dtype)
    engine.run(audio, out, track_rows("percussive", "harmonic"))
    assert np.abs(expected.residual).max() > 0.01
    assert np.array_equal(drums, expected.percussive)
    np.testing.assert_allclose(rest, expected.harmonic + expected.residual, atol=1e-6)
