from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from repliscan import DataError, UsageError, replicate
from repliscan.simulation.scenario import Scenario, by_size
from repliscan.simulation.suites import SPARSE
from repliscan.stats.numerics.cell_patterns import Patterns
from repliscan.stats.paper import mixture
from repliscan.stats.paper.grid import Grid
from repliscan.stats.paper.likelihood import Likelihood
from repliscan.stats.paper.states import States
from tests.stats.paper.plain_em import pava, plain_em, plain_step_up

DENSE = Scenario("dense", (0.7, 0.1, 0.1, 0.1), (3,), m=2000)


def draw(scenario=DENSE, seed=0, **changes):
    return replace(scenario, **changes).draw(np.random.default_rng(seed))


def test_core_equals_the_appendix_when_the_grid_is_the_data():
    # Both studies hold the same p-values in different orders, so one grid is the data's own.
    p = draw(m=150).p
    p[:, 1] = np.sort(p[:, 0])[p[:, 1].argsort().argsort()]
    inside = np.sort(p[p[:, 0] <= 0.5, 0])
    grid, states = Grid(np.r_[0, inside, 1], inside[-1]), States(2, 2)
    cells = [grid.locate(column) for column in p.T]
    patterns, index = Patterns.of(cells, grid.size + 1)
    em = mixture.EM(Likelihood(patterns, states), grid, states)
    parameters = em.start()
    for _ in range(25):
        parameters = em.step(parameters)[0]
    xi, densities = em.unpack(parameters)

    plain_xi, plain_f, plain_lfdr = plain_em(p, 25)
    np.testing.assert_allclose(xi[0], plain_xi, rtol=1e-9)
    np.testing.assert_allclose([densities[j, cells[j]] for j in (0, 1)], plain_f, rtol=1e-8)
    np.testing.assert_allclose(em.likelihood.lfdr(xi, densities)[index], plain_lfdr, rtol=1e-8)


def test_default_fit_finds_nearly_the_plain_ems_hits():
    p = draw(m=20_000).p
    plain, fast = plain_step_up(plain_em(p, 300, pava)[2], 0.05), replicate(p).rejected
    assert (plain & fast).sum() / (plain | fast).sum() >= 0.95


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(0, 5), st.sampled_from([0.05, 0.5, 1.0]), st.booleans())
def test_properties_of_the_fit(seed, mu, null_above, rounded):
    p = draw(seed=seed, mu=(mu,)).p.round(2 if rounded else 300)
    fit = replicate(p, null_above=null_above)
    model = fit.models[0, 1]
    assert model.converged
    assert np.diff(model.objective).min() > -1e-7
    assert model.xi.sum() == pytest.approx(1)
    assert (np.diff(model.densities) <= 0).all()
    np.testing.assert_allclose(model.densities @ model.grid.widths, 1)
    assert not model.densities[:, model.grid.edges[:-1] >= null_above].any()

    some = p[:300]
    dominated = (some[:, None] <= some[None]).all(axis=2)
    assert (fit.lfdr[:300, None] <= fit.lfdr[None, :300] * (1 + 1e-12))[dominated].all()
    for alpha in (0.01, 0.2):  # one q-value serves every level, so hits are nested
        assert np.array_equal(fit.qvalue <= alpha, plain_step_up(fit.lfdr, alpha))


@pytest.mark.parametrize(("n", "method"), [(2, "pairwise"), (3, "pairwise"), (4, "joint")])
def test_row_order_study_order_and_threads_change_nothing(n, method):
    p = draw(xi=by_size(0.7, *[0.2 / (n - 1)] * (n - 1), 0.1)).p
    rng = np.random.default_rng(1)
    rows, columns = rng.permutation(len(p)), np.roll(np.arange(n), 1)
    fit = replicate(p, method=method, threads=1)
    shuffled = replicate(p[rows][:, columns], method=method, threads=3)
    assert fit.rejected.any()
    assert np.array_equal(shuffled.qvalue, fit.qvalue[rows])
    assert np.array_equal(shuffled.lfdr, fit.lfdr[rows])


def test_states_are_labelled_in_the_order_given():
    p = draw(xi=(0.7, 0.2, 0.02, 0.08), m=5000).p
    for columns, larger in (([0, 1], 1), ([1, 0], 2)):
        assert replicate(p[:, columns]).models[0, 1].xi[0, larger] == pytest.approx(0.2, abs=0.04)


def test_bucket_lookup_equals_a_search():
    grid = Grid.in_z(0.5, 0.05)
    edges = grid.edges
    spread = 10 ** np.random.default_rng(0).uniform(-40, 0, 200_000)
    p = np.r_[spread, edges, np.nextafter(edges[:-1], 1), 5e-324, -0.0, np.nan]
    assert np.array_equal(grid.locate(p), np.searchsorted(edges[1:], p))


def test_factored_likelihood_equals_a_sum_over_states():
    rng = np.random.default_rng(0)
    cells, f = rng.integers(0, 6, (5, 40)), rng.gamma(1, 2, (5, 6))
    xi = rng.dirichlet(np.ones(32))[None]
    likelihood = Likelihood(Patterns(cells, np.ones(40)), States(5, 3))
    theta = np.array(list(product([0, 1], repeat=5)))
    mass = xi.T * (np.take_along_axis(f, cells, 1)[None] ** theta[:, :, None]).prod(axis=1)
    posterior = mass / mass.sum(axis=0)
    np.testing.assert_allclose(likelihood.lfdr(xi, f), posterior[theta.sum(axis=1) < 3].sum(axis=0))
    np.testing.assert_allclose(likelihood.association(xi, f), theta.T @ posterior)
    np.testing.assert_allclose(likelihood.expect(xi, f).state_mass[0], posterior.sum(axis=1))


@pytest.mark.parametrize("n", [2, 3, 10])
@pytest.mark.parametrize("value", [0.0, 0.5, 1.0])
def test_degenerate_p_values_give_finite_results(n, value):
    p = np.full((300, n), value)
    p[:5] = 0
    for method in ("pairwise", "joint") if n < 10 else ("joint",):
        fit = replicate(p, method=method)
        assert ((fit.qvalue >= 0) & (fit.qvalue <= 1) & np.isfinite(fit.lfdr)).all()


@pytest.mark.parametrize("xi", [(1, 0, 0, 0), (0.7, 0.1, 0.1, 0.1), (0, 0, 0, 1)])
def test_storeys_estimates_stay_inside_the_simplex(xi):
    estimate = replicate(draw(xi=xi).p, xi="storey").models[0, 1].xi[0]
    assert estimate.min() > 0
    assert estimate.sum() == pytest.approx(1)
    np.testing.assert_allclose(estimate, xi, atol=0.07)


def test_non_convergence_is_reported(monkeypatch):
    monkeypatch.setattr(mixture, "MAX_ITERATIONS", 5)
    fit = replicate(draw(SPARSE).p)
    assert not fit.models[0, 1].converged
    assert [caution.code for caution in fit.cautions] == ["not_converged"]


@pytest.mark.parametrize(
    ("p", "options", "error", "words"),
    [
        (np.full((30, 2), 0.5), {}, DataError, "at least 200"),
        ([[0.1, 1.5]], {}, DataError, r"p\[0, 1\] is 1.5"),
        ([[0.1, np.nan]], {}, DataError, "NaN is allowed only"),
        ([0.1, 0.2], {}, DataError, "one column per study"),
        ([[0.1, 0.2]], {"signs": [1]}, DataError, "signs has the shape"),
        ([[0.1]], {}, UsageError, "two studies"),
        ([[0.1, 0.2]], {"alpha": 1}, UsageError, "between 0 and 1"),
        ([[0.1, 0.2]], {"tau": 0.01}, UsageError, "three or more"),
        ([[0.1] * 11], {"method": "joint"}, UsageError, "Use --method pairwise"),
        ([[0.1] * 3], {"method": "idr"}, UsageError, "at most 2"),
        ([[0.1] * 3], {"at_least": 4}, UsageError, "give 2 to 3"),
        ([[0.1] * 3], {"at_least": 2, "method": "jump"}, UsageError, "joint or adafilter"),
        ([[0.1] * 2], {"xi": "storey", "method": "maxp"}, UsageError, "cannot honour"),
    ],
)
def test_refusals(p, options, error, words):
    with pytest.raises(error, match=words):
        replicate(p, **options)
