"""The sieve bootstrap, and the simulated size of the tests that use it."""

import numpy as np
import pytest
from oracles.textbook_roots import panel_of
from scipy import stats
from support import steps, tables, write_study
from support.internals import diagnostic_sampler

import panelboot as pb
from panelboot.diagnostics import DIAGNOSTICS, UNIT_ROOT_TESTS, resolve_diagnostic
from panelboot.formula.build import as_formula, build_design
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.simd.lanes import from_groups
from panelboot.simulation.streams import Stream
from panelboot.stats.series.autoregression import stationary_slopes
from panelboot.stats.series.unit_series import UnitSeries
from panelboot.studies.dgps.dgp import Generated
from panelboot.studies.dgps.unit_root import UnitRoot

FORMULAS = dict.fromkeys(UNIT_ROOT_TESTS, "y") | dict.fromkeys(("pedroni", "kao", "granger"), "y ~ x")


def columns(units=6, periods=30, **parameters):
    return dict(UnitRoot(**parameters).sample(np.random.default_rng(0), units, periods).columns)


def find(name, data, **options):
    return resolve_diagnostic(name, options).find(build_design(as_formula(FORMULAS[name]), panel_of(**data)))


def samples(found, scheme, count=200):
    """(count, variables, units, periods), and the statistics of each."""
    sampler = diagnostic_sampler(found, scheme)
    noise = sampler.noise(np.random.default_rng(1), count)
    return from_groups(sampler.draws.errors(noise).values, count), sampler.evaluate(noise)


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize("scheme", ["residual", "wild"])
@pytest.mark.parametrize("name", FORMULAS)
def test_a_draw_is_the_test_of_its_sample(name, scheme):
    data, options = columns(serial=0.8), {"lags": 2} if name == "granger" else {}
    if name not in ("llc", "kao"):
        data["y"][0, :4] = data["y"][2, -3:] = np.nan
    drawn, statistics = samples(find(name, data, **options), scheme, 19)
    sample = dict(zip("yx", np.where(np.isnan(data["y"]), np.nan, drawn[-1]), strict=False))
    again = find(name, sample, **options)
    assert statistics.wald[-1] == pytest.approx(again.statistic)
    assert statistics.estimates[-1] == pytest.approx([f.statistic for f in again.others.values() or [again]])


@pytest.mark.parametrize("name", FORMULAS)
def test_draws_do_not_depend_on_their_range_or_threads(name):
    sampler, stream = diagnostic_sampler(find(name, columns(units=11)), "residual"), Stream(1, "residual")
    whole = run_draws(sampler, stream, 0, 70).estimates
    parts = [run_draws(sampler, stream, *span, threads=2).estimates for span in ((0, 3), (3, 70))]
    assert np.array_equal(whole, np.concatenate(parts))


@pytest.mark.parametrize("scheme", ["residual", "wild"])
def test_samples_keep_the_dependence_across_units_and_periods(scheme):
    data = columns(periods=400, factor=1, serial=0.9)
    observed, drawn = np.diff(data["y"]), np.diff(samples(find("ips", data), scheme)[0][:, 0])
    assert np.corrcoef(drawn.swapaxes(0, 1).reshape(6, -1)) == pytest.approx(np.corrcoef(observed), abs=0.1)
    for own, copies in zip(observed, drawn.swapaxes(0, 1), strict=True):
        assert correlation(copies[:, 1:], copies[:, :-1]) == pytest.approx(correlation(own[1:], own[:-1]), abs=0.05)


@pytest.mark.parametrize("drift", [0, 1])
def test_cointegration_keeps_only_a_real_drift_and_the_link_between_changes(drift):
    data = columns(periods=100, slope=1, drift=drift)
    changes = np.diff(samples(find("pedroni", data), "residual", 2000)[0])[..., 10:]  # past the observed start
    observed = np.diff([data["y"], data["x"]])
    assert changes.mean(axis=(0, 2, 3)) == pytest.approx(drift * observed.mean(axis=(1, 2)), abs=0.02)
    assert changes.mean(axis=(0, 3)).std() < 0.02 or drift
    assert correlation(changes[:, 0], changes[:, 1]) == pytest.approx(correlation(*observed), abs=0.05)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_false_null_is_rejected(name):
    false = {"hadri": {}, "granger": {"root": 0, "x_root": 0, "lagged_slope": 0.5}}.get(name, {"root": 0.3})
    assert DIAGNOSTICS[name].schemes[0] == "none"
    result = pb.diagnose(
        name, FORMULAS[name], panel_of(**columns(20, 100, **false)), bootstrap="residual", draws=99, seed=1
    )
    assert result.p_value <= 0.02


def test_the_sieves_slopes_have_neither_bias_nor_spread_from_noise():
    series = columns(2000, 40, root=0.5, serial=0)["y"][None]
    slopes = stationary_slopes(series, np.tile([0, 40], (2000, 1)), np.ones(2000))
    assert slopes.shape == (2000, 1, 1, 1)
    # Least squares has a mean of 0.44 and a deviation of 0.145.
    assert slopes.mean() == pytest.approx(0.5, abs=0.015) and slopes.std() < 0.07


def test_studies_do_not_depend_on_their_shards(tmp_path):
    shared = {"diagnostic": [{"name": "pedroni", "lags": 1}, "granger"], "formula": "y ~ x"}
    simulated = {"kind": "rejection", "dgp": "unit-root", "grid": {"periods": 20, "units": 4}, "replications": 5}
    observed = {"kind": "bootstrap", "data": {"file": "grunfeld", "unit": "firm", "time": "year"}, "draws": 1100}
    study = write_study(
        tmp_path,
        shared | simulated | {"name": "size", "draws": 19},
        shared | observed | {"name": "observed", "formula": "invest ~ value"},
    )
    for shards in 1, 3:
        steps.run(study, tmp_path / str(shards), shards)
    assert tables(tmp_path / "1") == tables(tmp_path / "3")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("breitung", {"lags": 1}),
        ("breitung", {"lags": 1, "trend": True}),
        ("fisher-pp", {}),
        ("pedroni", {"lags": 1, "bandwidth": 0}),
        ("pedroni", {"lags": 1, "bandwidth": 0, "trend": True}),
        ("kao", {"lags": 2}),
    ],
)
def test_asymptotic_size_on_long_independent_walks(name, options):
    units, periods, generator = 50, 1000, np.random.default_rng(0)
    found = find(name, columns(units, periods), **options)
    statistics, spans = found.null_fit().statistics, np.tile([0, periods], (units, 1))
    walks = (generator.standard_normal((1, 2, units, periods, WIDTH)).cumsum(axis=3) for _ in range(1008 // WIDTH))
    drawn = np.concatenate([statistics(UnitSeries(sample, spans)) for sample in walks])
    if name == "fisher-pp":
        drawn = stats.norm.isf(stats.chi2.sf(drawn, 2 * units))
    drawn *= [1 if part.tail == "upper" else -1 for part in found.others.values() or [found]]
    sizes = (drawn > 1.645).mean(axis=0)
    print(name, options, sizes.round(3))
    # Ratios of sums over 50 units are still skewed, which leaves these tests a little liberal.
    assert ((sizes > 0.03) & (sizes < 0.1)).all()
    deviations = np.ones(drawn.shape[1])
    if name == "pedroni" and options.get("trend"):  # The published variance of panel-v is too small: see the manual.
        deviations[0] = np.sqrt(122.4 / 101.68)
    assert np.abs(drawn.mean(axis=0)).max() < 0.3 and drawn.std(axis=0) == pytest.approx(deviations, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["llc", "ips", "hadri", "pedroni", "granger"])
def test_bootstrap_size_with_a_common_factor(name):
    stationary = {"root": 0, "x_root": 0} if name in ("hadri", "granger") else {}
    process, p_values = Generated(UnitRoot(factor=1, **stationary), FORMULAS[name], 20, 50, seed=1), []
    check = resolve_diagnostic(name, {})
    for replication in range(1000):
        found = check.find(process.sample(replication).design)
        draws = run_draws(diagnostic_sampler(found, "residual"), Stream(1, "residual", replication), 0, 19)
        p_values.append((found.p_value, found.bootstrap_p_value(draws.wald)))
    asymptotic, bootstrap = (np.array(p_values) <= 0.05).mean(axis=0)
    assert 0.03 <= bootstrap <= 0.07 < asymptotic
