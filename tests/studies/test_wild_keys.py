"""The wild bootstrap's options as study keys. A study gives what the library gives, however it is sharded."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import bootstrap_experiment, experiment, steps, tables, write_study
from support.internals import simulator

import panelboot as pb
from panelboot.inference.bootstrap.multipliers import BareSigns, Multiplied
from panelboot.simulation.streams import Stream
from panelboot.studies.dgps.clustered import Clustered
from panelboot.studies.study import load_study

pytestmark = pytest.mark.filterwarnings("ignore::panelboot.PanelbootWarning")

PRODUC = {"data": {"file": "produc", "unit": "state", "time": "year"}, "grid": None}
WEIGHTED = {
    "formula": "log(gsp) ~ log(pcap) + log(emp) | state + year",
    "model": {"estimator": "ols", "cluster": "region", "weights": "emp"},
}
INSTRUMENTED = WEIGHTED | {"formula": "log(gsp) ~ log(pcap) | state | log(emp) ~ log(pc)"}
CLUSTERED = {
    **dict.fromkeys(("data", "formula")),
    "dgp": {"name": "clustered", "clusters": 7},
    "grid": {"units": 20, "periods": 4},
    "model": {"estimator": "ols", "cluster": "cluster"},
    "tests": {"law": "law = 0"},
}


@pytest.mark.parametrize("tests", [None, {"labour": "log(emp) = 0.8"}], ids=["terms", "test"])
@pytest.mark.parametrize(
    ("subject", "method", "keys"),
    [
        (WEIGHTED, {"name": "wild"}, {"draws": "all", "tails": "upper"}),
        (WEIGHTED, {"name": "wild-jackknife", "draws": "all"}, {}),
        (WEIGHTED, {"name": "wild-jackknife", "multipliers": "webb", "signs": "state", "tails": "lower"}, {}),
        (INSTRUMENTED, {"name": "wild", "multipliers": "normal"}, {}),
    ],
)
def test_the_bootstrap_of_one_panel(tmp_path, subject, method, keys, tests):
    keys = {"draws": 1199} | keys
    study = write_study(tmp_path, bootstrap_experiment(**PRODUC | subject | keys, methods=[method], tests=tests))
    steps.run(study, tmp_path / "sharded", shards=3, report=subject is WEIGHTED and "draws" in method)
    table = steps.table(study, tmp_path / "whole", "observed")
    assert tables(tmp_path / "sharded") == tables(tmp_path / "whole")

    fit = pb.fit(subject["formula"], pb.read_panel("produc", "state", "year"), **subject["model"])
    arguments = keys | method | {"seed": load_study(study).cells[0].details.seed}
    arguments["bootstrap"] = arguments.pop("name")
    if tests:
        expected, found = fit.test(tests["labour"], **arguments), table.set_index("measure")["value"]
        assert len(found) > 3 and found.to_dict() == pytest.approx({key: getattr(expected, key) for key in found.index})
    else:
        expected, found = fit.bootstrap(**arguments), table.pivot(index="term", columns="measure", values="value")
        assert_allclose(found.loc[expected.tidy().index, expected.tidy().columns], expected.tidy())
    assert (table.replications == expected.draws).all()
    assert (table.query("measure == 'p_value'").mc_se == 0).all() == (arguments["draws"] == "all")


def test_each_replication_is_the_librarys_test_of_its_sample(tmp_path):
    methods = [
        {"name": "asymptotic", "tails": "upper"},
        {"name": "wild", "tails": "lower"},
        {"name": "wild-jackknife", "tails": "equal"},
    ]
    keys = CLUSTERED | {"methods": methods, "draws": "all", "early_stopping": True, "replications": 4}
    study = write_study(tmp_path, experiment(**keys))
    steps.run(study, tmp_path / "out", shards=2, report=True)
    results = pb.load(tmp_path / "out")
    for row in results.replications("size").itertuples():
        fit = pb.fit(Clustered.formula, results.sample("size", row.replication), **CLUSTERED["model"])
        [tails] = [method["tails"] for method in methods if method["name"] == row.method]
        test = fit.test("law = 0", row.method.replace("asymptotic", "none"), "all", tails=tails)
        assert row.p_value == pytest.approx(test.p_value)


@pytest.mark.parametrize("subject", [PRODUC | WEIGHTED, PRODUC | {"model": {"estimator": "fe", "cov": "cluster-unit"}}])
def test_replications_do_not_depend_on_their_batch_or_on_early_stopping(tmp_path, subject):
    methods = [{"name": "wild", "multipliers": "webb", "tails": "equal"}, "wild-jackknife"]
    keys = {"formula": "log(gsp) ~ log(emp)", "tests": {"one": "log(emp) = 1"}, "level": 0.3, "methods": methods}
    specs = [experiment(**keys | subject, early_stopping=stops) for stops in (False, True)]
    whole, stopping = (simulator(load_study(write_study(tmp_path, spec)).cells[0]) for spec in specs)
    p_values = whole(0, 20)["p_value"]
    assert_array_equal(np.vstack([whole(0, 1)["p_value"], whole(1, 20)["p_value"]]), p_values)
    assert_array_equal(stopping(0, 20)["p_value"] <= 0.3, p_values <= 0.3)
    assert 0 < (p_values <= 0.3).mean() < 1


@pytest.mark.parametrize("kind", ["webb", "mammen", "normal"])
def test_multipliers_can_be_read_a_few_at_a_time(kind):
    noise, stream = Multiplied(BareSigns(7, 1), kind).noise, Stream(1, "wild")
    read = stream.reader(noise)
    assert_array_equal(np.vstack([read(3), read(5), read(1020)]), stream.take(noise, 0, 1028))


def test_an_estimation_takes_every_pattern(tmp_path):
    keys = CLUSTERED | {"kind": "estimation", "tests": None, "methods": ["wild"], "draws": "all", "replications": 5}
    [cell] = load_study(write_study(tmp_path, experiment(**keys))).cells
    percentile_t = simulator(cell)(0, 5)["interval_p_value"][..., 1]
    assert cell.details.draws_of("wild") == 128 and percentile_t.any() and not (percentile_t * 128 % 1).any()


@pytest.mark.parametrize("kind", [experiment, bootstrap_experiment])
def test_a_report_and_its_tables_say_which_tests_are_one_sided(tmp_path, kind):
    methods = [{"name": "wild"}, {"name": "finer", "tails": "lower", "signs": "unit", "multipliers": "webb"}]
    keys = CLUSTERED | {"methods": methods, "tails": "upper", "draws": 19, "tables": [{"rows": "measure"}]}
    spec = kind(**keys)
    steps.run(write_study(tmp_path, spec), out := tmp_path / "out", report=True)
    files = "report.html", f"tables/{spec['name']}.tex", f"tables/{spec['name']}/table-1.tex"
    for text in *((out / name).read_text() for name in files), str(pb.load(out).table(spec["name"])):
        assert "by wild are one-sided, against a larger" in text and "by finer are one-sided, against a smaller" in text
    assert "signs: unit, multipliers: webb, tails: lower" in (out / "report.html").read_text()


def test_the_clustered_design():
    columns = Clustered(clusters=10, treated=3).sample(np.random.default_rng(0), 1000, 6).columns
    sizes = np.bincount(columns["cluster"][:, 0].astype(int))
    assert_allclose(sizes / sizes[0], np.exp(np.arange(10) / 5), rtol=0.04)
    assert len(np.unique(columns["cluster"][columns["law"] > 0])) == 3 and not columns["law"][:, :3].any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"draws": "every"}, "draws: should be a whole number.*or all"),
        ({"methods": [{"name": "wild", "draws": 99}]}, "draws: should be 'all'"),
        ({"methods": [{"name": "asymptotic", "multipliers": "webb"}]}, "multipliers applies to the wild bootstrap"),
        ({"methods": [{"name": "wild", "signs": "observation"}], "draws": "all"}, "at most 24 signs"),
        ({"methods": [{"name": "wild", "signs": "clutser"}]}, "Unknown signs for ols"),
        ({"tests": {"both": "law = x = 0"}, "tails": "upper"}, "needs one equation"),
        ({"diagnostic": "cd", "draws": "all"}, "a diagnostic takes neither"),
        ({"kind": "estimation", "tests": None, "methods": [{"name": "wild", "tails": "upper"}]}, "tails is for tests"),
        ({"dgp": {"name": "clustered", "treated": 12}}, "fewer than the 12 clusters"),
        ({"dgp": {"name": "clustered", "clusters": 21}}, "20 units cannot fill 21 clusters"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(pb.PanelbootError, match=message):
        _ = load_study(write_study(tmp_path, experiment(**CLUSTERED | {"methods": None} | keys))).cells
