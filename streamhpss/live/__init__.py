"""Live sound. `audio` runs in a process of its own; all else runs beside the user's terminal."""
