"""What the two networks that make the masks learn from."""

from collections.abc import Iterator

import torch

from streamhpss.dsp.arrays import Floats
from streamhpss.dsp.grid import stream_grid
from streamhpss.methods.learned.designs import DESIGNS, VERDICT
from streamhpss.methods.learned.features import BANDS, DRUMS, SINGLE_BINS, TONES
from streamhpss.methods.learned.masking import LOGIT, WEIGHTS
from streamhpss.training.examples import Examples, Stretch
from streamhpss.training.loss import Objective
from streamhpss.training.mixing import PRODUCED, Production
from streamhpss.training.model import Model
from streamhpss.training.studio.sound import RATE, Rng
from streamhpss.training.trainer import Course, Loss

# Many turns, each with songs of its own, so that successive steps hear different songs.
_TURNS = {
    "stream": ("normal", "high", "low", "normal", "high", "low", "normal", "high"),
    "whole": ("high",) * 8,
}
_CLIPS_AND_FRAMES = {"stream": (12, 128), "whole": (8, 192)}
# The filter's gradient is noisy until the mask is good.
_FILTER_PACE = 0.3
# A mono mix costs less, and teaches all but the stereo field, so mono songs stay so at first.
_UNSTAGED_STEPS = 10_800
# As in the run that ships. Punching from the start is untried.
_UNPUNCHED_STEPS = 19_200
_CUED = 0.4


class MasksCourse(Course[Stretch]):
    """For the network ``"stream"`` or ``"whole"``. ``without_spnmf`` silences those two inputs."""

    score_names = ("drum SDR", "A-weighted")

    def __init__(
        self, name: str, training: Examples, validation: Examples, without_spnmf: bool = False
    ):
        self._design = DESIGNS[name]
        self._examples = (training, validation)
        self._without_spnmf = without_spnmf
        self.turns, (self.clips, self._frames) = _TURNS[name], _CLIPS_AND_FRAMES[name]
        self._objectives = {
            mode: Objective(stream_grid(RATE, mode), self._frames) for mode in self.turns
        }

    def model(self) -> Model:
        pace, start = torch.ones(BANDS, VERDICT), torch.zeros(BANDS, VERDICT)
        pace[:SINGLE_BINS, WEIGHTS:], start[:, LOGIT] = _FILTER_PACE, -1
        return Model(self._design, pace, start)

    def song(self, rng: Rng, mode: str, validation: bool) -> Iterator[tuple[Floats, Stretch]]:
        grid = stream_grid(RATE, mode)
        production = PRODUCED if validation else self._production()
        for stretch in self._examples[validation].song(rng, grid, self._frames, production):
            if self._without_spnmf:
                stretch.bands[..., [TONES, DRUMS]] = 0
            yield (
                stretch.bands if self._design.looks_ahead else stretch.bands[: self._frames],
                stretch,
            )

    def _production(self) -> Production:
        return Production(
            PRODUCED.staged * (self.step >= _UNSTAGED_STEPS),
            PRODUCED.punched * (self.step >= _UNPUNCHED_STEPS),
            _CUED,
        )

    def loss(self, mode: str, verdicts: Floats, example: Stretch) -> Loss:
        return self._objectives[mode](verdicts, example)

    def finished(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        if self._without_spnmf:
            for feature in (TONES, DRUMS):
                arrays["encode"][:, feature :: self._design.features] = 0
        return arrays
