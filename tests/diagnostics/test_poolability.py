"""The poolability tests against R's plm, a textbook implementation, and Bun's bounds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.internals import diagnostic_sampler
from support.references import case_panel, each_case, expected_nobs
from support.samples import refused

import panelboot as pb
from panelboot.benchmark.dense.poolability import dense_draw, dense_poolability
from panelboot.diagnostics.poolability import PoolabilityOptions, poolability
from panelboot.formula.build import build_design
from panelboot.stats.size_bounds import f_size_bounds
from panelboot.studies.dgps.dynamic import Dynamic

FORMULA = "y ~ lag(y, 1) + lag(y, 2) + x"


def simulated(units=4, periods=25):
    columns = Dynamic(heteroskedastic=True).sample(np.random.default_rng(0), units, periods + 1).columns
    unit, time = np.indices(columns["y"].shape).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "time": time, "y": columns["y"].ravel() + 5, "x": columns["x"].ravel() - 3})


def diagnose(frame, formula=FORMULA, **options):
    return pb.diagnose("poolability", formula, pb.read_panel(frame, "unit", "time"), **options)


@each_case("poolability.jsonl")
def test_agrees_with_plm(case):
    panel = case_panel(case)
    result = pb.diagnose("poolability", case["formula"], panel, **case["options"])
    assert result.statistic == pytest.approx(case["statistic"], rel=case["rtol"])
    assert result.p_value == pytest.approx(case["p_value"], rel=1e-3, abs=0)
    assert result.distribution == "F({}, {})".format(*case["also"]["df"])
    assert result.nobs == expected_nobs(case)


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("intercepts", ["unit", "common"])
@pytest.mark.parametrize("errors", ["iid", "heteroskedastic", "correlated"])
def test_the_statistic_and_each_draw_match_the_textbook(errors, intercepts, fixed):
    design, common = build_design(FORMULA, pb.read_panel(simulated(), "unit", "time")), intercepts == "common"
    found = poolability(design, PoolabilityOptions(errors=errors, intercepts=intercepts, fixed_regressors=fixed))
    z = design.x.reshape(4, 25, 4)
    statistic, pooled, residuals = dense_poolability(design.y.reshape(4, 25), z, errors, common)
    assert found.statistic == pytest.approx(statistic, rel=1e-9)
    assert found.others["wald"].statistic == pytest.approx(statistic * (12 if common else 9))
    sampler = diagnostic_sampler(found, "residual")
    picks = sampler.noise(np.random.default_rng(1), 19)
    expected = [dense_draw(z, pooled, residuals[:, draw], 0 if fixed else 2, errors, common) for draw in picks]
    assert sampler.evaluate(picks).usable_wald() == pytest.approx(expected, rel=1e-8)


def test_the_generalised_test_of_an_unbalanced_panel_is_weighted_least_squares():
    frame = simulated().drop([0, 1, 2, 30, 31, 60])
    fits = {
        unit: np.polyfit(rows.x, rows.y, 1, full=True)[1][0] / (len(rows) - 2) for unit, rows in frame.groupby("unit")
    }
    weights = frame.unit.map(fits).to_numpy() ** -0.5
    pooled = np.column_stack([pd.get_dummies(frame.unit), frame.x]) * weights[:, None]
    expected = (np.linalg.lstsq(pooled, frame.y * weights)[1][0] - (len(frame) - 8)) / 3
    assert diagnose(frame, "y ~ x", errors="heteroskedastic").statistic == pytest.approx(expected)


def test_threads_scale_and_row_order_change_nothing_and_unequal_slopes_are_found():
    frame, options = simulated(), {"errors": "correlated", "bootstrap": "residual", "draws": 2999, "seed": 3}
    plain = diagnose(frame, threads=1, **options)
    moved = diagnose(frame.assign(y=frame.y * 1e8 + 1e12).sample(frac=1, random_state=0), threads=2, **options)
    assert (moved.statistic, moved.p_value) == (pytest.approx(plain.statistic), plain.p_value)
    assert {part.p_value for part in plain.statistics} == {plain.p_value}
    assert diagnose(frame.assign(y=frame.y + 3 * frame.unit * frame.x), **options).p_value == 1 / 3000 < plain.p_value


def test_the_bounds_are_the_rates_of_the_extreme_statistics():
    eigenvalues, generator = np.repeat([1.0, 2.0, 3.0], 9), np.random.default_rng(0)
    squares = generator.chisquare(1, (100_000, 27))
    for bound, terms in zip(f_size_bounds(eigenvalues, 4, 21, 0.05), (eigenvalues, eigenvalues[::-1]), strict=True):
        ratio = squares[:, :4] @ terms[:4] / 4 / (squares[:, 6:] @ terms[6:] / 21)
        assert (ratio > stats.f.isf(0.05, 4, 21)).mean() == pytest.approx(bound, abs=4 * np.sqrt(bound / 100_000))
    assert f_size_bounds(np.ones(30), 4, 21, 0.05) == pytest.approx((0.05, 0.05))


@pytest.mark.parametrize(("k", "units", "upper"), [(3, 5, 0.32), (3, 10, 0.61), (3, 20, 0.89), (6, 5, 0.57)])
def test_the_bounds_of_buns_table_5_3(k, units, upper):
    bounds = f_size_bounds(np.repeat(np.arange(1.0, units + 1), 49), (units - 1) * (k - 1), units * (50 - k), 0.05)
    assert bounds == (pytest.approx(0, abs=0.005), pytest.approx(upper, abs=0.035))


@pytest.mark.parametrize("errors", ["iid", "correlated"])
def test_the_bounds_of_a_panel_rest_on_its_estimated_sigma(errors):
    frame = simulated()
    residuals = np.array([r.y - np.polyval(np.polyfit(r.x, r.y, 1), r.x) for _, r in frame.groupby("unit")])
    sigma = np.cov(residuals) if errors == "correlated" else np.diag(residuals.var(axis=1))
    eigenvalues = np.linalg.eigvalsh(np.kron(sigma, np.eye(27) - 1 / 27))[4:]
    result = diagnose(frame, "y ~ x", errors=errors, bounds=True)
    assert tuple(result.summary.values()) == pytest.approx(f_size_bounds(eigenvalues, 3, 100, 0.05))
    assert "size_at_most" in str(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"frame": simulated(1)}, "only one"),
        ({"frame": simulated(4, 4)}, "more complete rows than its 4 coefficients"),
        ({"frame": simulated(12, 10), "errors": "correlated"}, "Set errors to heteroskedastic"),
        ({"frame": simulated().drop(9), "errors": "correlated"}, "unbalanced"),
        ({"frame": simulated().drop(9), "bootstrap": "residual"}, "bootstrap of poolability needs every unit"),
        ({"frame": pd.concat([simulated(), simulated()[:27].assign(unit=9)]), "errors": "correlated"}, "singular"),
        ({"formula": "y ~ 1"}, "no slopes"),
        ({"formula": "y ~ x + I(0.1 * (unit > 0))"}, "Within 0, .* is constant"),
        ({"formula": "y ~ x + I(2 * x)"}, "is a combination of x"),
        ({"formula": "y ~ I(2 * y)"}, "exactly"),
        ({"formula": "diff(y) ~ lag(y, 1)", "bootstrap": "residual"}, "not a plain lag"),
        ({"bootstrap": "wild"}, "no bootstrap 'wild'"),
    ],
)
def test_refusals(arguments, message):
    with refused(message):
        diagnose(**{"frame": simulated()} | arguments)
