"""The copulas and the selection likelihood, against their textbook forms."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from panelboot.estimators.selection.copulas import COPULAS
from panelboot.estimators.selection.likelihood import SelectionLikelihood, SelectionRows, support_probabilities
from panelboot.estimators.selection.maxima import jacobian, maximise


def gaussian(u, v, t):
    """Owen's formula."""
    a, b, root = special.ndtri(u), special.ndtri(v), np.sqrt(1 - t**2)
    tails = special.owens_t(a, (b / a - t) / root) + special.owens_t(b, (a / b - t) / root)
    return (u + v) / 2 - tails - 0.5 * (a * b < 0)


DISTRIBUTIONS = {
    "gaussian": gaussian,
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "frank": lambda u, v, t: -np.log1p(np.expm1(-t * u) * np.expm1(-t * v) / np.expm1(-t)) / t,
    "gumbel": lambda u, v, t: np.exp(-(((-np.log(u)) ** t + (-np.log(v)) ** t) ** (1 / t))),
    "joe": lambda u, v, t: 1 - ((1 - u) ** t + (1 - v) ** t - ((1 - u) * (1 - v)) ** t) ** (1 / t),
    "amh": lambda u, v, t: u * v / (1 - t * (1 - u) * (1 - v)),
}
THETAS = {
    "gaussian": (-0.7, 0.4),
    "clayton": (0.01, 3),
    "frank": (-6, 5e-4, 3),
    "gumbel": (1.01, 2.5),
    "joe": (1.2, 2, 4),
    "amh": (-0.9, 5e-4, 0.8),
}
CASES = [(name, theta) for name, thetas in THETAS.items() for theta in thetas]


def conditional(name, u, v, theta):
    return (DISTRIBUTIONS[name](u, v + 1e-6, theta) - DISTRIBUTIONS[name](u, v - 1e-6, theta)) / 2e-6


@pytest.mark.parametrize(("name", "theta"), CASES)
def test_the_chance_of_selection_comes_from_the_distribution(name, theta):
    s, e = np.random.default_rng(1).uniform(-2.5, 2.5, (2, 200))
    expected = 1 - conditional(name, special.ndtr(s), special.ndtr(e), theta)
    assert np.exp(COPULAS[name].selected(s, e, theta).value) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("name", "theta"), CASES)
def test_derivatives_hold_far_into_the_tails(name, theta):
    copula, (s, e) = COPULAS[name], np.random.default_rng(2).uniform(-8, 8, (2, 200))
    numerical = jacobian(lambda d: copula.selected(s + d[0], e + d[1], theta + d[2]).value, np.zeros(3), 1e-6)
    assert np.transpose(copula.selected(s, e, theta)[1:]) == pytest.approx(numerical, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(("name", "theta"), CASES)
def test_kendalls_tau_is_its_integral(name, theta):
    nodes, weights = special.roots_sh_legendre(200)
    h = conditional(name, nodes[:, None], nodes, theta)
    assert COPULAS[name].tau(theta) == pytest.approx(1 - 4 * weights @ (h * h.T) @ weights, abs=2e-5)


@pytest.mark.parametrize("name", COPULAS)
def test_extremes_stay_finite_and_independence_is_a_probit(name):
    copula, values = COPULAS[name], np.array([-1e3, -30, -5, 0, 5, 30, 1e3])
    for theta in copula.limits:
        assert np.isfinite(copula.selected(values[:, None], values, theta)).all()
    near = values[2:-2]
    found = copula.selected(near[:, None], near, max(copula.independence, copula.limits[0])).value
    assert found == pytest.approx(np.tile(special.log_ndtr(-near)[:, None], 3), abs=1e-5)


@pytest.mark.parametrize("name", COPULAS)
def test_the_panel_likelihood_is_a_weighted_sum_of_four_products(name):
    generator, units = np.random.default_rng(3), np.repeat(np.arange(5), [1, 4, 2, 3, 3])
    x, z, y = generator.normal(size=(13, 2)), generator.normal(size=(13, 2)), generator.normal(size=13)
    selected = np.array([1, 0, 1, 1, 0, 0, 0, 1, 1, 1, 0, 1, 0], bool)
    likelihood = SelectionLikelihood(SelectionRows(y[selected], x[selected], z, selected, units), COPULAS[name], True)
    point = np.append(generator.uniform(0.1, 0.6, 10), COPULAS[name].angle(theta := THETAS[name][-1]))
    at, total = likelihood.split(point), 0
    sigma, probabilities = np.exp(at.log_sigma), support_probabilities(at.shares)[0]
    for a, b in itertools.product([0, 1], repeat=2):
        e = (y - x @ at.outcome - (a - 0.5) * at.gaps[0]) / sigma
        u = special.ndtr(-z @ at.selection - (b - 0.5) * at.gaps[1])
        rows = np.where(selected, stats.norm.pdf(e) / sigma * (1 - conditional(name, u, special.ndtr(e), theta)), u)
        total += probabilities[a, b] * np.array([rows[units == unit].prod() for unit in range(5)])
    assert probabilities.sum() == pytest.approx(1)
    assert likelihood.by_unit(point)[0] == pytest.approx(np.log(total), abs=1e-5)
    assert likelihood(point)[1] == pytest.approx(jacobian(lambda p: np.array([likelihood(p)[0]]), point)[0], rel=1e-5)


def test_only_a_true_maximum_gets_a_covariance():
    def twin_peaks(x):
        return float(x[0] / 10 - (x[0] ** 2 - 1) ** 2), 0.1 - 4 * x * (x**2 - 1)

    high, low = maximise(twin_peaks, np.array([[-1.2], [0.8], [1.1]]), 1)
    assert (high.starts, low.starts) == (2, 1) and low.point < 0 < high.point
    assert high.covariance[0] == pytest.approx(1 / (12 * high.point**2 - 4))
    rising = (lambda x: (-float(np.exp(-x[0])), np.exp(-x))), [0.0]
    saddle = (lambda x: (float(x[0] ** 2 - x[1] ** 2), 2 * x * [1, -1])), [0.0, 1.0]
    ridge = (lambda x: (-float(x.sum() ** 2), np.full(2, -2 * x.sum()))), [0.0, 1.0]
    for objective, start in rising, saddle, ridge:
        assert maximise(objective, [np.array(start)], 1)[0].covariance is None
