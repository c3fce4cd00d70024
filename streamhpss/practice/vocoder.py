"""A phase vocoder with identity phase locking, and a phase reset at attacks.

Each frame is the input's own spectrum with its bins rotated. All channels and all stems get the
same rotation, which keeps the stereo image, and keeps the stems adding up to their sum.
"""

from collections.abc import Callable

import numpy as np
from numpy import fft

from streamhpss.dsp.arrays import Floats, Spectra
from streamhpss.dsp.windows import hann

# A bin belongs to an attack if its power grows by this factor.
_ATTACK_GROWTH = 2.0
# Back at normal speed, the rotation shrinks by this many radians a hop. That detunes by 0.7 Hz.
_SETTLING_STEP = 0.05


def fast_size(frames: float) -> int:
    """A size near this with no prime factor above 5, for which an FFT is quick.

    SciPy has such a function, but importing its FFTs would delay the start of every song.
    """
    sizes = (odd << shift for odd in (1, 3, 5, 9, 15, 25, 45) for shift in range(20))
    return min(sizes, key=lambda size: abs(size - frames))


class PhaseVocoder:
    """``read(start, count)`` gives the input, as (stems, channels, frames).

    The window is ``overlap`` hops long. An attack resets the bins that it makes louder, and every
    bin above ``noise_from``, in cycles per sample.
    """

    def __init__(
        self, read: Callable[[int, int], Floats], hop: int, overlap: int, noise_from: float = 1.0
    ) -> None:
        self.size = size = hop * overlap
        self._read = read
        self._hop = hop
        self._overlap = overlap
        window = hann(size)
        self._analysis_window = window.astype(np.float32)
        self._synthesis_window = (window * hop / np.sum(window**2)).astype(np.float32)
        self._is_noise = fft.rfftfreq(size) > noise_from
        self._rotation: Floats = np.zeros(size // 2 + 1, np.float32)
        self._sum = np.zeros_like(read(-size, size))
        self._centre: int | None = None
        # The last frame's spectrum, if it was needed.
        self._spectrum: Spectra | None = None
        self._last_onset: int | None = None
        self._unchanged_frames = 0

    @property
    def is_transparent(self) -> bool:
        """Whether the last output is the input, apart from rounding."""
        return self._unchanged_frames >= self._overlap

    def step(
        self, centre: int, onset: int | None, *, settles: bool, match: Floats | None = None
    ) -> Floats:
        """Add the input's frame around ``centre``, and return the hop of output that it completes.

        That hop starts half a window before the frame's own centre in the output. ``onset`` is the
        input frame of the attack being played. With ``settles``, the phases return to the input's.
        With ``match``, a frame of (channels, `size`), the first stem takes the phases of that.
        """
        hop = self._hop
        frame = self._windowed(centre)
        spectrum = None
        if self._centre is not None and centre != self._centre + hop:
            spectrum = fft.rfft(frame)
            self._advance_phases(self._centre, centre, spectrum.sum(axis=0))
            self._unchanged_frames = 0
        elif settles:
            self._rotation -= self._rotation.clip(-_SETTLING_STEP, _SETTLING_STEP)
        if onset is not None and onset != self._last_onset and onset - centre < self.size // 2:
            self._last_onset = onset
            self._reset_phases(onset)
        if match is not None:
            spectrum = fft.rfft(frame) if spectrum is None else spectrum
            wanted = fft.rfft(match * self._analysis_window).astype(np.complex128)
            self._rotation = np.angle((wanted * spectrum[0].conj()).sum(axis=0)).astype(np.float32)
        if self._rotation.any():
            spectrum = fft.rfft(frame) if spectrum is None else spectrum
            turn = np.cos(self._rotation) + 1j * np.sin(self._rotation)
            frame = fft.irfft(spectrum * turn, self.size)
            self._unchanged_frames = 0
        else:
            self._unchanged_frames += 1
        self._centre = centre
        self._spectrum = None if spectrum is None else spectrum.sum(axis=0)
        total = self._sum + frame * self._synthesis_window
        self._sum[..., :-hop] = total[..., hop:]
        return total[..., :hop]

    def _windowed(self, centre: int) -> Floats:
        return self._read(centre - self.size // 2, self.size) * self._analysis_window

    def _spectrum_at(self, centre: int) -> Spectra:
        """Of the stems' sum, as (channels, bins)."""
        return fft.rfft(self._windowed(centre).sum(axis=0))

    def _advance_phases(self, last_centre: int, centre: int, spectrum: Spectra) -> None:
        """Make each peak continue the last frame, and turn the bins around it with it.

        The frame one hop before this one would lead into it exactly. So the rotation grows by the
        phase difference between that frame and the one that was played in its place.
        """
        last = self._spectrum_at(last_centre) if self._spectrum is None else self._spectrum
        natural = self._spectrum_at(centre - self._hop)
        level = np.abs(spectrum).sum(axis=0)
        rises = np.concatenate([[True], level[1:] > level[:-1], [False]])
        peaks = np.flatnonzero(rises[:-1] & ~rises[1:])
        difference = (last[:, peaks].astype(np.complex128) * natural[:, peaks].conj()).sum(axis=0)
        rotation = self._rotation[peaks] + np.angle(difference)
        rotation -= 2 * np.pi * np.round(rotation / (2 * np.pi))
        # A peak's region runs from the trough before it to the trough after it.
        troughs = np.flatnonzero(~rises[:-1] & rises[1:])
        widths = np.diff(np.concatenate([[0], troughs, [len(level)]]))
        self._rotation = np.repeat(rotation.astype(np.float32), widths)

    def _reset_phases(self, onset: int) -> None:
        """Give the attack the input's own phases. Notes that ring on through it keep theirs."""
        before, after = (
            np.square(np.abs(self._spectrum_at(centre)), dtype=np.float64).sum(axis=0)
            for centre in (onset - self.size // 2, onset + self.size // 8)
        )
        self._rotation[self._is_noise | (after > _ATTACK_GROWTH * before)] = 0
