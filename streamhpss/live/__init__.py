"""Live sound. `audio` and the MIDI inputs each have a process; all else runs by the terminal."""
