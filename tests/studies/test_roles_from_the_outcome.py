"""Weights, clusters, samples and effects that are made from the outcome, which every simulated sample changes."""

import pytest
from support import experiment, steps, write_study
from support.own_code import simulated

import panelboot as pb
from panelboot.studies.study import load_study

REAL = {
    "formula": "invest ~ value",
    "model": {"estimator": "fe"},
    "tests": {"a": "value = 0"},
    "methods": None,
    "grid": None,
}


@pytest.mark.parametrize("role", [{"weights": "1 / (1 + Y**2)"}, {"cluster": "I(Y > 1)"}, {"sample": "Y > -2.5"}])
@pytest.mark.parametrize("is_real", [False, True])
def test_a_methods_roles_follow_each_sample(tmp_path, role, is_real):
    outcome, term = ("log(invest)", "value") if is_real else ("y", "x")
    options = {name: text.replace("Y", f"({outcome} - 4)" if is_real else outcome) for name, text in role.items()}
    keys = {
        "methods": [{"name": "own", "model": {"estimator": "ols", **options}, "bootstrap": "none"}],
        "replications": 4,
    }
    keys |= {"name": "size", "kind": "rejection", "formula": f"{outcome} ~ {term}", "tests": {"a": f"{term} = 0"}}
    steps.run(
        write_study(tmp_path, experiment(**REAL | keys) if is_real else simulated(dgp="static", **keys)),
        tmp_path / "out",
    )
    results = pb.load(tmp_path / "out")
    fits = (pb.fit(keys["formula"], results.sample("size", number), "ols", **options) for number in range(4))
    expected = [fit.test(f"{term} = 0", "none").statistic for fit in fits]
    assert results.replications("size").statistic.tolist() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": {"estimator": "fe", "weights": "abs(invest)"}},
        {"model": {"estimator": "fe", "sample": "lag(invest) > 1"}},
        {"formula": "invest ~ value | firm[lag(invest)]"},
    ],
)
def test_such_a_fit_cannot_be_the_truth(tmp_path, keys):
    with pytest.raises(pb.PanelbootError, match="is made from the outcome, and simulated samples could not"):
        load_study(write_study(tmp_path, experiment(**REAL | keys)))


def test_a_regressor_gets_a_note_and_a_column_that_is_only_part_of_the_outcome_is_free(tmp_path):
    keys = {"formula": "log(invest / capital) ~ value", "model": {"estimator": "fe", "weights": "capital"}}
    assert not list(load_study(write_study(tmp_path, experiment(**REAL | keys))).notes())
    notes = (
        load_study(write_study(tmp_path, experiment(**REAL | {"formula": "invest ~ value + lead(invest)"})))
        .cells[0]
        .details.notes
    )
    assert any("is made from the outcome, but keeps its observed values" in note for note in notes)
