"""Changing the method, or the mask's power and margin, while a stream runs."""

from typing import cast

import numpy as np

from streamhpss.dsp.atomics import atomic_load, atomic_swap
from streamhpss.dsp.grid import Grid
from streamhpss.dsp.jit import inlined, kernel
from streamhpss.dsp.matrix import copy
from streamhpss.dsp.routine import Routine
from streamhpss.dsp.state import State, States, zeros
from streamhpss.engine.mixer import GLIDE_SECONDS
from streamhpss.methods.base import FrameBuffer, StreamMethod

# A new method first runs muted for the warm-up, to build up its state.
_WARM_UP_SECONDS = 0.15
_CROSSFADE_SECONDS = 0.08
# A flag added to the slot number in the mailbox until the audio thread has taken that slot.
_NEW = 4


class Pipeline(State):
    """The stages that each frame goes through: a method, and then perhaps the repeats stage."""

    def __init__(self, stages: list[State], frame: FrameBuffer) -> None:
        self.stages = States(Routine(stage, "split", frame) for stage in stages)

    @inlined
    def split(self, frame: FrameBuffer) -> None:
        for stage in range(len(self.stages)):
            self.stages[stage].call(frame)


class Changeover(State):
    """Runs a pipeline, and crossfades to the latest one that another thread has offered.

    There are four slots for pipelines. The audio thread owns two (``playing`` and ``incoming``),
    the offering thread owns one (``spare``), and the mailbox holds the number of the fourth. Each
    thread atomically swaps one of its slots for the one in the mailbox. So neither waits, and
    nothing is freed on the audio thread.
    """

    def __init__(self, grid: Grid, frame: FrameBuffer, pipeline: Pipeline) -> None:
        self.frame = frame
        self.slots = States([pipeline] * 4)
        self.playing = 0
        self.incoming = 1
        self.mailbox = np.array([2], np.int64)
        self.spare = 3
        self.has_run = False
        # The frames for which the incoming pipeline has run, or -1 if there is none.
        self.age = -1
        self.warm_up_frames = grid.lookahead + grid.frames_in(_WARM_UP_SECONDS)
        self.crossfade_frames = grid.frames_in(_CROSSFADE_SECONDS)
        self.outgoing = zeros(*frame.stem_spectra.shape, dtype=np.complex64)
        self.target_power = self.target_margin = 0.0
        self.glide_frames = max(round(GLIDE_SECONDS * grid.rate / grid.hop), 2)
        self.steps_left = 0

    @property
    def playing_method(self) -> StreamMethod:
        """The first stage of the pipeline that is heard."""
        return cast(StreamMethod, self.slots[self.playing].stages[0].owner.state)

    def offer(self, pipeline: Pipeline) -> None:
        self.slots[self.spare] = pipeline
        self.post()

    @kernel
    def post(self) -> None:
        """Swap the spare slot into the mailbox.

        This is a kernel so that Ctrl-C cannot interrupt it and leave ``spare`` naming a slot that
        was given away.
        """
        self.spare = atomic_swap(self.mailbox, 0, self.spare + _NEW) % _NEW

    @kernel
    def split(self, power: float, margin: float) -> None:
        """Fill the frame's stems."""
        frame = self.frame
        self.glide(power, margin)
        if self.age < 0 and atomic_load(self.mailbox, 0) >= _NEW:
            self.incoming = atomic_swap(self.mailbox, 0, self.incoming) % _NEW
            self.age = 0
            # Before the first frame there is nothing to fade from.
            if not self.has_run:
                self.finish_changeover()
        self.has_run = True
        self.slots[self.playing].split(frame)
        if self.age < 0:
            return
        stems = frame.stems()
        outgoing = self.outgoing
        for stem in range(len(stems)):
            for channel in range(stems.shape[1]):
                copy(stems[stem, channel], outgoing[stem, channel])
        self.slots[self.incoming].split(frame)
        self.age += 1
        fraction = np.float32(max((self.age - self.warm_up_frames) / self.crossfade_frames, 0))
        for stem in range(len(stems)):
            for channel in range(stems.shape[1]):
                new = stems[stem, channel]
                old = outgoing[stem, channel]
                for k in range(len(new)):
                    new[k] = old[k] + (new[k] - old[k]) * fraction
        if fraction >= 1:
            self.finish_changeover()

    @inlined
    def finish_changeover(self) -> None:
        self.playing, self.incoming = self.incoming, self.playing
        self.age = -1

    @inlined
    def glide(self, power: float, margin: float) -> None:
        """Move the frame's power and margin one step towards these targets."""
        frame = self.frame
        if power != self.target_power or margin != self.target_margin:
            self.target_power, self.target_margin = power, margin
            self.steps_left = self.glide_frames if self.has_run else 0
        if self.steps_left > 1:
            # Power may be infinite, so it glides as its inverse.
            fraction = 1 / self.steps_left
            frame.power = 1 / max((1 - fraction) / frame.power + fraction / power, 1e-9)
            frame.margin += fraction * (margin - frame.margin)
            self.steps_left -= 1
        else:
            frame.power, frame.margin = power, margin
