"""Several levels from one run, and power adjusted for size."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import bootstrap_experiment, experiment, steps, write_study
from support.own_code import METHODS, simulated

import panelboot as pb
from panelboot.studies.kinds.size_adjustment import size_adjusted_rate
from panelboot.studies.study import load_study

WILD = {"name": "wild", "model": {"estimator": "ols", "cov": "robust"}, "bootstrap": "wild"}
EXPERIMENTS = [
    experiment(grid={"units": 3}, methods=["asymptotic", "wild"], alternative=[0, 0.1], draws=99),
    simulated(dgp="static", methods=[METHODS[1], WILD], draws=99),
    simulated(name="compared", kind="comparison", dgp="static", methods=[METHODS[1], WILD], draws=99),
    bootstrap_experiment(grid={"units": 3}, methods=["wild"], draws=99),
    bootstrap_experiment(
        name="terms", grid={"units": 2}, methods=["wild"], draws=99, tests=None, interval="percentile-t"
    ),
]


def at_level(folder, level, experiments=EXPERIMENTS):
    return write_study(folder, *(keys | {"level": level} for keys in experiments))


@pytest.mark.slow
def test_a_list_of_levels_equals_a_run_at_each_and_simulates_nothing(tmp_path):
    out, levels = tmp_path / "out", [0.1, 0.05, 0.01]
    steps.run(at_level(tmp_path, 0.05), out)
    assert steps.computed(steps.run(at_level(tmp_path, levels), out, report=True)) == 0
    assert "size: at each level" in (out / "report.html").read_text()
    for level in levels:
        steps.run(at_level(tmp_path, level), tmp_path / str(level))
        for name, alone in pb.load(tmp_path / str(level)).tables.items():
            both = pb.load(out).tables[name].query("level == @level or level.isna()").drop(columns="level")
            keys = list(alone.columns[: list(alone).index("value")])
            pd.testing.assert_frame_equal(*(own.sort_values(keys, ignore_index=True) for own in (both, alone)))


def test_an_unusual_level_simulates_nothing_either_and_says_what_it_lacks(tmp_path):
    def critical_values(level, out):
        planned = steps.run(at_level(tmp_path, level, EXPERIMENTS[:1]), out, report=True)
        return steps.computed(planned), pb.load(out).tables["size"].query("measure == 'mean_critical_value'").value

    _, values = critical_values(0.07, out := tmp_path / "out")
    assert (
        values.iloc[0] == pytest.approx(stats.chi2.isf(0.07, 1))
        and "therefore left out" not in (out / "report.html").read_text()
    )
    computed, values = critical_values(0.03, out)
    assert (computed, len(values)) == (0, 0) and "means at 0.03 are therefore left out" in (
        out / "report.html"
    ).read_text()
    critical_values(0.1, out)
    with h5py.File(out / "results.h5") as file:
        cell = file["experiments/size/0"]
        assert np.array_equal(cell["statistic"][:] > cell["critical_value"][:], cell["p_value"][:] <= 0.1)


@pytest.mark.parametrize("level", [0.02, 0.3])
def test_stored_p_values_tell_whether_each_interval_covers(tmp_path, level):
    from panelboot.inference.bootstrap.sampling import run_draws
    from panelboot.inference.coefficients import TermDraws, interval_ends
    from panelboot.inference.hypotheses import unrestricted_sampler
    from panelboot.simulation.streams import Stream

    study = at_level(tmp_path, level, [simulated(dgp="static", methods=[WILD], draws=99, terms="x", replications=60)])
    steps.run(study, tmp_path / "out")
    rows, [cell] = pb.load(tmp_path / "out").replications("bias"), load_study(study).cells
    method = cell.procedures[0].method
    for row in rows.itertuples():
        sampler = unrestricted_sampler(method.fit(cell.process.sample(row.replication).design), method.scheme)
        draws = run_draws(sampler, Stream(cell.details.seed, "wild", row.replication), 0, 99)
        own = TermDraws(draws.estimates[:, 1], draws.t_ratios()[:, 1], None)
        for kind in "percentile-t", "percentile", "normal":
            lower, upper = interval_ends(row.estimate, row.std_error, own, kind, "symmetric", level)
            assert getattr(row, f"covered_{kind.replace('-', '_')}") == (lower.value <= 1 <= upper.value)
        assert row.covered_asymptotic == (abs(row.estimate - 1) <= stats.t.isf(level / 2, 38) * row.std_error)


def test_the_adjusted_rate_of_a_normal_test_and_its_error():
    rng, found = np.random.default_rng(0), []
    for _ in range(300):  # The test takes its statistic's deviation for half of what it is.
        null, shifted = (stats.norm.sf(2 * (rng.normal(size=1000) + shift)) for shift in (0, 1.5))
        found.append(size_adjusted_rate(shifted, null, 0.05))
    rates, errors = np.transpose(found)
    assert rates.mean() == pytest.approx(stats.norm.sf(stats.norm.isf(0.05) - 1.5), abs=0.006)
    assert errors.mean() == pytest.approx(rates.std(), rel=0.15)


def test_tied_p_values_are_adjusted_to_exactly_the_level():
    tied = np.repeat([0.01, 0.02, 0.5], [72, 8, 20])
    assert [size_adjusted_rate(tied, tied, level).value for level in (0.05, 0.1, 0.75)] == pytest.approx(
        [0.05, 0.1, 0.75]
    )


@pytest.mark.parametrize("keys", [{}, {"hypothesis_holds": False}, {"hypothesis_holds": {"slope": 0}}])
def test_each_cell_is_adjusted_by_the_null_cell_with_its_other_parameters(tmp_path, keys):
    grid = {"units": 8, "periods": 10, "rho": [0, 0.9], "slope": [0.3, 0]}
    keys = keys | {
        "dgp": {"name": "static", "regressor_rho": 0.9},
        "grid": grid,
        "tests": {"zero": "x = 0", "true": "x = slope"},
    }
    study = write_study(tmp_path, simulated(kind="rejection", methods=METHODS[1:], replications=400, **keys))
    steps.run(study, tmp_path / "out", report=not keys.get("hypothesis_holds"))
    results = pb.load(tmp_path / "out")
    rows, adjusted = results.replications("bias"), results.tables["bias"].query("measure == 'size_adjusted_rate'")
    assert set(adjusted.test) == ({"zero", "true"} if keys.get("hypothesis_holds") else {"zero"})
    for rho in 0, 0.9:
        null, false = (
            rows.query(f"rho == {rho} and test == 'zero'").groupby("slope").get_group(s).statistic for s in (0, 0.3)
        )
        expected = (false > np.sort(null)[-21]).mean()
        assert adjusted.query(f"rho == {rho} and test == 'zero'").value.item() == pytest.approx(expected)
    assert "Raw power flatters the tests that reject true hypotheses too often: OLS" in " ".join(repr(results).split())


def test_power_without_a_true_hypothesis_carries_a_caveat(tmp_path):
    steps.run(
        write_study(tmp_path, experiment(grid={"units": 3}, methods="asymptotic", alternative=0.1)), tmp_path / "out"
    )
    assert "power is not adjusted for size" in repr(pb.load(tmp_path / "out"))
