"""The trainer of `learned`, and the studio that makes its mixes. It needs the `train` extra."""
