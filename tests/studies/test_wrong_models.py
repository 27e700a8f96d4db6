"""Truths that no estimator assumes: the laws of `errors`, placebos, and the measured memory."""

import gc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from support import experiment, steps, write_study
from support.internals import simulator
from support.panels import fit, made_up
from support.samples import refused

import panelboot as pb
from panelboot.estimators.static.prais import Pcse
from panelboot.simulation.calibration import adjusted_errors, remembering_errors
from panelboot.simulation.error_laws import LAWS, errors_by_law
from panelboot.simulation.errors import INNOVATIONS
from panelboot.simulation.streams import Stream
from panelboot.studies.study import load_study

KEYS = {
    "formula": "log(invest) ~ log(value) | firm",
    "model": {"estimator": "pcse", "ar": "common"},
    "grid": None,
    "tests": {"h": "log(value) = 0"},
    "methods": ["wild", "wild-arma"],
}
PLACEBO = KEYS | {"tests": None, "placebo": True}
LAGS = np.arange(6)


def cells(folder, keys):
    return load_study(write_study(folder, experiment(**keys))).cells


def simulated(errors, count=3000):
    return errors.simulate(INNOVATIONS["normal"], Stream(1, "errors"), 0, count).reshape(count, *errors.design.shape)


def autocorrelations(series):
    """Of (count, units, periods), for each unit and each of LAGS."""
    return (
        np.stack([np.mean(series[..., 0] * series[..., lag], 0) / series[..., lag].std(0) for lag in LAGS], 1)
        / series[..., 0].std(0)[:, None]
    )


def of_a_filter(weights):
    return [weights[: len(weights) - lag] @ weights[lag:] / (weights @ weights) for lag in LAGS]


@pytest.mark.parametrize(
    ("law", "expected"),
    {
        "white": LAGS == 0,
        "moderate": 0.6**LAGS,
        "falling-scale": 0.5**LAGS,
        "slow-noise": (0.95**LAGS + (LAGS == 0)) / 2,
        "cycle": of_a_filter(signal.lfilter([1], [1, -1.6 * np.cos(np.pi / 4), 0.64], np.eye(1, 300)[0])),
        "long-memory": np.cumprod([1, *((LAGS[1:] - 0.6) / (LAGS[1:] - 0.4))]),
    }.items(),
)
def test_a_law_has_its_autocorrelations_and_its_size(law, expected):
    errors = simulated(errors_by_law(law, fit(made_up(1, 8, 6), estimator="ols")._model.design, 2.0, 1))
    assert_allclose(autocorrelations(errors).mean(axis=0), np.asarray(expected, float), atol=0.04)
    assert errors.std() == pytest.approx(2, rel=0.03)
    assert errors[..., -1].std() / errors[..., 0].std() == pytest.approx(LAWS[law].last_scale, rel=0.05)


def test_units_differ_in_their_rhos_and_share_factors_as_the_law_says():
    design = fit(made_up(1, 8, 6), estimator="ols")._model.design
    unequal, independent = (simulated(errors_by_law(law, design, 1.0, 1)) for law in ("unequal", "independent"))
    assert_allclose(np.sort(autocorrelations(unequal)[:, 1]), np.linspace(0, 0.95, 8), atol=0.06)
    with_factors, without = (np.corrcoef(own[..., 0].T)[np.triu_indices(8, 1)] for own in (unequal, independent))
    assert np.abs(without).max() < 0.07 < with_factors.mean()


def test_the_measured_memory_is_that_of_the_panel():
    frame = made_up(2, 30, 60)
    law = errors_by_law("slow-noise", fit(frame, estimator="ols")._model.design, 1.0, 1)
    adjusted = adjusted_errors(fit(frame.assign(y=simulated(law, 1).ravel()), estimator="ols")._model.design)
    plain, remembering = (simulated(own, 300) for own in (adjusted, remembering_errors(adjusted)))
    changes = [
        np.mean(np.diff(own[..., ::5]) ** 2) / np.mean(np.diff(own) ** 2)
        for own in (plain, remembering, simulated(law, 300))
    ]
    assert abs(changes[1] - changes[2]) < abs(changes[0] - changes[2]) / 2


@pytest.mark.parametrize(
    "keys",
    [
        KEYS | {"errors": "slow-fast"},
        KEYS | {"errors": "mild", "formula": "log(invest) ~ lag(log(invest)) + log(value) | firm"},
        KEYS | {"errors": "cycle", "model": {"estimator": "parks-shrunk"}},
        PLACEBO,
    ],
)
def test_a_replication_does_not_depend_on_its_range(tmp_path, keys):
    [cell] = cells(tmp_path, keys)
    simulate = simulator(cell)
    whole, parts = simulate(0, 11), [simulate(0, 1), simulate(1, 6), simulate(6, 11)]
    assert not whole["status"].any() and len(np.unique(whole["statistic"])) == 11
    for name, array in whole.items():
        assert_array_equal(array, np.concatenate([part[name] for part in parts]), name)


def test_a_replications_model_is_freed_without_the_collector(tmp_path):
    """Commands seldom run it, and a model with a rebuilt lag can hold megabytes."""
    keys = {"formula": "log(invest) ~ lag(log(invest)) + log(value) | firm", "early_stopping": True}
    simulate = simulator(cells(tmp_path, KEYS | keys)[0])
    gc.collect()
    gc.disable()
    try:
        before = sum(type(own) is Pcse for own in gc.get_objects())
        simulate(0, 5)
        assert sum(type(own) is Pcse for own in gc.get_objects()) == before
    finally:
        gc.enable()


def test_standard_errors_of_an_alternative_are_the_true_ones_under_the_law(tmp_path):
    keys = KEYS | {"errors": ["white", "persistent"], "alternative": 3, "alternative_in": "std-errors"}
    for cell in cells(tmp_path, keys):
        model = cell.procedures[0].method.fit
        slopes = [model(sample.design).estimate.coefficients[0] for sample in cell.process.samples(range(200))]
        assert cell.process.truth["log(value)"] == pytest.approx(3 * np.std(slopes), rel=0.2)


def test_wild_arma_holds_the_size_that_wild_loses_to_a_slow_component(tmp_path):
    data = {"file": "pwt10", "unit": "country", "time": "year", "where": "year >= 1960"}
    keys = {"data": data, "formula": "log(rgdpna) ~ log(emp) | country", "tests": {"h": "log(emp) = 0"}}
    [cell] = cells(tmp_path, KEYS | keys | {"grid": {"units": 10}, "errors": "slow-noise", "early_stopping": True})
    wild, arma = (simulator(cell)(0, 600)["p_value"] <= 0.05).mean(axis=0)
    assert 0.02 < arma < 0.1 and wild > 2 * arma


def test_a_placebo_keeps_the_outcome_and_draws_its_regressor(tmp_path):
    [cell] = cells(tmp_path, PLACEBO | {"placebo": {"rho": 0.5, "correlation": 0.3}})
    samples = [cell.process.sample(replication).design for replication in range(300)]
    real = pb.fit(KEYS["formula"], pb.read_panel("grunfeld", "firm", "year"), "pcse")._model.given
    assert samples[0].terms == (*real.terms, "placebo") and cell.values["test"] == "placebo"
    assert all(np.array_equal(own.y, real.y) and np.array_equal(own.x[:, :-1], real.x) for own in samples)
    x = np.array([own.x[:, -1].reshape(10, 20) for own in samples])
    assert_allclose(
        [x.var(), np.mean(x[..., 1:] * x[..., :-1]), np.mean(x[:, 1:] * x[:, :-1])], [1, 0.5, 0.3], atol=0.04
    )


def test_a_run_gives_tables_samples_and_size_adjusted_power_despite_early_stopping(tmp_path):
    power = KEYS | {"errors": ["white"], "alternative": [0, 2], "alternative_in": "std-errors", "level": [0.05, 0.2]}
    spec, placebo = experiment(name="power", replications=150, **power), experiment(name="placebo", **PLACEBO)
    steps.run(write_study(tmp_path, spec | {"early_stopping": True}, placebo), tmp_path / "stopped")
    steps.run(write_study(tmp_path, spec, name="whole.yaml"), tmp_path / "whole")
    stopped, whole = (pb.load(tmp_path / name) for name in ("stopped", "whole"))
    adjusted = [
        own.tables["power"].query("measure == 'size_adjusted_rate'").reset_index(drop=True) for own in (stopped, whole)
    ]
    pd.testing.assert_frame_equal(adjusted[0], adjusted[1].query("level == 0.05").reset_index(drop=True))
    assert len(adjusted[0]) == 2 and set(adjusted[0]["errors"]) == {"white"}
    again = pb.fit(
        "log(invest) ~ log(value) + placebo | firm", stopped.sample("placebo", replication=3), "pcse", ar="common"
    )
    stored = stopped.replications("placebo").query("replication == 3").statistic.iloc[0]
    assert again.test("placebo = 0", "none").statistic == pytest.approx(stored)


@pytest.mark.parametrize(
    ("keys", "pattern"),
    [
        (KEYS | {"errors": "slow"}, "Unknown errors 'slow'"),
        (KEYS | {"errors": ["white", "white"]}, "listed twice"),
        (KEYS | {"errors": "white", "diagnostic": "cd"}, "takes no diagnostic"),
        (
            KEYS
            | {
                "errors": "white",
                "formula": "invest ~ value",
                "model": {"estimator": "mg"},
                "tests": {"h": "value = 0"},
                "methods": None,
            },
            "Make fe the model",
        ),
        (
            KEYS | {"errors": "white", "data": None, "dgp": "static", "grid": {"units": 3, "periods": 9}},
            "errors is for an experiment on real data",
        ),
        (PLACEBO | {"tests": KEYS["tests"]}, "only 'placebo = 0' is known to be true"),
        (PLACEBO | {"alternative": 1}, "takes no alternative"),
        (PLACEBO | {"errors": "white"}, "takes no errors"),
        (PLACEBO | {"placebo": {"rho": 1}}, "rho: should be less than 1"),
        (PLACEBO | {"formula": "invest ~ value + lag(placebo)"}, "can only be a term of its own"),
    ],
)
def test_refusals(tmp_path, keys, pattern):
    with refused(pattern):
        cells(tmp_path, keys)
