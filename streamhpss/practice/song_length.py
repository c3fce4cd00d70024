"""Checking a passage against the length of a song's file."""

from streamhpss.io.reader import Reader
from streamhpss.practice.passage import MIN_SECONDS, Passage


def check_within_song(passage: Passage, reader: Reader) -> None:
    """Refuse a mark past the song's end.

    The length of raw AAC, or of MP3 without a LAME header, is estimated from its first bit rate and
    can be far too short. So a mark beyond it is looked for by decoding on from there.
    """
    frames = reader.frames
    needed = (passage.end or passage.start_seconds + MIN_SECONDS) * reader.rate
    if 0 < frames < needed and not _is_pipe(reader):
        for block in reader.blocks(frames):
            frames += len(block)
            if frames >= needed:
                break
    passage.check_within(reader.name, frames / reader.rate)


def _is_pipe(reader: Reader) -> bool:
    # FFmpeg is imported only now, so that it does not delay the start of every song.
    from streamhpss.io.media import MediaPipe

    return isinstance(reader, MediaPipe)
