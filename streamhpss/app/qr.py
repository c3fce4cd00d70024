"""The QR code of an address, for the page and for the terminal."""

import segno

# The light margin that a reader needs, in modules.
_QUIET_ZONE = 4
# By the upper and the lower module of a character, where "1" is dark.
_BLOCKS = {"00": " ", "10": "▀", "01": "▄", "11": "█"}


def rows(text: str) -> list[str]:
    """Rows of "0" and "1", with the margin."""
    code = segno.make_qr(text, error="L")
    return ["".join(map(str, row)) for row in code.matrix_iter(border=_QUIET_ZONE)]


def lines(code: list[str]) -> list[str]:
    """Two rows to a line of text, to be printed dark on light."""
    lower_rows = [*code[1::2], "0" * len(code)]
    return [
        "".join(_BLOCKS[above + below] for above, below in zip(upper, lower, strict=True))
        for upper, lower in zip(code[::2], lower_rows, strict=False)
    ]
