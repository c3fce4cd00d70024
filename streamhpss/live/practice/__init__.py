"""Practising with songs: the playlist, separating ahead, loops, speed and the count-in."""
