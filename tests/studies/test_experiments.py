import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import EQUAL_SLOPES, bootstrap_experiment, experiment, fit_grunfeld, grunfeld_frame, steps, write_study
from support.internals import simulator

from panelboot.simulation.innovations import INNOVATIONS
from panelboot.simulation.streams import BLOCK
from panelboot.studies.study import load_study

FIVE_FIRMS = [{"units": 5}]


def test_gls_with_the_true_covariance_has_the_size_and_power_that_theory_gives(tmp_path):
    fit, hypothesis, distances = (
        fit_grunfeld(grunfeld_frame(units=5)),
        "value[US Steel] = 0.3",
        np.array([0, 0.05, 0.15]),
    )
    keys = {"tests": {"t": hypothesis}, "methods": ["parks-known"], "alternative": distances.tolist()}
    found = steps.table(write_study(tmp_path, experiment(grid=FIVE_FIRMS, replications=4000, **keys)), tmp_path)
    rates = found[found.measure == "rejection_rate"]
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, (distances / fit.se["value[US Steel]"]) ** 2)
    assert (np.abs(rates.value - expected) < 4 * rates.mc_se).all()
    assert_allclose(rates.mc_se, np.sqrt(rates.value * (1 - rates.value) / 4000))
    assert " ".join(found) == "periods units alternative test method measure value mc_se replications failed"


@pytest.mark.parametrize("name", INNOVATIONS)
def test_innovations_are_standardised_and_can_be_made_in_ranges(name):
    shocks = INNOVATIONS[name](np.random.default_rng(0), (50_000, 4, 2))
    assert (shocks.mean(), shocks.var()) == pytest.approx((0, 1), abs=0.02)
    assert_array_equal(INNOVATIONS[name](np.random.default_rng(0), (7, 4, 2)), shocks[:7])


def test_a_replication_does_not_depend_on_the_range_around_it(tmp_path):
    methods = ["asymptotic", "parametric", "residual", "wild", "double", "parks-known", "parks-pcse"]
    every_term = bootstrap_experiment(name="all", tests=None, interval="percentile-t")
    study = write_study(tmp_path, experiment(methods=methods), bootstrap_experiment(), every_term)
    for cell in load_study(study).cells:
        whole = simulator(cell)(BLOCK - 20, BLOCK + 21)
        for start, stop in (0, 1), (3, 22), (20, 41):
            for name, part in simulator(cell)(BLOCK - 20 + start, BLOCK - 20 + stop).items():
                assert_array_equal(part, whole[name][start:stop])


def test_a_method_may_have_a_model_of_its_own(tmp_path):
    own = {"name": "a/b", "model": {"estimator": "parks-pcse", "slopes": "unit"}, "bootstrap": "none"}
    methods = [own, "parks-pcse", {"name": "=1+1", "bootstrap": "wild"}, "wild"]
    found = steps.table(write_study(tmp_path, experiment(methods=methods)), tmp_path).set_index("method").value
    assert list(found["a/b"]) == list(found["parks-pcse"])
    assert list(found["=1+1"]) == list(found["wild"])
    assert "'=1+1" in (tmp_path / "tables" / "size.csv").read_text()


def test_failed_replications_are_recorded_counted_and_left_out_of_rates(tmp_path, monkeypatch):
    def every_tenth_missing(generator, shape):
        shocks = generator.standard_normal(shape)
        shocks[::10] = np.nan
        return shocks

    monkeypatch.setitem(INNOVATIONS, "normal", every_tenth_missing)
    study = write_study(tmp_path, experiment(grid=FIVE_FIRMS))
    arrays = simulator(load_study(study).cells[0])(0, 37)
    assert_array_equal(np.flatnonzero(arrays["status"].all(axis=1)), [0, 10, 20, 30])
    found = steps.table(study, tmp_path).query("measure == 'rejection_rate'")
    assert set(zip(found.replications, found.failed, strict=True)) == {(37, 4)}
    assert_allclose(found.value, (arrays["p_value"] <= 0.05).sum(axis=0) / 33)


def test_an_alternative_in_standard_errors_gives_the_power_that_theory_gives(tmp_path):
    keys = {"methods": ["parks-known"], "alternative": [1, 3], "alternative_in": "std-errors"}
    found = steps.table(write_study(tmp_path, experiment(grid=FIVE_FIRMS, replications=4000, **keys)), tmp_path)
    rates = found[found.measure == "rejection_rate"]
    assert (np.abs(rates.value - stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, [1, 9])) < 4 * rates.mc_se).all()


@pytest.mark.parametrize("scheme", ["residual", "double"])
def test_sharded_draws_are_those_of_the_library(tmp_path, scheme):
    keys = {"grid": FIVE_FIRMS, "methods": [scheme]}
    every_term = bootstrap_experiment(name="all", tests=None, interval="percentile-t", **keys)
    study = write_study(tmp_path, bootstrap_experiment(**keys), every_term)
    steps.run(study, tmp_path, shards=7)
    fit, (one, every) = fit_grunfeld(grunfeld_frame(units=5)), load_study(study).cells

    found = steps.table(study, tmp_path, "observed").set_index("measure").value
    test = fit.test(EQUAL_SLOPES, scheme, 1500, one.details.seed)
    assert found.to_dict() == pytest.approx({name: getattr(test, name) for name in found.index})

    found = steps.table(study, tmp_path, "all").pivot(index="term", columns="measure", values="value")
    expected = fit.bootstrap(scheme, 1500, every.details.seed, interval="percentile-t").tidy()
    assert_allclose(found.loc[expected.index, expected.columns], expected)
