"""Render the songs that the shipped networks learn from. See docs/training.md."""

import argparse
import sys
from pathlib import Path

from streamhpss.errors import StreamhpssError
from streamhpss.training.corpus import SONGS, build_corpus

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path, help="holds hits/, drums/, drum-midi/ and the rest")
    parser.add_argument("corpus", type=Path, help="where to write; finished songs are kept")
    parser.add_argument(
        "--takes", type=int, default=SONGS // 8, help="songs at each of eight tempos"
    )
    arguments = parser.parse_args()
    try:
        build_corpus(arguments.sources, arguments.corpus, 8 * arguments.takes)
    except StreamhpssError as error:
        sys.exit(f"error: {error}")
