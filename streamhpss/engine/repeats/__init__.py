"""The repeats stage, which refines any method's drums from the places where they sound alike.

Drums and bass lines repeat nearly sample for sample, and seldom in the same phase to each other.
`search` finds where each source recurs, `candidates` makes new estimates from those places, and
`weighing` decides how far to follow each. It all happens below 700 Hz, where the drums' energy is.
"""

from streamhpss.engine.repeats.stream import StreamRepeats
from streamhpss.engine.repeats.whole import WholeRepeats

__all__ = ["StreamRepeats", "WholeRepeats"]
