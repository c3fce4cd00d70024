"""The repeats stage, which refines any method's drums from similar moments elsewhere in the song.

Drums and bass lines repeat nearly sample for sample, but seldom in the same phase to each other.
The stage has three steps:

- `search` finds each frame's nearest neighbours: the places where the drums, or the rest, have the
  most similar waveform.
- `candidates` makes new estimates of the frame from those neighbours, and from each a delta: the
  change to the drums that it suggests.
- The method's weigher (see `methods.weighers`) gives each delta a weight in each bin. Their
  weighted sum is added to the drums.

The stage works below 700 Hz, where most of the drums' energy is. `stream` and `whole` run it.
"""

from streamhpss.engine.repeats.stream import StreamRepeats
from streamhpss.engine.repeats.whole import WholeRepeats

__all__ = ["StreamRepeats", "WholeRepeats"]
