"""The STFT's sizes, and conversions from seconds and hertz to frames and bins."""

from dataclasses import dataclass

# How many hops of each latency mode make one hop of the normal mode, about 12 ms.
HOPS_PER_NORMAL_HOP = {"lowest": 4, "low": 2, "normal": 1, "high": 1}
# The longest hops allowed. Without look-ahead the delay is two hops, so these give 6 and 12 ms. The
# normal mode doubles the low mode's hop, and gives 24 ms.
_LOWEST_HOP_MS = 3
_LOW_HOP_MS = 6
_NORMAL_OVERLAP = 4
# With a window of 48 ms, this look-ahead gives the high-latency mode its delay of 240 ms.
LOOKAHEAD_FRAMES = 16


@dataclass(frozen=True)
class Grid:
    """The sizes of an STFT, in samples, at a sample rate.

    ``synthesis_size`` is the length of the synthesis window, which covers the end of a frame. It
    equals ``fft_size`` for symmetric windows. ``lookahead`` is how many later frames a stream has
    seen when it splits a frame.
    """

    rate: int
    fft_size: int
    hop: int
    synthesis_size: int
    lookahead: int = 0

    @property
    def bins(self) -> int:
        return self.fft_size // 2 + 1

    @property
    def spacing(self) -> float:
        """Hertz from bin to bin."""
        return self.rate / self.fft_size

    @property
    def latency(self) -> int:
        """Samples between a stream's input and its output."""
        return self.synthesis_size - 1 + self.lookahead * self.hop

    @property
    def mode(self) -> str:
        """The latency mode of a stream's grid."""
        if self.lookahead:
            return "high"
        hops = self.fft_size // (_NORMAL_OVERLAP * self.hop)
        return next(mode for mode, count in HOPS_PER_NORMAL_HOP.items() if count == hops)

    def narrowed(self, fft_size: int) -> "Grid":
        """The grid of the same signal, downsampled so that a frame has ``fft_size`` samples.

        The frame times and the bin spacing stay the same.
        """
        sizes = self.rate, self.fft_size, self.hop, self.synthesis_size
        rate, size, hop, synthesis_size = (n * fft_size // self.fft_size for n in sizes)
        return Grid(rate, size, hop, synthesis_size, self.lookahead)

    def frames_in(self, seconds: float) -> int:
        """The odd number of frames nearest to a duration."""
        return _nearest_odd(seconds * self.rate / self.hop)

    def bins_in(self, hertz: float) -> int:
        """The odd number of bins nearest to a bandwidth."""
        return _nearest_odd(hertz / self.spacing)


def stream_grid(rate: int, latency: str) -> Grid:
    """The grid of a latency mode: 2048 points at 44.1 kHz, and about as long at any rate."""
    longest = rate * (_LOWEST_HOP_MS if latency == "lowest" else _LOW_HOP_MS) // 1000
    hop = next(n for n in range(longest, 0, -1) if is_fast(n))
    if latency in ("normal", "high"):
        hop *= 2
    fft_size = _NORMAL_OVERLAP * HOPS_PER_NORMAL_HOP[latency] * hop
    if latency == "high":
        return Grid(rate, fft_size, hop, synthesis_size=fft_size, lookahead=LOOKAHEAD_FRAMES)
    return Grid(rate, fft_size, hop, synthesis_size=2 * hop)


def whole_grid(rate: int, frame_length: float, overlap: int) -> Grid:
    """A symmetric grid whose window is the fast FFT size nearest to ``frame_length`` seconds."""
    # Sizes are multiples of 16, from 32 on, which `RealFft` supports.
    wanted = max(frame_length * rate / 16, 2)
    sizes = (n for n in range(int(wanted / 2), int(wanted * 2)) if is_fast(n))
    fft_size = 16 * min(sizes, key=lambda n: abs(n - wanted))
    return Grid(rate, fft_size, hop=fft_size // overlap, synthesis_size=fft_size)


def _nearest_odd(count: float) -> int:
    return 2 * int(count / 2) + 1


def is_fast(size: int) -> bool:
    """Whether its only factors are 2, 3 and 5."""
    for factor in (2, 3, 5):
        while size % factor == 0:
            size //= factor
    return size == 1
