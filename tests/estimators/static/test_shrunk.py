"""Shrunk Parks against its dense form, and on the panels that plain Parks refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import qr
from support.internals import free_sampler
from support.panels import fit as fit_any
from support.panels import made_up, one_draw
from support.samples import refused

import panelboot as pb
from panelboot.benchmark.dense.shrunk import dense_shrunk
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.simulation.streams import Stream

EFFECTS = [], ["unit"], ["unit", "time"], ["time"], ["unit", "group"]


def fit(frame, formula="y ~ a + b | unit", **options):
    return fit_any(frame, formula, estimator="parks-shrunk", **options)


def random_panel(seed, fewest_periods=10):
    """From two units to more than periods; whole, with ragged ends, with holes, or with a period that no unit has."""
    generator = np.random.default_rng(seed)
    units, periods = generator.integers(2, 24), generator.integers(fewest_periods, 20)
    frame = made_up(seed, units, periods).assign(group=generator.integers(3, size=units * periods))
    first, last = generator.integers(periods // 2, size=(2, units))[:, frame.unit]
    keep = [
        frame.time >= 0,
        (frame.time >= first) & (frame.time < periods - last // 2),
        generator.random(len(frame)) > 0.2,
        (frame.time != 2) & (generator.random(len(frame)) > 0.05),
    ][seed % 4]
    return frame[keep | ((frame.unit < 2) & (frame.time >= periods - 4))].reset_index(drop=True)


def dense(frame, effects, terms=("a", "b"), **options):
    """Its fit, and its residuals."""
    dummies = np.hstack([np.ones((len(frame), 1)), *(pd.get_dummies(frame[key]) for key in effects)]).astype(float)
    pivots = qr(dummies, pivoting=True)[2][: np.linalg.matrix_rank(dummies)]
    x, unit = np.hstack([dummies[:, pivots], frame[list(terms)]]), frame.unit.factorize()[0]
    found = dense_shrunk(frame.y.to_numpy(), x, unit, frame.time.to_numpy(), "time" in effects, **options)
    return found, frame.y - x @ found.coefficients


def formula_with(effects):
    return "y ~ a + b" + f" | {' + '.join(effects)}" * bool(effects)


@pytest.mark.parametrize("seed", range(40))
def test_against_the_dense_estimator(seed):
    frame, effects, has_rho = random_panel(seed), EFFECTS[seed % 5], seed % 7 > 0
    found = fit(frame, formula_with(effects), ar="unit" if has_rho else "none")
    expected, residuals = dense(frame, effects, has_rho=has_rho)
    assert_allclose(found.coef[["a", "b"]], expected.coefficients[-2:], rtol=1e-7)
    assert_allclose(found.cov.loc[["a", "b"], ["a", "b"]], expected.covariance[-2:, -2:], rtol=1e-7)
    assert_allclose(found.rho, expected.rho, atol=1e-9)
    assert_allclose(found.sigma, expected.sigma, rtol=1e-6, atol=1e-9)
    assert_allclose(found.summary, expected.shrinkage[not has_rho :], atol=1e-8)
    assert_allclose(found.residuals, residuals, atol=1e-7)


def test_real_panels_give_the_prototypes_figures():
    """They are from an implementation of the method that was written apart from this one."""
    produc, empluk = pb.read_panel("produc", "state", "year"), pb.read_panel("empluk", "firm", "year")
    wide = pb.fit("log(gsp) ~ log(pcap) + log(emp) | state + year", produc, "parks-shrunk")
    ragged = pb.fit("n ~ w + k", empluk, "parks-shrunk", effects="unit")
    assert_allclose([*wide.coef, *wide.se], [-0.026483425813, 0.94094544032, 0.025660122188, 0.022505922895], rtol=1e-8)
    assert_allclose(
        [*ragged.coef, *ragged.se], [-0.13833793768, 0.42251348994, 0.029166362693, 0.016464325554], rtol=1e-8
    )
    for found in wide, ragged:
        test = found.test(f"{found.coef.index[1]} = 0", draws=39, seed=1)
        assert (test.bootstrap, test.p_value, test.failed) == ("wild-arma", 0.025, 0)


@pytest.mark.parametrize("seed", range(12))
def test_a_wild_draw_is_a_dense_refit_to_errors_with_unshrunk_rhos(seed):
    frame, effects = random_panel(seed), EFFECTS[seed % 3]
    wald, signs = one_draw(fit(frame, formula_with(effects)), "a = 0.5", "wild")
    null, residuals = dense(frame.assign(y=frame.y - 0.5 * frame.a), effects, ["b"])
    by_unit, gaps = residuals.groupby(frame.unit), frame.groupby("unit").time.diff()
    centred = residuals - by_unit.transform("mean")
    lagged = centred.shift().where(gaps == 1)
    own = ((lagged * centred).groupby(frame.unit).sum() / (lagged**2).groupby(frame.unit).sum()).where(
        lagged.groupby(frame.unit).count() >= 2
    )
    rho = (own + (1 + 3 * own.mean()) / by_unit.size()).clip(-0.99, 0.99).fillna(pd.Series(null.rho, own.index))
    transform = np.eye(len(frame)) - np.diag((rho[frame.unit].to_numpy() ** gaps).fillna(0)[1:], -1)
    errors = np.linalg.solve(transform, signs[frame.time.factorize(sort=True)[0]] * (transform @ residuals))
    again, _ = dense(frame.assign(y=errors), effects)
    assert wald == pytest.approx(again.coefficients[-2] ** 2 / again.covariance[-2, -2], rel=1e-6)


@pytest.mark.parametrize("scheme", ["wild", "wild-arma"])
def test_results_ignore_neighbours_threads_scale_and_row_order(scheme):
    frame = made_up(4, 12, 10, ragged=True)
    found = fit(frame, "y ~ a + b", effects="twoway")
    whole, part = (run_draws(free_sampler(found._model, scheme), Stream(1, scheme), start, 40) for start in (0, 21))
    assert_array_equal(whole.estimates[21:], part.estimates)
    test = found.test("a = 1, b = 1", scheme, 199, 1, threads=1)
    assert pickle.loads(pickle.dumps(found)).test("a = 1, b = 1", scheme, 199, 1, threads=2) == test
    moved = frame.assign(y=1e6 * frame.y + 1e9, a=1e-3 * frame.a).sample(frac=1, random_state=1)
    other = fit(moved, "y ~ a + b | time + unit").test("a = 1e9, b = 1e6", scheme, 199, 1)
    assert other.critical_value == pytest.approx(test.critical_value, rel=1e-5)


def test_its_intervals_invert_the_test_and_the_asymptotic_ones_warn():
    found = fit(made_up(2, 12, 10))
    lower, upper = found.bootstrap(draws=199, seed=1, terms="a").interval.loc["a"]
    step = found.se["a"] / 1000
    values = lower - step, lower, upper, upper + step
    assert [found.test(f"a = {own}", draws=199, seed=1).p_value > 0.05 for own in values] == [
        False,
        True,
        True,
        False,
    ]
    with pytest.warns(pb.PanelbootWarning, match="standard errors of shrunk Parks are too small"):
        assert np.ptp(found.conf_int().loc["a"]) < upper - lower


def test_copied_units_get_a_result():
    frame = made_up(5, 4, 12)
    one_copy = pd.concat([frame, frame[frame.unit == 0].assign(unit=9)])
    assert_allclose(fit(one_copy).coef, dense(one_copy, ["unit"])[0].coefficients[-2:], rtol=1e-8)
    only_copies = fit(pd.concat(frame[frame.unit == 0].assign(unit=own) for own in range(5)))
    assert only_copies.summary["common_correlation"] == 0.99 and "copies of each other" in only_copies.notes[0]
    assert only_copies.test("a = 0", draws=19, seed=1).failed == 0


@pytest.mark.parametrize("effects", EFFECTS[:3])
def test_very_short_units_take_the_common_values(effects):
    frame = made_up(6, 8, 12)
    frame = frame[(frame.unit > 2) | (frame.time <= frame.unit)].reset_index(drop=True)
    found = fit(frame, formula_with(effects))
    assert found.nobs == len(frame) and "2 unit(s) have too few consecutive periods" in found.notes[0]
    assert found.rho.iloc[0] == found.rho.iloc[1]
    assert_allclose(found.coef[["a", "b"]], dense(frame, effects)[0].coefficients[-2:], rtol=1e-8)
    assert [found.test("a = 0", scheme, 19, 1).failed for scheme in ("wild", "wild-arma")] == [0, 0]


def test_refusals_give_the_cause():
    frame = made_up(7, 5, 8)
    with refused("needs two units with three consecutive periods each, and there are 0"):
        fit(frame[frame.time < 2])
    with refused("needs two units with three consecutive periods each, and there are 1"):
        fit(frame[frame.unit == 0])
    with refused("the regressors fit 3 exactly"):
        fit(frame.assign(**{name: frame[name].where(frame.unit != 3, 1.1) for name in "yab"}))
    with refused("fit the few innovations of some unit exactly"):
        fit(random_panel(11, fewest_periods=7), "y ~ a + b | unit + time")
    with refused("effects absorb b"):
        fit(frame.assign(b=frame.time), "y ~ a + b | unit + time")
    with refused("6 observations for 6 coefficients and effects"):
        fit(frame[(frame.unit < 2) & (frame.time < 3)], "y ~ a + b | unit + time")
    with refused("2,001 units whose correlations to estimate.*driscoll-kraay"):
        fit(made_up(7, 2001, 3))


@pytest.mark.parametrize("options", [{"estimator": "parks"}, {"estimator": "fgls", "errors": "correlated"}])
def test_the_refusals_of_parks_and_correlated_fgls_name_it(options):
    cases = (made_up(1, 9, 6), "y ~ a"), (made_up(1, ragged=True), "y ~ a"), (made_up(1), "y ~ a | unit + time")
    for frame, formula in cases:
        with refused("parks-shrunk"):
            fit_any(frame, formula, **options)
        assert fit(frame, formula).se["a"] > 0
