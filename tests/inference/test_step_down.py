"""Romano and Wolf's step-down, against a plain loop and by its familywise error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import bootstrap_experiment, steps, write_study
from support.panels import fit, made_up

import panelboot as pb
from panelboot.inference.step_down import step_down_p_values
from panelboot.studies.study import load_study


def plain(t, draws):
    adjusted, left, highest = {}, list(np.argsort(-t)), 0
    while left:
        highest = max(highest, (1 + (draws[:, left].max(axis=1) >= t[left[0]]).sum()) / (len(draws) + 1))
        adjusted[left.pop(0)] = highest
    return [adjusted[at] for at in range(len(t))]


@pytest.mark.parametrize(("tails", "turn"), [("symmetric", np.abs), ("upper", np.positive), ("lower", np.negative)])
def test_it_equals_a_plain_loop(tails, turn):
    generator = np.random.default_rng(0)
    t, draws = 2 * generator.normal(size=7), generator.normal(size=(199, 7)) + generator.normal(size=(199, 1))
    assert_allclose(step_down_p_values(t, draws, tails), plain(turn(t), turn(draws)))


@pytest.mark.parametrize("tails", ["symmetric", "equal"])
def test_the_familywise_error_is_the_level(tails):
    generator, centres = np.random.default_rng(1), np.linspace(-2, 1, 5) * (tails == "equal")
    samples = centres + generator.normal(size=(1500, 1000, 5)) + generator.normal(size=(1500, 1000, 1))
    rate = np.mean([step_down_p_values(own[0], own[1:], tails).min() <= 0.05 for own in samples])
    assert abs(rate - 0.05) < 3 * (0.05 * 0.95 / 1500) ** 0.5


def test_failed_draws_count_against_rejecting_and_an_untested_term_stays_out():
    draws = np.zeros((99, 3))
    draws[:9, 1], draws[:, 2] = np.nan, np.nan
    assert_allclose(step_down_p_values(np.array([3, 2, np.nan]), draws, "symmetric"), [0.1, 0.1, np.nan])


@pytest.mark.parametrize("options", [{"estimator": "ols", "cov": "cluster-time"}, {"estimator": "mg"}])
def test_the_family_is_the_terms_that_were_asked_for(options):
    found = fit(made_up(0).assign(z=np.random.default_rng(0).normal(size=112)), "y ~ a + b + z + a:z", **options)
    both = found.bootstrap(draws=199, seed=1, terms=["z", "a:z"], adjust="romano-wolf")
    assert (both.adjusted_p_value >= both.p_value).all()
    assert both.p_value.min() < both.adjusted_p_value.min() <= 2 * both.p_value.min()
    alone = found.bootstrap(draws=199, seed=1, terms="z", adjust="romano-wolf")
    assert alone.adjusted_p_value["z"] == alone.p_value["z"] == both.p_value["z"]
    assert found.bootstrap(draws=19).adjusted_p_value is None
    assert "testing 2 hypotheses at once" in " ".join(pb.table([found, both]).text().split())


def test_a_study_adjusts_like_the_fit(tmp_path):
    keys = {"tests": None, "grid": None, "model": {"estimator": "pcse"}, "methods": "wild", "draws": 199}
    study = write_study(tmp_path, bootstrap_experiment(**keys, adjust="romano-wolf", interval="percentile"))
    table = steps.table(study, tmp_path / "out", "observed").query("measure == 'adjusted_p_value'")
    found = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "pcse")
    seed = load_study(study).experiments[0].cells[0].process.seed
    assert_allclose(table.value, found.bootstrap(draws=199, seed=seed, adjust="romano-wolf").adjusted_p_value)
