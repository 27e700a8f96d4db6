"""The process after Beck and Katz: its moments, and its study against a textbook simulation."""

import numpy as np
import pytest
from support import steps, write_study
from support.own_code import METHODS, simulated

import panelboot as pb
from panelboot.studies.dgps.static import Static
from panelboot.studies.parameters import with_values
from panelboot.studies.study import load_study

UNITS, PERIODS, COUNT = 6, 12, 6000


def errors(**parameters):
    """(replications, units, periods), and the regressor."""
    process = Static(**parameters).process("y ~ x", UNITS, PERIODS)
    draws = process.draw(range(COUNT))
    return np.array([own.columns["y"] - 1 - own.columns["x"] for own in draws])


def across_units(values):
    return np.corrcoef(values[..., -1].T)[np.triu_indices(UNITS, 1)]


def over_time(values, lag=1):
    return (values[..., lag:] * values[..., :-lag]).mean(axis=(0, 2)) / (values**2).mean(axis=(0, 2))


def test_rho_and_white_noise():
    assert over_time(errors(rho=(-0.2, 0.8))) == pytest.approx(np.linspace(-0.2, 0.8, UNITS), abs=0.02)
    noisy = errors(rho=0.8, white_noise=0.25)
    assert [over_time(noisy, lag).mean() for lag in (1, 3)] == pytest.approx([0.75 * 0.8, 0.75 * 0.8**3], abs=0.02)
    assert noisy.var(axis=(0, 1)) == pytest.approx(np.ones(PERIODS), abs=0.04)


def test_correlation_and_factors():
    assert across_units(errors(correlation=0.4, rho=0.5)) == pytest.approx(0.4, abs=0.05)
    one, two = (across_units(errors(factors=count, factor_share=0.6)) for count in (1, 2))
    assert np.abs(one) == pytest.approx(0.6, abs=0.05)
    assert np.abs(two).max() < 0.65 and np.abs(two).min() < 0.4


def test_heteroskedasticity_effects_and_innovations():
    deviations = errors(heteroskedasticity=0.5).std(axis=(0, 2))
    assert (np.log(deviations).std(), np.mean(deviations**2)) == pytest.approx((0.5, 1), abs=0.02)
    both = errors(effects=2, period_effects=1)
    assert (over_time(both, 5).mean(), across_units(both).mean()) == pytest.approx((4 / 6, 1 / 6), abs=0.02)
    assert (errors(innovations="skewed") ** 3).mean() == pytest.approx(2, abs=0.1)


def test_the_regressor_and_the_missing_cells():
    keys = {"regressor_rho": 0.6, "regressor_correlation": 0.3, "missing": 0.2}
    new, fixed = (Static(fixed_regressors=own, **keys).process("y ~ x", UNITS, PERIODS) for own in (False, True))
    x, y = (np.array([own.columns[name] for own in new.draw(range(3000))]) for name in "xy")
    assert (over_time(x).mean(), across_units(x).mean(), np.isnan(y).mean()) == pytest.approx((0.6, 0.3, 0.2), abs=0.03)
    first, second = fixed.sample(0).design, fixed.sample(9).design
    assert np.array_equal(first.x, second.x) and len(first.y) < UNITS * PERIODS
    assert np.array_equal(fixed.outcomes(5, 12)[4], second.y)


def test_kernels_take_a_fixed_regressor_in_batches_and_give_what_single_fits_do(tmp_path):
    keys = {"kind": "rejection", "tests": {"one": "x = slope"}, "methods": METHODS[1:]}
    dgp = {"name": "static", "rho": 0.4, "missing": 0.1, "slope": -0.5}
    lagged = simulated(name="lagged", dgp=dgp, formula="y ~ lag(y) + x", **keys)
    study = write_study(tmp_path, simulated(dgp=dgp, **keys), lagged)
    assert [cell.procedures[0].batched for cell in load_study(study).cells] == [True, False]
    steps.run(study, tmp_path / "out", shards=3)
    results = pb.load(tmp_path / "out")
    for name, formula in ("bias", "y ~ x"), ("lagged", "y ~ lag(y) + x"):
        test = pb.fit(formula, results.sample(name, 31), "ols").test("x = -0.5", "none")
        assert results.replications(name).p_value[31] == pytest.approx(test.p_value, rel=1e-9)


def test_overconfidence_and_efficiency_against_a_textbook_simulation(tmp_path):
    units, periods, count = 10, 20, 1500
    methods = [
        {"name": "PCSE", "model": {"estimator": "pcse", "ar": "none"}},
        {"name": "Parks", "model": {"estimator": "fgls", "errors": "correlated", "ar": "none"}},
    ]
    keys = {"dgp": {"name": "static", "correlation": 0.5}, "grid": {"units": units, "periods": periods}}
    study = write_study(tmp_path, simulated(kind="comparison", methods=methods, replications=count, **keys))
    ours = steps.table(study, tmp_path / "out", "bias").query("method == 'Parks'").set_index("measure")
    x = np.column_stack([np.ones(units * periods), pb.load(tmp_path / "out").sample("bias", 0).frame.x])
    rng, found = np.random.default_rng(0), []
    for _ in range(count):
        y = rng.multivariate_normal(np.zeros(units), 0.5 + 0.5 * np.eye(units), periods).T.ravel()
        ols = np.linalg.lstsq(x, y)[0]
        residuals = (y - x @ ols).reshape(units, periods)
        weighted = (np.linalg.inv(residuals @ residuals.T / periods) @ x.reshape(units, -1)).reshape(x.shape)
        covariance = np.linalg.inv(weighted.T @ x)
        found.append((ols[1], (covariance @ weighted.T @ y)[1], covariance[1, 1]))
    ols, parks, variances = np.transpose(found)
    expected = {"overconfidence": parks.var() / variances.mean(), "efficiency": np.mean(parks**2) / np.mean(ols**2)}
    for name, ratio in expected.items():
        assert ours.value[name] == pytest.approx(100 * np.sqrt(ratio), abs=4 * np.sqrt(2) * ours.mc_se[name])
    assert ours.value["overconfidence"] > 150


def test_common_random_numbers_make_a_curve_smooth(tmp_path):
    def estimates(common):
        grid = {"units": 5, "periods": 8, "rho": [0.3, 0.31], "white_noise": [0, 0.0001]}
        keys = {"dgp": "static", "grid": grid, "methods": METHODS[1:], "terms": "x", "common_random_numbers": common}
        steps.run(write_study(tmp_path, simulated(**keys)), tmp_path / str(common))
        return pb.load(tmp_path / str(common)).replications("bias").estimate.to_numpy().reshape(4, -1)

    assert np.corrcoef(estimates(True)).min() > 0.999 and np.corrcoef(estimates(False))[0, 1:].max() < 0.6


@pytest.mark.parametrize(
    "typed, expected",
    [
        ("lag(y) = gamma", "lag(y) = 0.5"),
        ("x = 1 - gamma, 2*rho=lag(y, 1)", "x = 1 - 0.5, 2*(-0.25)=lag(y, 1)"),
        ("x = (gamma + 1) / periods", "x = (0.5 + 1) / 10"),
        ("log(gamma) + x[rho] + `a = rho` = gammas", "log(gamma) + x[rho] + `a = rho` = gammas"),
        ("effect = gamma", "effect = 0.5"),
    ],
)
def test_a_hypothesis_names_parameters(typed, expected):
    assert with_values(typed, {"gamma": 0.5, "rho": -0.25, "periods": 10, "effect": 1.0}, ["x", "effect"]) == expected


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"dgp": {"name": "static", "rho": 1}}, "between -1 and 1, or a range"),
        ({"dgp": {"name": "static", "rho": [0.1, 0.2, 0.3]}}, "between -1 and 1, or a range"),
        ({"dgp": {"name": "static", "factors": 1, "correlation": 0.2}}, "Set one of them to 0"),
        ({"dgp": {"name": "static", "innovations": "skew"}}, "Did you mean 'skewed'"),
        ({"dgp": {"name": "static", "rho": [0, 0.5]}, "tests": {"a": "x = rho"}}, "Name a number"),
        ({"tests": {"a": "x = slop"}}, "names 'slop'"),
        ({"hypothesis_holds": {"slope": 0}}, "no cell has that"),
        ({"curves": "rho"}, "the grid does not vary"),
        ({"precision": {"bias": 0.1}}, "Unknown measure for precision"),
        ({"tables": {"rows": "period"}}, r"tables\[1\]: .*Did you mean 'periods'"),
        ({"level": [0.05, 0.05]}, "listed twice"),
    ],
)
def test_refusals(tmp_path, keys, message):
    usual = {"kind": "rejection", "dgp": "static", "tests": {"a": "x = 1"}, "methods": METHODS[1:]}
    with pytest.raises(pb.PanelbootError, match=message):
        load_study(write_study(tmp_path, simulated(**usual | keys)))


def test_cells_of_one_size_share_their_fixed_regressor_but_not_their_errors(tmp_path):
    """Size-adjusted power takes its critical value from another cell."""
    grid = {"units": 5, "periods": 8, "slope": [0, 1e-9]}
    keys = simulated(dgp={"name": "static", "missing": 0.2}, grid=grid, methods=METHODS[1:])
    null, other = (cell.process.sample(0).design for cell in load_study(write_study(tmp_path, keys)).cells)
    assert np.array_equal(null.x, other.x) and np.abs(null.y - other.y).max() > 1
