"""Practising with songs: a playlist, stems separated ahead, loops, speed and a count-in."""
