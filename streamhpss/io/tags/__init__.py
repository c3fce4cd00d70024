"""Copying a file's tags, pictures and chapters to its stems.

FFmpeg loses repeated values when it reads tags, and cannot write all of them where players look for
them. The libraries that can are under the GPL, so this package reads and writes the common kinds of
tag itself.

`reading.read_tags` gathers all of a file's tags into one `fields.Tags`. The modules `id3`,
`vorbis`, `mp4` and `chunked` write that out.
"""
