"""Training the networks of `learned`. It needs the `train` extra.

From the audio to the weights:

- `studio` and `corpus` render a corpus of songs, once.
- `library` reads songs, and `arrangement` and `mixing` make a new random mix for every example.
- `examples` augments each mix and extracts its features.
- A `task` gives each network its examples and its loss, `model` is the network in torch, and
  `trainer` optimises it.
- `run` trains all the networks in turn, as a `recipe` says.

Probabilities and the ranges of random draws are design choices, not measurements. A seed reproduces
a run only as long as the order of the draws stays the same.
"""
