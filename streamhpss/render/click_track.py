"""The click and the count-in of a rendered passage."""

import bisect

from streamhpss.dsp.arrays import Floats
from streamhpss.errors import StreamhpssError
from streamhpss.practice.beat_grid import NO_BEAT, BeatGrid
from streamhpss.practice.click import (
    CLICK_SECONDS,
    COUNT_IN_REACH_SECONDS,
    CUT_TOLERANCE_SECONDS,
    Span,
    click_track,
    clicks_in,
    count_in_at,
)
from streamhpss.practice.passage import Passage, PassageOptions


class ClickTrack:
    """`read` it in step with the output, in which ``lead_in`` frames come before the passage."""

    def __init__(
        self, grid: BeatGrid, passage: Passage, options: PassageOptions, rate: int
    ) -> None:
        start = round(passage.start_seconds * rate) / rate
        count_in = count_in_at(grid, start, passage.end) if options.count_in else None
        if options.count_in and not count_in:
            raise StreamhpssError(
                f"{NO_BEAT} to count in to, in the passage's first {COUNT_IN_REACH_SECONDS} s; "
                "choose the start with --bars"
            )
        time = min(count_in.times[0], start) if count_in else start
        end = (passage.end or grid.duration) - CUT_TOLERANCE_SECONDS
        self.lead_in = round((start - time) / passage.speed * rate)
        # Each of the two parts starts on a whole frame, as it does in `live`.
        lead_in = Span(time, passage.speed, time - CUT_TOLERANCE_SECONDS, start, count_in)
        song = Span(start, passage.speed, start, end, count_in)
        beats = grid if options.click else None
        self._clicks = clicks_in(lead_in, beats, rate) + clicks_in(song, beats, rate, self.lead_in)
        if not self._clicks:
            raise StreamhpssError(f"{NO_BEAT} between the marks")
        self._rate = rate
        self._level_db = passage.click_db
        self._frame = 0

    def read(self, count: int) -> Floats:
        start = self._frame
        self._frame += count
        first, last = (
            bisect.bisect_left(self._clicks, frame, key=lambda click: click.frame)
            for frame in (start - CLICK_SECONDS * self._rate, self._frame)
        )
        return click_track(self._clicks[first:last], start, count, self._rate, self._level_db)
