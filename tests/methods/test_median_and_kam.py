import librosa
import numpy as np
import pytest
from scipy.ndimage import median_filter

from signals import RATE, mix, noise, sdr
from streamhpss import separate
from streamhpss.dsp.grid import stream_grid
from streamhpss.dsp.stft import istft, stft


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"margin": 2, "power": 1}, {"margin": 2, "power": 1}),
        (
            {"frame_length": 4096 / RATE, "harmonic_kernel": 0.39, "percussive_kernel": 183},
            {"n_fft": 4096, "kernel_size": 17},
        ),
    ],
)
def test_median_equals_librosa(ours, theirs):
    audio = mix(2)[:, 0]
    found = separate(audio, RATE, method="median", **ours)
    for stem, expected in zip(
        vars(found).values(), librosa.effects.hpss(audio, **theirs), strict=False
    ):
        assert np.abs(stem - expected).max() < 1e-4 * np.abs(audio).max()


@pytest.mark.parametrize("mode", [{}, {"streaming": True}, {"streaming": True, "latency": "high"}])
def test_one_kam_iteration_from_identity_covariances_is_median_filtering(mode):
    kam = separate(mix(1), RATE, method="kam", kam_iterations=1, spatial=False, margin=2, **mode)
    median = separate(mix(1), RATE, method="median", margin=2, **mode)
    np.testing.assert_allclose(kam.percussive, median.percussive, atol=1e-5)
    np.testing.assert_allclose(kam.residual, median.residual, atol=1e-5)


def backfit(x, rounds, kernels):
    """The paper's Algorithm 1 on (frames, bins, channels), with our loading of the diagonal."""
    channels = x.shape[-1]
    sources = [x / 2, x / 2]
    for _ in range(rounds):
        terms = []
        for s, kernel in zip(sources, kernels, strict=True):
            c = s[..., :, None] * s[..., None, :].conj()
            r = channels * (c / np.trace(c, axis1=2, axis2=3)[..., None, None]).mean(axis=0)
            r = 0.99 * r + 0.01 * np.eye(channels)
            z = np.trace(np.linalg.inv(r) @ c, axis1=2, axis2=3).real / channels
            terms.append(median_filter(z, kernel)[..., None, None] * r)
        sources = [(term @ np.linalg.solve(sum(terms), x[..., None]))[..., 0] for term in terms]
    return sources[1]


@pytest.mark.parametrize(
    ("channels", "rounds", "shape"), [(2, 2, "line"), (3, 3, "line"), (2, 2, "box")]
)
def test_kam_is_the_papers_kernel_backfitting(channels, rounds, shape):
    audio = mix(1, 8000) @ noise(2, channels) + noise(8000, channels) / 100
    grid = stream_grid(8000, "high")
    thickness = 3 if shape == "box" else 1
    x = stft(audio, grid).swapaxes(1, 2).astype(complex)
    drums = backfit(x, rounds, [(31, thickness), (thickness, 31)])
    expected = istft(drums.swapaxes(1, 2).astype(np.complex64), grid, np.empty_like(audio))
    found = separate(audio, 8000, method="kam", kam_iterations=rounds, kernel_shape=shape)
    assert sdr(expected, found.percussive) > 60


@pytest.mark.parametrize("shape", ["line", "box"])
def test_a_streams_covariances_tell_sources_apart_by_their_panning(shape):
    hits = noise(6 * 8000) * (np.arange(6 * 8000) % 2000 < 150) * 8
    drums, rest = np.outer(hits, [1, 0.1]), np.outer(noise(6 * 8000, seed=1), [0.1, 1])
    options = {"method": "kam", "streaming": True, "kernel_shape": shape, "kam_iterations": 3}
    with_spatial, without_spatial = (
        separate(drums + rest, 8000, spatial=on, **options) for on in (True, False)
    )
    assert sdr(drums, with_spatial.percussive) > sdr(drums, without_spatial.percussive) + 1


@pytest.mark.parametrize("latency", ["normal", "high"])
def test_a_streams_box_kernel_catches_a_hit_in_its_first_frame(latency):
    hits = noise(2 * 8000) * (np.arange(2 * 8000) % 2000 < 150) * 8
    options = {"method": "kam", "streaming": True, "latency": latency, "kernel_shape": "box"}
    assert sdr(hits, separate(hits + noise(2 * 8000, seed=1), 8000, **options).percussive) > 6
