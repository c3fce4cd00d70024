"""Reading and writing audio in blocks of float32 (frames, channels)."""
