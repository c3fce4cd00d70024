"""MIDI: ports, what messages mean, and the bindings that the user has taught."""
