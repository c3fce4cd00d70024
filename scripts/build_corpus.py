"""Render the songs that the shipped networks learn from. See docs/training.md."""

import argparse
import logging
import sys
from pathlib import Path

from streamhpss.errors import StreamhpssError
from streamhpss.training.corpus import build_corpus
from streamhpss.training.recipe import Recipe

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path, help="holds hits/, drums/, drum-midi/ and the rest")
    parser.add_argument("corpus", type=Path, help="where to write; finished songs are kept")
    parser.add_argument("--takes", type=int, help="an eighth of the number of songs")
    parser.add_argument(
        "--threads", type=int, default=2, help="how many cores to use, with 4 GB of memory for each"
    )
    arguments = parser.parse_args()
    if arguments.threads < 1:
        parser.error("--threads must be at least 1")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    recipe = Recipe.read()
    songs = 8 * arguments.takes if arguments.takes else recipe.corpus_songs
    held_out = min(songs, recipe.validation_songs)
    try:
        build_corpus(arguments.sources, arguments.corpus, songs, held_out, arguments.threads)
    except StreamhpssError as error:
        sys.exit(f"error: {error}")
