"""MIDI: input ports, the map from messages to controls, and the front end that follows that map."""
