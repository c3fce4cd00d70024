"""Carrying a file's tags, pictures and chapters over to its stems.

FFmpeg loses repeated values when it reads tags, and cannot write all of them where players look.
The libraries that do both are under the GPL, so the usual kinds of tag are read and written here.
"""
