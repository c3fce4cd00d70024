"""Practising with songs: a playlist, stems that are separated ahead, loops, speed and a
count-in."""
