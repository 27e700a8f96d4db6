import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import stats
from support import EQUAL_SLOPES, fit_grunfeld, grunfeld_frame

import panelboot as pb
from panelboot.inference import p_values
from panelboot.kernels.static.ar_errors import coloured_errors


@pytest.fixture(scope="module")
def fit():
    return fit_grunfeld(grunfeld_frame(units=4))


def test_p_value_counts_ties_and_failures_as_exceeding():
    assert p_values.upper_p_value(2.0, np.array([1.0, 2 - 1e-12, 3.0, np.nan, 1.999])) == 4 / 6
    assert p_values.signed_p_value(-2.0, np.array([-3.0, *[2.5] * 8]), "equal") == 2 * 2 / 10
    assert p_values.signed_p_value(-2.0, np.array([-3.0, *[2.5] * 8]), "symmetric") == 1


@pytest.mark.parametrize("seed", range(30))
def test_critical_value_and_p_value_give_one_verdict(seed):
    generator = np.random.default_rng(seed)
    draws = generator.chisquare(1, generator.integers(5, 300))
    draws[: generator.integers(4)] = np.nan
    level = generator.choice([0.01, 0.05, 0.1, 0.29])
    for observed in [*generator.chisquare(1, 50) * 3, 1e9]:
        assert (observed > p_values.critical_value(draws, level)) == (p_values.upper_p_value(observed, draws) <= level)


def test_without_a_bootstrap_the_test_is_chi_square(fit):
    test = fit.test(f"{EQUAL_SLOPES} = 0.1", bootstrap="none", level=0.1)
    assert test.p_value == test.asymptotic_p_value == pytest.approx(stats.chi2.sf(test.statistic, 2))
    assert test.critical_value == pytest.approx(stats.chi2.isf(0.1, 2))
    assert (test.df, test.seed, test.draws) == (2, None, 0)


def test_the_default_is_wild_and_a_drawn_seed_reproduces_it(fit):
    test = fit.test(EQUAL_SLOPES)
    assert f"wild bootstrap (999 draws, seed {test.seed})" in repr(test)
    assert fit.test(EQUAL_SLOPES, "wild", 999, test.seed, signs="period") == test
    assert fit.test(EQUAL_SLOPES).seed != test.seed


def test_a_wild_draw_that_repeats_the_sample_ties_with_it():
    # Six periods allow 64 sign patterns, of which two give back the sample.
    short = fit_grunfeld(grunfeld_frame(units=2, periods=6), "invest ~ value", "common")
    assert short.test("value = 100", draws=20_000, seed=1).p_value > 2 / 64 - 4 * math.sqrt(2 / 64 / 20_000)


def test_coefficient_p_values_are_those_of_tests_against_zero(fit):
    table = fit.bootstrap(draws=199, seed=4)
    assert table.p_value.to_dict() == {
        term: fit.test(f"{term} = 0", draws=199, seed=4).p_value for term in fit.coef.index
    }
    assert (table.draws, table.failed, table.seed) == (199, 0, 4)


@pytest.mark.parametrize("tails", ["symmetric", "equal"])
def test_an_inverted_interval_agrees_with_its_test(fit, tails):
    table = fit.bootstrap(draws=199, seed=2, interval="inverted", tails=tails).tidy()
    covers_zero = (table.lower <= 0) & (table.upper >= 0)
    assert 0 < covers_zero.sum() < len(table)
    assert list(covers_zero) == list(table.p_value > 0.05)
    if tails == "symmetric":
        term = "capital[General Motors]"
        for end, outwards in (table.lower[term], -1), (table.upper[term], 1):
            assert fit.test(f"{term} = {end}", draws=199, seed=2).p_value > 0.05
            assert fit.test(f"{term} = {end + outwards * 1e-3 * fit.se[term]}", draws=199, seed=2).p_value <= 0.05


def test_failed_draws_are_counted_and_spare_their_neighbours(fit, monkeypatch):
    clean = fit.test(EQUAL_SLOPES, "parametric", 199, 1)

    def some_singular(*arguments):
        errors = coloured_errors(*arguments)
        errors[0, 1, :, :3] = 0  # one unit has no errors in three lanes
        return errors

    monkeypatch.setattr("panelboot.estimators.static.parks.coloured_errors", some_singular)
    with pytest.warns(pb.PanelbootWarning, match="3 of 199 draws failed because the estimated Sigma is singular"):
        damaged = fit.test(EQUAL_SLOPES, "parametric", 199, 1)
    assert damaged.failed == 3
    assert 0 <= round((damaged.p_value - clean.p_value) * 200) <= 3


def test_clipped_rho_is_reported():
    with pytest.warns(pb.PanelbootWarning, match="clipped to .-0.99 for General Motors"):
        common = fit_grunfeld(slopes="common")
    assert common.rho.max() == 0.99
    assert "clipped" in repr(common)


def test_results_are_immutable_and_survive_pickling(fit):
    for result in fit, fit.test(EQUAL_SLOPES, seed=1), fit.bootstrap(draws=39, seed=1):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert '<table class="panelboot">' in result._repr_html_()
        with pytest.raises(dataclasses.FrozenInstanceError, match="seed"):
            result.seed = 2
    coef, cov, before = fit.coef, fit.cov, repr(fit)
    coef.iloc[0] = cov.iloc[0, 0] = 0
    assert repr(fit) == before
    assert pickle.loads(pickle.dumps(fit)).test(EQUAL_SLOPES, seed=1) == fit.test(EQUAL_SLOPES, seed=1)


def test_a_lagged_outcome_is_held_fixed_only_on_request():
    dynamic = fit_grunfeld(formula="log(invest) ~ lag(log(invest), 1) + value", slopes="common")
    for result in dynamic.test("value = 0", draws=39), dynamic.bootstrap(draws=39):
        assert "each draw rebuilds it" in " ".join(result.notes)
    assert "held fixed" in " ".join(dynamic.test("value = 0", fixed_regressors=True).notes)
