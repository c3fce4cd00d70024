"""Train the beat network on the corpus. See docs/beats.md."""

import argparse
import logging
import os
import sys
from dataclasses import replace
from pathlib import Path

# More threads gain nothing on matrices this small, and spin on the other cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import torch

from streamhpss.allocator import keep_freed_memory
from streamhpss.errors import StreamhpssError
from streamhpss.training.beats.stems import read_songs
from streamhpss.training.beats.trainer import SCHEDULE, train

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder that build_corpus.py wrote")
    parser.add_argument("weights", type=Path, help="the .npz file to write")
    parser.add_argument("--steps", type=int, default=SCHEDULE.steps)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    keep_freed_memory()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        training = read_songs(arguments.corpus / "train")
        validation = read_songs(arguments.corpus / "validation")
    except StreamhpssError as error:
        sys.exit(f"error: {error}")
    train(training, validation, replace(SCHEDULE, steps=arguments.steps), arguments.weights)
