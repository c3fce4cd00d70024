"""Carrying a file's tags and pictures over to its stems.

FFmpeg reads them from every format. It cannot write all of them where players look, and the
libraries that can are under the GPL, so the three kinds of tag are written here.
"""
