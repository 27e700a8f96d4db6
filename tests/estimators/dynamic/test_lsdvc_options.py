"""The further starts of lsdvc, and its analytic variance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles.textbook_roots import panel_of
from scipy import linalg
from support.samples import refused

import panelboot as pb
from panelboot.inference.bootstrap.schemes import Parametric
from panelboot.kernels.simd.lanes import from_groups
from panelboot.studies.dgps.dynamic import Dynamic

FORMULA = "y ~ lag(y) + x"
STARTS = {
    "lsdv": {"estimator": "fe"},
    "anderson-hsiao-difference": {"estimator": "anderson-hsiao", "instrument": "difference"},
    "orthogonal-gmm": {"estimator": "gmm", "steps": 1, "transform": "orthogonal"},
    "system-gmm": {"estimator": "gmm", "steps": 1, "system": True},
}


def sample(units, periods, seed=0):
    columns = Dynamic().sample(np.random.default_rng(seed), units, periods).columns
    return columns["y"], columns["x"]


@pytest.mark.parametrize("effects", ["unit", "twoway"])
@pytest.mark.parametrize("start", STARTS)
def test_a_start_is_that_estimator_in_the_sample_and_in_a_draw(start, effects):
    y, x = sample(30, 6)
    found = pb.fit(FORMULA, panel_of(y=y, x=x), "lsdvc", start=start, effects=effects)
    own = pb.fit(FORMULA, panel_of(y=y, x=x), **STARTS[start], effects=effects)
    assert found.summary["start_gamma"] == pytest.approx(own.coef["lag(y)"])
    sampler = Parametric().sampler(found._model)
    noise = sampler.noise(np.random.default_rng(0), 2)
    drawn = from_groups(sampler.draws.errors(noise), 2)[1]
    again = pb.fit(FORMULA, panel_of(y=drawn, x=x), "lsdvc", start=start, effects=effects)
    assert_allclose(sampler.evaluate(noise).deviations[1], again.coef - found.coef)


def test_on_a_balanced_panel_orthogonal_deviations_with_all_lags_start_like_differences():
    """That holds if all instruments are lags. It checks the way from an estimator's terms to the kernel's."""
    panel = panel_of(y=sample(30, 6)[0])
    fits = (pb.fit("y ~ lag(y)", panel, "lsdvc", start=start) for start in ("gmm", "orthogonal-gmm"))
    assert_allclose(*(own.coef for own in fits))


def test_the_analytic_variance_is_equation_2_72():
    (y, x), units, periods = sample(8, 6), 8, 6
    found = pb.fit(FORMULA, panel_of(y=y, x=x), "lsdvc", cov="analytic")
    gamma, variance = found.coef.iloc[0], (found.residuals**2).sum() / (units * (periods - 1) - 2)
    identity, lag = np.eye(periods), np.eye(periods, k=-1)
    response = lag @ np.linalg.inv(identity - gamma * lag)
    within, differences, first = identity - 1 / periods, np.diff(identity, axis=0), identity[:-1]
    a, d, j = (linalg.block_diag(*[own] * units) for own in (within, differences, first))
    w = np.c_[y[:, :-1].ravel(), x[:, 1:].ravel()]
    z, pi = np.c_[j @ w[:, 0], d @ w[:, 1]], within @ response
    bread, iv, e1 = np.linalg.inv(w.T @ a @ w), np.linalg.inv(z.T @ d @ w), np.eye(2)[:, :1]
    slope = (1 + gamma ** (periods - 1)) / (1 - gamma) ** 2 - 2 * (1 - gamma**periods) / (periods * (1 - gamma) ** 3)
    d1, d2 = units * variance * slope * bread @ e1, units * pi.trace() * bread @ e1
    shared = (
        variance * bread @ w.T @ a @ d.T @ z
        + variance**2 * units * (pi @ differences.T @ first @ response).trace() * bread @ e1 @ e1.T
    )
    shared = shared @ iv.T @ e1 @ d1.T
    expected = (
        variance * bread + variance**2 * units * (pi @ pi).trace() * bread @ e1 @ e1.T @ bread + shared + shared.T
    )
    expected += (
        variance * (iv @ z.T @ d @ d.T @ z @ iv.T)[0, 0] * d1 @ d1.T
        - 2 * variance**2 / (units * (periods - 1)) * d2 @ d2.T
    )
    assert_allclose(found.cov, expected)


@pytest.mark.parametrize(
    ("options", "missing", "pattern"),
    [
        ({"cov": "analytic", "start": "gmm"}, 0, "only for the anderson-hsiao start"),
        ({"cov": "analytic"}, 1, "unbalanced"),
    ],
)
def test_refusals(options, missing, pattern):
    y, x = sample(8, 6)
    y[:missing, -1] = np.nan
    with refused(pattern):
        pb.fit(FORMULA, panel_of(y=y, x=x), "lsdvc", **options)
