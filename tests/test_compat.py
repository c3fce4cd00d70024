import inspect

import librosa
import numpy as np
import pytest

from signals import RATE, mix, noise
from streamhpss import StreamhpssError, compat

AUDIO = np.ascontiguousarray((mix(0.6) + noise(int(0.6 * RATE), 2) / 30).T)
MASK_OPTIONS = [
    {},
    {"kernel_size": (13, 31), "margin": (1.0, 3.0)},
    {"kernel_size": 8, "power": 1.0},
    {"kernel_size": [1, 4], "power": 3.5, "margin": 2},
    {"mask": True},
]
STFT_OPTIONS = [
    {"n_fft": 512, "hop_length": 100},
    {"n_fft": 1001},
    {"win_length": 777},
    {"pad_mode": "reflect"},
    {"center": False, "n_fft": 512, "win_length": 512, "window": "hann", "hop_length": 128},
    {"window": "hamming"},
    {"window": np.blackman(2048)},
]


def assert_same(found, expected, tolerance=1e-4):
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@pytest.mark.filterwarnings("ignore:window has no effect")
@pytest.mark.parametrize(
    "options", MASK_OPTIONS + STFT_OPTIONS, ids=lambda options: "-".join(options)
)
def test_hpss_gives_librosas_numbers(options):
    # Without centring, the ends are divided by a window that is nearly zero.
    inner = slice(None) if options.get("center", True) else slice(100, -600)
    # compat gives the numbers of librosa 0.11, which always uses a Hann window. librosa 1 does not.
    theirs = options if librosa.__version__.startswith("0.") else options | {"window": "hann"}
    for found, expected in zip(
        compat.hpss(AUDIO[0], **options), librosa.effects.hpss(AUDIO[0], **theirs), strict=True
    ):
        assert_same(found[inner], expected[inner])


@pytest.mark.parametrize("name", ["harmonic", "percussive"])
@pytest.mark.parametrize(
    "audio", [AUDIO, AUDIO[None].astype(float), AUDIO[0, ::2], np.zeros(3000, "f")]
)
def test_axes_and_dtypes_are_librosas(name, audio):
    found, expected = (
        getattr(module, name)(audio, n_fft=256) for module in (compat, librosa.effects)
    )
    assert_same(found, expected, 1e-4 if audio.dtype == np.float32 else 1e-10)


@pytest.mark.parametrize(
    "options", [*MASK_OPTIONS, {"power": np.inf}, {"power": np.inf, "mask": True}], ids=str
)
@pytest.mark.parametrize(
    "form", [np.asarray, np.abs, lambda s: s[0].astype(complex), lambda s: 0 * s]
)
def test_decompose_hpss_gives_librosas_numbers(options, form):
    spectrogram = form(librosa.stft(AUDIO, n_fft=128)[..., :70])
    both = (
        compat.decompose_hpss(spectrogram, **options),
        librosa.decompose.hpss(spectrogram, **options),
    )
    for found, expected in zip(*both, strict=True):
        assert found.dtype == expected.dtype
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("name", compat.__all__)
def test_the_arguments_are_librosas(name):
    theirs = librosa.decompose.hpss if name == "decompose_hpss" else getattr(librosa.effects, name)
    ours, expected = (
        inspect.signature(f).parameters.values() for f in (getattr(compat, name), theirs)
    )
    assert [(p.name, p.kind, p.default) for p in ours] == [
        (p.name, p.kind, p.default) for p in expected
    ]


@pytest.mark.parametrize(
    "options",
    [{"margin": 0.5}, {"power": 0}, {"kernel_size": 10**9}, {"n_fft": 0}, {"pad_mode": "wrap"}],
)
def test_the_error_for_a_wrong_option_names_it(options):
    with pytest.raises(StreamhpssError, match=next(iter(options))):
        compat.hpss(AUDIO, **options)


def test_a_window_other_than_hann_gets_a_warning():
    with pytest.warns(UserWarning, match="no effect"):
        compat.harmonic(AUDIO[0], window="hamming")
