import itertools
from functools import partial

import numpy as np
import pytest

from experiments import synthetic
from streamhpss import StreamhpssError
from streamhpss import factorization as f

random = np.random.default_rng(0)
BASIS = random.random((30, 4)) ** 4
V = BASIS @ random.random((4, 60)) ** 4 + 0.01
WITH_DIVERGENCES = {
    "nmf": partial(f.nmf, rank=4),
    "pnmf": partial(f.pnmf, rank=4),
    "algorithm 1": partial(f.spnmf, harmonic_rank=2, drum_rank=2),
    "algorithm 2": partial(f.spnmf, harmonic_rank=2, dictionary=BASIS[:, :2]),
    "nmpcf": partial(f.nmpcf, drum_data=BASIS[:, :2] + 0.01, harmonic_rank=2, drum_rank=2),
    "conmf": partial(f.conmf, harmonic_rank=2, drum_rank=2),
}
FAMILY = {
    **{
        f"{name}, {kind}": partial(fit, divergence=kind)
        for name, fit in WITH_DIVERGENCES.items()
        for kind in ("euclidean", "kl", "is")
    },
    "onmf": partial(f.onmf, rank=4),
    "2015": partial(f.spnmf_2015, harmonic_rank=2, drum_rank=2),
}
every_model = pytest.mark.parametrize("name", FAMILY)


@every_model
def test_the_cost_falls(name):
    costs = FAMILY[name](V, iterations=80, tolerance=0).costs
    assert len(costs) == 80
    assert costs[-1] < 0.9 * costs[0]
    assert (np.diff(costs) < 0.01 * costs[0]).all()


@every_model
def test_a_seed_fixes_the_result_and_scale_and_precision_carry_through(name):
    fit = partial(FAMILY[name], iterations=10, tolerance=0)
    first = fit(V).approximation
    assert np.array_equal(first, fit(V).approximation)
    assert not np.array_equal(first, fit(V, seed=1).approximation)
    small = fit((V * 1e-9).astype(np.float32)).approximation
    assert small.dtype == np.float32
    np.testing.assert_allclose(fit(V.astype(np.float32)).costs, fit(V).costs, rtol=1e-3)
    np.testing.assert_allclose(small * 1e9, first, rtol=1e-3, atol=1e-5)


@every_model
def test_silence_in_whole_or_in_part_stays_finite(name):
    for data in (np.zeros_like(V), V * (np.arange(60) % 2), V * (np.arange(30) > 9)[:, None]):
        fit = FAMILY[name](data.astype(np.float32), iterations=60, tolerance=0)
        assert np.isfinite(fit.approximation).all()
        assert np.isfinite(fit.costs).all()


@pytest.mark.parametrize("kind", ["euclidean", "kl", "is"])
def test_it_stops_by_the_rule_with_the_true_cost(kind):
    fit = f.nmf(V, 3, divergence=kind, tolerance=1e-2)
    steps = -np.diff(fit.costs) / fit.costs[:-1]
    assert steps[-1] < 1e-2 <= steps[:-1].min()
    assert fit.costs[-1] == pytest.approx(f.divergence(V, fit.approximation, kind))


def test_a_fixed_basis_stays_and_an_adapting_one_moves():
    basis = BASIS + 0.01
    assert np.array_equal(f.spnmf(V, 2, dictionary=basis).drum_basis, basis)
    assert np.array_equal(f.nmf(V, basis=basis, fixed_basis=True).basis, basis)
    moved = f.spnmf(V, 2, dictionary=basis, adapt=0.5).drum_basis
    assert not np.allclose(moved, basis)
    assert (moved >= 0.5 * basis).all()


@pytest.mark.parametrize("fit", [f.onmf, partial(f.pnmf, divergence="euclidean")])
def test_the_orthogonal_ones_overlap_far_less_than_nmf(fit):
    def overlap(basis):
        unit = basis / np.linalg.norm(basis, axis=0)
        return np.abs(unit.T @ unit - np.eye(3)).sum()

    assert overlap(fit(V, 3, iterations=1500, tolerance=0).basis) < 0.7 * overlap(f.nmf(V, 3).basis)


def test_onmf_gives_an_orthonormal_basis_and_finds_one_that_fits_exactly():
    basis = f.onmf(V, 3, iterations=1500, tolerance=0).basis
    np.testing.assert_allclose(basis.T @ basis, np.eye(3), atol=0.2)
    disjoint = (BASIS[:, :3] + 0.1) * (np.arange(30)[:, None] % 3 == np.arange(3))
    data = disjoint @ np.random.default_rng(1).random((3, 60)) ** 4
    fit = f.onmf(data, 3, iterations=2000, tolerance=0)
    np.testing.assert_allclose(fit.basis.T @ fit.basis, np.eye(3), atol=0.02)
    np.testing.assert_allclose(fit.approximation, data, atol=0.02 * data.max())


@every_model
def test_a_whole_number_may_come_as_a_float_and_any_other_is_refused(name):
    fit = FAMILY[name]
    numbers = {key: value for key, value in fit.keywords.items() if key.endswith("rank")}
    numbers |= {"iterations": 3, "seed": 1}
    as_floats = {key: float(value) for key, value in numbers.items()}
    assert np.array_equal(fit(V, **as_floats).approximation, fit(V, **numbers).approximation)
    for key, wrong in itertools.product(numbers, (2.5, -1, "many")):
        with pytest.raises(StreamhpssError):
            fit(V, **numbers | {key: wrong})


def test_conmf_makes_drums_smooth_in_frequency_and_tones_smooth_in_time():
    tones, hits = np.zeros((2, 40, 80))
    tones[[5, 17, 30]] = 1
    hits[:, ::16] = 1
    fit = f.conmf(tones + hits, 1, 1, iterations=300)
    assert np.abs(fit.percussive - hits).sum() < 0.3 * hits.sum()


def test_spnmf_leads_on_the_2015_papers_signal():
    scores = {name: table[:, 0].mean() for name, table in synthetic.table_one(seeds=3).items()}
    assert scores["SPNMF"] > max(scores["NMF"], scores["PNMF"])


def test_the_weights_recover_cancelled_partials():
    plain, weighted = synthetic.three_tones(starts=4).values()
    assert plain[0] < 0.8
    assert min(weighted) > 0.9


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: f.nmf(-V, 2), "non-negative"),
        (lambda: f.nmf(V * np.nan, 2), "finite"),
        (lambda: f.nmf(V[0], 2), "matrix"),
        (lambda: f.nmf(V, 10**9), "a rank takes 1 to 512"),
        (lambda: f.nmf(V), "a rank"),
        (lambda: f.nmf([[1, 2], [3]], 1), "rows of one length"),
        (lambda: f.conmf(V, 2, 2, smoothness="much"), "smoothness"),
        (lambda: f.weighted_nmf(V, V), "Factors"),
        (lambda: f.nmf(V, 2, divergence="kll"), "did you mean 'kl'"),
        (lambda: f.nmf(V, 2, iterations=10**9), "iterations"),
        (lambda: f.spnmf(V, 2), "drum_rank or dictionary"),
        (lambda: f.spnmf(V, 2, dictionary=BASIS[:5]), "dictionary must have the shape"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(StreamhpssError, match=words):
        call()
