"""The colours of the text that widgets draw. Those of the layout are in panel.tcss."""

DRUMS = "#ffa03c"
REST = "#4cc9f0"
NEUTRAL = "#d5d9e0"
FAINT = "#596070"
UNLIT = "#343945"
ALARM = "#ff5566"
# The song's marks, buttons and faders.
SONG = "#9be564"
PLAYHEAD = "#ffffff"
LOOP_BACKGROUND = "#26331f"
_BACKGROUND = "#14161b"
BUTTON = "#2b303b"
# For every other row of buttons, which would otherwise run together.
LIGHTER_BUTTON = "#3f4656"


def of_stem(stem: str | None) -> str:
    if stem is None:
        return NEUTRAL
    return REST if stem == "harmonic" else DRUMS


def button_style(colour: str | None, background: str = BUTTON) -> str:
    """The style of a button or a light that is lit in a colour or, given None, is off."""
    return f"bold {_BACKGROUND} on {colour}" if colour else f"{NEUTRAL} on {background}"
