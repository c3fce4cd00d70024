"""A small studio that renders songs from openly licensed samples, MIDI and synthesisers.

`drum_tracks`, `bassist` and `accompanist` each play a part of a `session`, in a genre's `styles`.

Nearly every setting is drawn at random for each song. A number compared with ``rng.random()`` is a
probability, and a pair given to ``rng.uniform``, `log_uniform` or `decibels` is the range of a
draw. Frequencies are in hertz and times in seconds, unless a name says otherwise. A ``decay_time``
is the time constant of an exponential. ``channels`` is 1 for a mid alone, and 2 for mid and side.
"""
