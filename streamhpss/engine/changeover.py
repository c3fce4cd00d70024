"""Changing the method, or the mask's hardness, while the sound runs."""

import numpy as np

from streamhpss.dsp.atomics import exchange, observe
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.routine import Routine
from streamhpss.dsp.state import State, States, zeros
from streamhpss.engine.mixer import GLIDE_SECONDS
from streamhpss.methods.base import Frame

# A new method listens unheard at first, since it knows nothing of the song yet.
_LISTEN_SECONDS, _CROSSFADE_SECONDS = 0.15, 0.08
# Added to the number of the slot in the mailbox while the audio thread has yet to take it.
_NEW = 4


class Pipeline(State):
    """A method and what refines it, each a routine that is handed the frame."""

    def __init__(self, stages: list[State], frame: Frame) -> None:
        self.stages = States(Routine(stage, "split", frame) for stage in stages)

    @inlined
    def split(self, frame: Frame) -> None:
        for stage in range(len(self.stages)):
            self.stages[stage].call(frame)


class Changeover(State):
    """Runs a pipeline, and crossfades to the latest one that another thread has offered.

    Of four slots, the audio thread owns two and the offering thread one. They swap theirs for the
    one in the mailbox, so neither waits, and nothing is freed on the audio thread.
    """

    def __init__(self, grid: Grid, frame: Frame, pipeline: Pipeline) -> None:
        self.frame, self.slots = frame, States([pipeline] * 4)
        self.playing, self.incoming, self.mailbox, self.spare = 0, 1, np.array([2], np.int64), 3
        self.has_run, self.age = False, -1
        self.listening = grid.lookahead + grid.frames_in(_LISTEN_SECONDS)
        self.crossfade = grid.frames_in(_CROSSFADE_SECONDS)
        self.outgoing = zeros(*frame.both_stems.shape, dtype=np.complex64)
        self.goal_power = self.goal_margin = 0.0
        self.glide, self.steps_left = max(round(GLIDE_SECONDS * grid.rate / grid.hop), 2), 0

    def offer(self, pipeline: Pipeline) -> None:
        self.slots[self.spare] = pipeline
        self.post()

    @kernel
    def post(self) -> None:
        """A kernel, so that Ctrl-C cannot leave ``spare`` naming a slot that was given away."""
        self.spare = exchange(self.mailbox, 0, self.spare + _NEW) % _NEW

    @kernel
    def split(self, power: float, margin: float) -> None:
        """Fill the frame's stems."""
        frame = self.frame
        self.approach(power, margin)
        if self.age < 0 and observe(self.mailbox, 0) >= _NEW:
            self.incoming, self.age = exchange(self.mailbox, 0, self.incoming) % _NEW, 0
            # Where nothing has been heard yet, there is nothing to fade from.
            if not self.has_run:
                self.playing, self.incoming, self.age = self.incoming, self.playing, -1
        self.has_run = True
        self.slots[self.playing].split(frame)
        if self.age < 0:
            return
        stems, outgoing = frame.stems(), self.outgoing
        for stem in range(len(stems)):
            for channel in range(stems.shape[1]):
                copy(stems[stem, channel], outgoing[stem, channel])
        self.slots[self.incoming].split(frame)
        self.age += 1
        share = np.float32(max((self.age - self.listening) / self.crossfade, 0))
        for stem in range(len(stems)):
            for channel in range(stems.shape[1]):
                new, old = stems[stem, channel], outgoing[stem, channel]
                for k in range(len(new)):
                    new[k] = old[k] + (new[k] - old[k]) * share
        if share >= 1:
            self.playing, self.incoming, self.age = self.incoming, self.playing, -1

    @inlined
    def approach(self, power: float, margin: float) -> None:
        frame = self.frame
        if power != self.goal_power or margin != self.goal_margin:
            self.goal_power, self.goal_margin = power, margin
            self.steps_left = self.glide if self.has_run else 0
        if self.steps_left > 1:
            # Power may be infinite, so it glides as its inverse.
            share = 1 / self.steps_left
            frame.power = 1 / max((1 - share) / frame.power + share / power, 1e-9)
            frame.margin += share * (margin - frame.margin)
            self.steps_left -= 1
        else:
            frame.power, frame.margin = power, margin
