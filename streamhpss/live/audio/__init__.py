"""The audio process: its devices, its callback, and the memory that it shares with the session."""
