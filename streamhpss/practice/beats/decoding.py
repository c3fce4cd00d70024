"""From the network's activations to the beats' frames and their numbers in the bar.

A Viterbi search finds the beats, and a second one numbers them. Scores are in nats.
"""

import numpy as np
from scipy.special import expit

from streamhpss.dsp.arrays import Floats, Integers
from streamhpss.dsp.jit import kernel
from streamhpss.practice.beats.network import PLACES, TEMPOS, Activations
from streamhpss.practice.beats.spectrograms import FRAME_RATE

# The range of tempos that is searched, in beats a minute.
_TEMPO_RANGE = (52, 230)
# A tempo that the user gives is searched this factor up and down, since a band drifts.
_GIVEN_TEMPO_FACTOR = 1.12
# A beat scores log((p + floor) / neutral), where p is its probability.
_BEAT_FLOOR = 0.03
_NEUTRAL_PROBABILITY = 0.15
# The score of a second, for each nat of its tempo's log probability.
_TEMPO_WEIGHT = 1.0
_TEMPO_FLOOR = 0.01
# From one beat to the next, the log of the interval changes with this deviation. A change of any
# size costs at most the second.
_INTERVAL_DEVIATION = 0.035
_TEMPO_JUMP_COST = 16.0
# The search rounds off a sudden change of tempo. So a beat moves up to this share of the interval,
# to a peak that is this much more probable.
_MAX_MOVE_SHARE = 0.15
_MIN_MOVE_GAIN = 0.6

# There is a beat only if the network hears one for this long on end, or for most of a short clip.
_MIN_SECONDS = 5.0
_MIN_SHARE = 0.6
_MIN_BEATS = 3
_MAX_FRAMES_BEFORE_START = 2
# The count goes on through a passage with no beat, unless that is longer than this.
_MAX_PAUSE_SECONDS = 30.0

# The costs of a bar that ends early, and of a change of meter.
_SHORT_BAR_COST = 10.0
_METER_CHANGE_COST = 20.0


def passages_with_a_beat(activations: Activations) -> list[slice]:
    """The ranges of frames in which to look for beats."""
    has_beat = activations.tempos[:, -1] < np.log(0.5)
    runs = np.flatnonzero(np.diff(has_beat, prepend=False, append=False)).reshape(-1, 2)
    shortest = min(_MIN_SECONDS * FRAME_RATE, _MIN_SHARE * len(has_beat))
    pauses = np.flatnonzero(runs[1:, 0] - runs[:-1, 1] > _MAX_PAUSE_SECONDS * FRAME_RATE)
    return [
        slice(group[0, 0], group[-1, 1])
        for group in np.split(runs, pauses + 1)
        if (group[:, 1] - group[:, 0] >= shortest).any()
    ]


@kernel
def _best_path(
    beat_scores: Floats, tempo_scores: Floats, shortest: int, costs: Floats, origins: Integers
) -> tuple[int, int]:
    """The Viterbi search over pairs of a beat's frame and the interval that led to it.

    Interval i is ``shortest + i`` frames. ``tempo_scores`` is (frames, intervals), and ``costs`` is
    (intervals, intervals). ``origins``, (frames, intervals), gets each pair's previous interval.
    ``tempo_scores`` is overwritten with the score of each pair's best path. Returns the last pair.
    """
    frames, intervals = tempo_scores.shape
    scores = tempo_scores
    best_score = -np.inf
    best_frame = best_interval = 0
    for frame in range(frames):
        for interval in range(intervals):
            previous = frame - shortest - interval
            score = 0.0
            if previous >= 0:
                score = -np.inf
                for origin in range(intervals):
                    candidate = scores[previous, origin] - costs[interval, origin]
                    if candidate > score:
                        score = candidate
                        origins[frame, interval] = origin
            score += beat_scores[frame] + tempo_scores[frame, interval]
            scores[frame, interval] = score
            if frame + shortest + interval >= frames and score > best_score:
                best_score = score
                best_frame = frame
                best_interval = interval
    return best_frame, best_interval


def _tempo_scores(log_probabilities: Floats, intervals: Integers) -> Floats:
    """(frames, intervals). Each frame's best tempo scores zero, so that no length is favoured."""
    classes = np.interp(np.log(60 * FRAME_RATE / intervals), np.log(TEMPOS), range(len(TEMPOS)))
    # A whole number of frames is only near the tempo, so neighbouring classes count too.
    nearness = np.exp(-0.5 * (np.arange(len(TEMPOS))[:, None] - classes) ** 2).astype(np.float32)
    scores = np.log(np.exp(log_probabilities[:, :-1]) @ nearness + np.float32(_TEMPO_FLOOR))
    scores -= scores.max(axis=1, keepdims=True)
    scores *= _TEMPO_WEIGHT * intervals / FRAME_RATE
    return scores


def beat_frames(logits: Floats, tempos: Floats, bpm: float | None) -> Integers:
    """The frames of a passage's beats, near the tempo ``bpm`` if that is given."""
    slowest, fastest = (
        (bpm / _GIVEN_TEMPO_FACTOR, bpm * _GIVEN_TEMPO_FACTOR) if bpm else _TEMPO_RANGE
    )
    intervals = np.arange(round(60 * FRAME_RATE / fastest), round(60 * FRAME_RATE / slowest) + 1)
    beat_scores = np.log((expit(logits) + _BEAT_FLOOR) / _NEUTRAL_PROBABILITY)
    if bpm:
        scores = np.zeros((len(logits), len(intervals)), np.float32)
    else:
        scores = _tempo_scores(tempos, intervals)
    changes = np.log(intervals[:, None] / intervals) / _INTERVAL_DEVIATION
    costs = np.minimum(0.5 * changes**2, _TEMPO_JUMP_COST).astype(np.float32)
    origins = np.zeros(scores.shape, np.uint8)
    frame, interval = _best_path(beat_scores, scores, int(intervals[0]), costs, origins)
    frames = []
    while frame >= 0:
        frames.append(frame)
        frame, interval = frame - intervals[interval], origins[frame, interval]
    # In a song that is cut on its first hit, the search may put that beat just before the start.
    if frame >= -_MAX_FRAMES_BEFORE_START and expit(logits[0]) > _NEUTRAL_PROBABILITY:
        frames.append(0)
    if len(frames) < _MIN_BEATS:
        return np.empty(0, np.int64)
    return _on_peaks(np.array(frames[::-1], np.int64), logits)


def _on_peaks(frames: Integers, logits: Floats) -> Integers:
    limits = (_MAX_MOVE_SHARE * np.gradient(frames)).astype(np.int64)[:, None]
    moves = np.clip(np.arange(-limits.max(), limits.max() + 1), -limits, limits)
    rows = np.clip(frames[:, None] + moves, 0, len(logits) - 1)
    peaks = rows[np.arange(len(rows)), logits[rows].argmax(axis=1)]
    return np.where(expit(logits[peaks]) - expit(logits[frames]) > _MIN_MOVE_GAIN, peaks, frames)


def beat_numbers(places: Floats) -> Integers:
    """Each beat's place in its bar, from (beats, PLACES) log probabilities."""
    meters, numbers = np.array(PLACES).T
    # The cost of going from the row's place to the column's.
    same_meter = meters[:, None] == meters
    costs = np.where(
        numbers == 1, np.where(same_meter, _SHORT_BAR_COST, _METER_CHANGE_COST), np.inf
    )
    costs[same_meter & (numbers[:, None] % meters[:, None] + 1 == numbers)] = 0
    origins = np.zeros(places.shape, np.int64)
    scores = places[0].astype(np.float64)
    for beat in range(1, len(places)):
        candidates = scores[:, None] - costs
        origins[beat] = candidates.argmax(axis=0)
        scores = candidates.max(axis=0) + places[beat]
    path = [int(scores.argmax())]
    for row in origins[:0:-1]:
        path.append(row[path[-1]])
    return numbers[path[::-1]]


def beat_numbers_in_meter(places: Floats, meter: int) -> Integers:
    """Like `beat_numbers`, with ``meter`` beats in every bar."""
    downbeats = np.exp(places[:, [number == 1 for _, number in PLACES]]).sum(axis=1)
    means = [downbeats[first::meter].mean() for first in range(min(meter, len(places)))]
    return (np.arange(len(places)) - np.argmax(means)) % meter + 1
