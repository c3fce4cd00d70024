"""The stems, declared once, and the rows that they take in arrays.

A stem's fader and mute are the rows of the parameter table that name it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stem:
    """One output of a separation."""

    # Its name in `Stems`, in file names and in snapshots.
    name: str
    # What a musician calls it.
    label: str
    # Whether a method produces it. The one other stem is the input minus those.
    is_estimated: bool


_TABLE = (
    Stem("harmonic", "Rest", is_estimated=False),
    Stem("percussive", "Drums", is_estimated=True),
    Stem("residual", "Residual", is_estimated=True),
)
STEMS = {stem.name: stem for stem in _TABLE}

# The rows of a method's masks and spectra. The residual comes last, so that an array can lack it.
ESTIMATED_STEMS = tuple(stem.name for stem in _TABLE if stem.is_estimated)
DRUMS_ROW = ESTIMATED_STEMS.index("percussive")
RESIDUAL_ROW = ESTIMATED_STEMS.index("residual")


@dataclass(frozen=True)
class StemSet:
    """The stems that one separation gives. `Settings.stems` has those of any settings."""

    has_residual: bool

    @property
    def names(self) -> tuple[str, ...]:
        """All of them, in the table's order. They sum to the input."""
        return tuple(name for name in STEMS if name != "residual" or self.has_residual)

    @property
    def estimated(self) -> tuple[str, ...]:
        """Those that the method produces, in the order of its rows."""
        return tuple(name for name in self.names if STEMS[name].is_estimated)
