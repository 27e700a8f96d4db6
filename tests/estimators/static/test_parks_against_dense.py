"""The kernels against the textbook estimator and the paper's bootstrap steps, over seeded random shapes."""

import numpy as np
import pytest
from numpy.linalg import cholesky, inv, solve
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, null_space
from support import fit_arrays, random_arrays
from support.internals import free_sampler, null_sampler

from panelboot.benchmark.dense.parks import dense_parks
from panelboot.estimators.static.parks_comparators import ParksKnown, ParksPcse
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.inference.p_values import upper_p_value
from panelboot.simulation.streams import Stream


class Problem:
    def __init__(self, seed, shape=None):
        generator = np.random.default_rng(seed)
        self.slopes = ["unit", "common"][seed % 2]
        units, k = generator.integers(1, 13), generator.integers(1, 7)
        periods = units + k + generator.integers(4, 70 if seed % 5 == 0 else 12)  # some need two words of signs
        units, periods, k = shape or (units, periods, k)
        self.y, x = random_arrays(generator, units, periods, k)
        self.x = block_diag(*x) if self.slopes == "unit" else x.reshape(-1, k)
        self.fit = fit_arrays(self.y, x, self.slopes)
        self.model = self.fit._model
        size = self.x.shape[1]
        matrix = generator.normal(size=(generator.integers(1, min(size, 6) + 1), size))
        self.restriction = Restriction("", matrix, matrix @ (1 + 0.1 * generator.normal(size=size)))

    def wald(self, coefficients, covariance):
        matrix = self.restriction.matrix
        excess = matrix @ coefficients - self.restriction.values
        return excess @ solve(matrix @ covariance @ matrix.T, excess)

    def restricted(self, y=None):
        """By substituting the restriction into the design. Returns the fit and its mean."""
        offset = self.x @ np.linalg.pinv(self.restriction.matrix) @ self.restriction.values
        free = self.x @ null_space(self.restriction.matrix)
        fit = dense_parks((self.y if y is None else y) - offset.reshape(self.y.shape), free)
        return fit, offset + free @ fit.coefficients


@pytest.mark.parametrize("seed", range(60))
def test_estimates(seed):
    problem = Problem(seed)
    fit, dense = problem.fit, dense_parks(problem.y, problem.x)
    se = np.sqrt(np.diag(dense.covariance))
    assert_allclose(fit.coef / se, dense.coefficients / se, atol=1e-7)
    assert_allclose(fit.cov / np.outer(se, se), dense.covariance / np.outer(se, se), atol=1e-8)
    assert_allclose(fit.rho, dense.rho, atol=1e-9)
    assert_allclose(fit.sigma, dense.sigma, rtol=1e-7, atol=1e-9)
    found = problem.model.tester(problem.restriction).statistics(problem.y.reshape(1, -1))
    assert_allclose(found.wald, problem.wald(*dense[:2]), rtol=1e-7)


def dense_innovations(scheme, noise, innovations, sigma):
    units, periods = innovations.shape
    if scheme == "wild":
        return innovations * [1 - 2 * (int(noise[t // 64]) >> t % 64 & 1) for t in range(periods)]
    factor = cholesky(sigma)
    if scheme == "parametric":
        return factor @ noise.T
    shocks = solve(factor, innovations)
    shocks -= shocks.mean(axis=1, keepdims=True)
    shocks = solve(cholesky(shocks @ shocks.T / periods), shocks)
    assert_allclose(shocks @ shocks.T / periods, np.eye(units), atol=1e-9)
    return factor @ shocks[:, noise]


@pytest.mark.parametrize("scheme", ["wild", "parametric", "residual"])
@pytest.mark.parametrize("seed", range(100, 113))
def test_every_draw_of_a_test(seed, scheme):
    shape = (17, 30, 8) if seed == 112 else None  # large enough for narrow lanes
    problem, stream, count = Problem(seed, shape), Stream(seed, scheme), 19
    [null] = problem.model.tester(problem.restriction).null_fits(problem.y.reshape(1, -1))
    sampler = null_sampler(problem.model, problem.restriction, scheme)

    dense, mean = problem.restricted()
    innovations = (dense.transformation @ (problem.y.ravel() - mean)).reshape(problem.y.shape)
    expected, colour = [], inv(dense.transformation)
    for noise in stream.take(sampler.noise, 0, count):
        y = mean + colour @ dense_innovations(scheme, noise, innovations, dense.sigma).ravel()
        expected.append(problem.wald(*dense_parks(y.reshape(problem.y.shape), problem.x)[:2]))
    assert_allclose(null.errors.rho, dense.rho, atol=1e-9)
    assert_allclose(run_draws(sampler, stream, 0, count).wald, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("seed", range(120, 126))
def test_the_fast_double_bootstrap(seed):
    problem, count = Problem(seed), 39
    sampler, stream = null_sampler(problem.model, problem.restriction, "double"), Stream(seed, "double")

    def wild_sample(y, noise):
        dense, mean = problem.restricted(y)
        innovations = (dense.transformation @ (y.ravel() - mean)).reshape(y.shape)
        errors = solve(dense.transformation, dense_innovations("wild", noise, innovations, None).ravel())
        return (mean + errors).reshape(y.shape)

    def wald(y):
        return problem.wald(*dense_parks(y, problem.x)[:2])

    samples = [(y := wild_sample(problem.y, a), wild_sample(y, b)) for a, b in stream.take(sampler.noise, 0, count)]
    first, second = np.array([[wald(y) for y in pair] for pair in samples]).T
    draws = run_draws(sampler, stream, 0, count)
    assert_allclose([draws.wald, draws.second_level[:, 0]], [first, second], rtol=1e-5, atol=1e-9)
    for observed in np.quantile(first, [0.13, 0.51, 0.93]):
        quantile = np.sort(second)[::-1][(first >= observed).sum()]
        assert upper_p_value(observed, draws.null_wald()) == (1 + (first > quantile * (1 + 1e-6)).sum()) / (count + 1)


@pytest.mark.parametrize("seed", range(200, 204))
def test_intervals_come_from_unrestricted_draws(seed):
    problem, count = Problem(seed), 39
    dense = dense_parks(problem.y, problem.x)
    mean, se = problem.x @ dense.coefficients, np.sqrt(np.diag(dense.covariance))
    innovations = (dense.transformation @ (problem.y.ravel() - mean)).reshape(problem.y.shape)
    noises = Stream(seed, "wild").take(free_sampler(problem.model, "wild").noise, 0, count)
    errors = (solve(dense.transformation, dense_innovations("wild", n, innovations, None).ravel()) for n in noises)
    fits = [dense_parks((mean + e).reshape(problem.y.shape), problem.x) for e in errors]
    draws = np.array([fit.coefficients for fit in fits])
    t = (draws - dense.coefficients) / np.sqrt([np.diag(fit.covariance) for fit in fits])
    spread, margin = draws.std(axis=0, ddof=1), np.sort(np.abs(t), axis=0)[-2]  # 0.05 * 40 = 2 from the top
    b = dense.coefficients
    expected = {
        ("percentile-t", "symmetric"): (b - margin * se, b + margin * se),
        ("percentile-t", "equal"): (b - t.max(axis=0) * se, b - t.min(axis=0) * se),
        ("percentile", "equal"): (draws.min(axis=0), draws.max(axis=0)),
        ("normal", "symmetric"): (b - 1.959963985 * spread, b + 1.959963985 * spread),
    }
    for (interval, tails), ends in expected.items():
        found = problem.fit.bootstrap(draws=count, seed=seed, interval=interval, tails=tails)
        assert_allclose(found.interval.T, ends, rtol=1e-6, atol=1e-8)
        assert_allclose(found.se, spread, rtol=1e-6)


@pytest.mark.parametrize("seed", range(300, 308))
def test_comparators(seed):
    problem = Problem(seed)
    dense, periods = dense_parks(problem.y, problem.x), problem.y.shape[1]
    other = problem.y + np.random.default_rng(seed).normal(size=problem.y.shape)

    def statistic(model_type):
        model = model_type(problem.model.design, problem.model.options)
        return model.tester(problem.restriction, problem.model.error_model()).statistics(other.reshape(1, -1)).wald

    weights = problem.x.T @ dense.transformation.T @ np.kron(inv(dense.sigma), np.eye(periods)) @ dense.transformation
    known = problem.wald(dense.covariance @ weights @ other.ravel(), dense.covariance)
    assert_allclose(statistic(ParksKnown), known, rtol=1e-6)

    refit = dense_parks(other, problem.x)
    weights = np.linalg.pinv(refit.transformation @ problem.x)
    covariance = weights @ np.kron(refit.sigma, np.eye(periods)) @ weights.T
    assert_allclose(
        statistic(ParksPcse), problem.wald(weights @ refit.transformation @ other.ravel(), covariance), rtol=1e-6
    )
