"""The simulated size of the tests and intervals that no kind of experiment measures. With -s, the rates are printed."""

import numpy as np
import pytest
from oracles.textbook_roots import panel_of

import panelboot as pb
from panelboot.studies.dgps.dynamic import Dynamic
from panelboot.studies.dgps.error_correction import ErrorCorrection

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::panelboot.PanelbootWarning")]


def samples(dgp, units, periods, count):
    for seed in range(count):
        columns = dgp.sample(np.random.default_rng(seed), units, periods).columns
        yield seed, panel_of(y=columns["y"], x=columns["x"])


def assert_near_the_level(name, rejections):
    print(f"\n{name}: {np.mean(rejections):.3f} of {len(rejections)}")
    assert abs(np.mean(rejections) - 0.05) < 3 * (0.05 * 0.95 / len(rejections)) ** 0.5


def test_romano_and_wolf_hold_the_familywise_error_with_persistent_errors():
    smallest = []
    for seed in range(600):
        generator = np.random.default_rng(seed)
        y, *x = generator.normal(size=(7, 20, 10)).cumsum(axis=2) * generator.uniform(0.5, 1.5, (20, 1))
        panel = panel_of(y=y, **{f"x{at}": own + x[0] for at, own in enumerate(x[1:])})
        found = pb.fit("y ~ x0 + x1 + x2 + x3 + x4", panel, "fe", cov="cluster-unit")
        drawn = found.bootstrap(draws=99, seed=seed, adjust="romano-wolf", interval="normal", threads=1)
        smallest.append([drawn.p_value.min(), drawn.adjusted_p_value.min()])
    alone, adjusted = np.transpose(smallest) <= 0.05
    print(f"\nfive tests, not adjusted: {alone.mean():.3f}")
    assert_near_the_level("romano-wolf", adjusted)
    assert alone.mean() > 0.15


def test_each_units_interval_covers_its_slope():
    missed = []
    for seed, panel in samples(Dynamic(heteroskedastic=True), 10, 50, 150):
        drawn = pb.fit("y ~ lag(y) + x", panel, "mg").bootstrap(draws=99, seed=seed, by_unit=True, threads=1)
        missed += list((drawn.interval.lower > 0.5) | (drawn.interval.upper < 0.5))
    assert_near_the_level("intervals by unit", missed)


def test_difference_in_hansen():
    fits = (pb.fit("y ~ lag(y) + x", panel, "gmm", system=True) for _, panel in samples(Dynamic(), 300, 5, 500))
    p_values = np.array(
        [own.tests.p_value[["difference-hansen(levels)", "difference-hansen(regressors)"]] for own in fits]
    )
    for name, own in zip(("levels", "regressors"), p_values.T, strict=True):
        assert_near_the_level(f"difference-hansen({name})", own <= 0.05)


def test_hausmans_test_of_the_pooled_mean_group():
    panels = samples(ErrorCorrection(), 30, 100, 300)
    fits = (pb.fit("y ~ x", panel, "pmg", y_lags=2, x_lags=2, starts=1) for _, panel in panels)
    p_values = np.array([own.tests.p_value["hausman"] for own in fits])
    print(f"\nnot computed: {np.isnan(p_values).mean():.3f}")
    assert_near_the_level("hausman", p_values[~np.isnan(p_values)] <= 0.05)


def test_pedronis_bootstrap_with_eight_regressors():
    formula, rejections = "y ~ " + " + ".join(f"x{at}" for at in range(8)), []
    for seed in range(400):
        generator = np.random.default_rng(seed)
        y, *x = (generator.normal(size=(9, 10, 80)) + generator.normal(size=(9, 1, 80))).cumsum(axis=2)
        panel = panel_of(y=y, **{f"x{at}": own for at, own in enumerate(x)})
        found = pb.diagnose("pedroni", formula, panel, lags=1, bootstrap="wild", draws=19, seed=seed, threads=1)
        rejections.append(found.p_value <= 0.05)
    assert_near_the_level("pedroni", rejections)
