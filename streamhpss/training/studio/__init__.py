"""A small studio that turns openly licensed samples and MIDI into stems to learn from."""
