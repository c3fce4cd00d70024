import numpy as np

from signals import stems
from streamhpss.practice import partial_activations
from streamhpss.practice.beats import network
from streamhpss.practice.beats.spectrograms import spectrogram
from streamhpss.practice.partial_activations import PartialActivations

# No whole number of its frames makes a row.
RATE = 11_025
DRUMS, REST = stems(50, RATE)
EDGES = np.linspace(0, len(DRUMS), 8).astype(int).tolist()


def add(activations, section):
    own = range(EDGES[section], EDGES[section + 1])
    with_context = slice(max(own.start - RATE // 2, 0), own.stop + RATE // 2)
    activations.add(DRUMS[with_context], REST[with_context], with_context.start, own)
    activations.update()


def test_sections_in_any_order_give_what_the_whole_song_does():
    activations = PartialActivations(RATE)
    activations.set_length(len(DRUMS))
    for section in (4, 5, 0):
        add(activations, section)
    assert [(round(part.start), round(part.end)) for part in activations.parts] == [
        (0, 7),
        (29, 43),
    ]
    assert not activations.is_complete
    for section in (6, 2, 1, 3):
        add(activations, section)
    assert activations.is_complete
    ((start, end, found),) = activations.parts
    whole = network.activations_of(spectrogram(DRUMS, REST, RATE), network.shipped_weights())
    assert (start, end) == (0, 50)
    assert np.abs(found.beats - whole.beats).max() < 0.05 * np.ptp(whole.beats)


def test_the_search_ends_at_its_limit(monkeypatch):
    monkeypatch.setattr(partial_activations, "_MAX_ROWS", 500)
    activations = PartialActivations(RATE)
    for section in (5, 0, 1):
        add(activations, section)
    assert activations.is_complete and activations.is_too_long
    assert len(activations.parts[0].activations.beats) == 500
