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
        start = passage.start_seconds
        count_in = count_in_at(grid, start) if options.count_in else None
        if options.count_in and not count_in:
            raise StreamhpssError(
                f"{NO_BEAT} in the passage's first {COUNT_IN_REACH_SECONDS} s, so there is nothing "
                "to count in to; start later with --from or --bars"
            )
        time = min(count_in.times[0], start) if count_in else start
        end = passage.end or grid.duration
        first = time - CUT_TOLERANCE_SECONDS
        span = Span(time, passage.speed, first, end - CUT_TOLERANCE_SECONDS, count_in)
        self._clicks = clicks_in(span, grid if options.click else None, rate)
        if not self._clicks:
            raise StreamhpssError(f"{NO_BEAT} between the marks")
        self.lead_in = round((start - time) / passage.speed * rate)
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
