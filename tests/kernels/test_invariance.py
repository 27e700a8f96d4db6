"""What must not change a result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import EQUAL_SLOPES, fit_arrays, fit_grunfeld, grunfeld_frame, random_arrays
from support.internals import null_sampler

from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.simulation.streams import BLOCK, Stream

SCHEMES = "wild", "parametric", "residual"


@pytest.mark.parametrize("factor", [1e9, 1e-9])
@pytest.mark.parametrize("seed", range(12))
def test_rescaling_a_regressor(seed, factor):
    generator = np.random.default_rng(seed)
    units, k = generator.integers(2, 9), generator.integers(3, 6)
    y, x = random_arrays(generator, units, units + k + 8, k)
    slopes, hypothesis = [("common", "x1 = 0, x2 = 1"), ("unit", "x1[0] = x1[1], x2[0] = 1")][seed % 2]
    scale = np.where(np.arange(k) == 1, factor, 1)
    plain, scaled = fit_arrays(y, x, slopes), fit_arrays(y, x * scale, slopes)
    assert_allclose(scaled.coef * np.resize(scale, len(plain.coef)), plain.coef, rtol=1e-8)
    assert_allclose(scaled.se * np.resize(scale, len(plain.coef)), plain.se, rtol=1e-8)
    before, after = (fit.test(hypothesis, SCHEMES[seed % 3], 199, seed) for fit in (plain, scaled))
    assert after.p_value == before.p_value
    assert (after.statistic, after.critical_value) == pytest.approx((before.statistic, before.critical_value), rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_reordering_the_rows(seed):
    plain, shuffled = fit_grunfeld(), fit_grunfeld(grunfeld_frame().sample(frac=1, random_state=seed))
    assert list(shuffled.coef.index) != list(plain.coef.index)
    assert_allclose(shuffled.coef[plain.coef.index], plain.coef, rtol=1e-13)
    assert_array_equal(shuffled.rho[plain.rho.index], plain.rho)
    assert shuffled.test(EQUAL_SLOPES, SCHEMES[seed % 3], 199, 1) == plain.test(EQUAL_SLOPES, SCHEMES[seed % 3], 199, 1)


def test_a_large_mean_in_the_outcome():
    shifted = fit_grunfeld(formula="I(invest + 1e7) ~ value + capital").test(EQUAL_SLOPES, seed=1)
    assert shifted.statistic == pytest.approx(fit_grunfeld().test(EQUAL_SLOPES, seed=1).statistic, rel=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_threads_and_ranges_of_draws(scheme):
    model = fit_grunfeld()._model
    sampler, stream, count = (
        null_sampler(model, parse_hypothesis(EQUAL_SLOPES, model.terms), scheme),
        Stream(3, scheme),
        2 * BLOCK + 77,
    )
    whole = run_draws(sampler, stream, 0, count).wald
    assert len(np.unique(whole)) > 0.99 * count
    for start, stop, threads in (0, count, 3), (0, 5, 1), (3, 901, 2), (BLOCK - 1, BLOCK + 2, 1), (777, count, 7):
        assert_array_equal(run_draws(sampler, stream, start, stop, threads).wald, whole[start:stop])
