"""A user's functions in studies: what is frozen, what is computed again, and what a failure leaves behind."""

import importlib
import linecache
import os
import pickle
import subprocess
import sys
import textwrap
import warnings

import numpy as np
import pytest
from support import steps, tables, write_study
from support.own_code import HEADER, METHODS, RIDGE, SHOCKS, own_study, simulated, write_code

import panelboot as pb
from panelboot.pipeline.execute.rank import run_shard
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.store.merge import merge
from panelboot.pipeline.store.results import open_results
from panelboot.plugins.loading import load_study_with
from panelboot.simulation.streams import quick_generator

SHIFTED = """
from helpers import twice
import helpers

SHIFT = 0

def unused():
    return 1

@pb.estimator
def ridge(data):
    "Least squares."
    coef = np.linalg.lstsq(data.x, data.y)[0]
    return coef + twice(SHIFT) + helpers.MORE, np.eye(2)
"""
ONCE = "ONCE = (n for n in [0])\ndef first(): return ONCE\n@pb.estimator\ndef ridge(data, penalty=0.0):\n    first()"
HELPERS = "MORE = 0\ndef twice(value):\n    return 2 * value\n"


def methods_run(planned):
    return {at for shard in planned.shards for task in shard for at in task.procedures}


def test_a_study_equals_a_plain_loop_over_the_functions(tmp_path):
    names = {}
    exec(HEADER + SHOCKS, names)
    study, code = (
        own_study(tmp_path, grid={"units": 5, "periods": 8, "slope": 2}, replications=150),
        write_code(tmp_path),
    )
    steps.run(study, tmp_path / "out", shards=3, code=code)
    rows, seed = pb.load(tmp_path / "out").replications("bias"), load_study_with(study, code).cells[0].details.seed
    drawn = (names["shocks"](quick_generator(seed, at), 5, 8, 2.0)[0] for at in range(150))
    slopes = [np.polyfit(own["x"].ravel(), own["y"].ravel(), 1)[0] for own in drawn]
    for method in "ridge", "OLS":
        assert rows[rows.method == method].estimate.tolist() == pytest.approx(slopes, rel=1e-10)
    assert set(rows.truth) == {2}


@pytest.mark.parametrize(
    "file, old, new, recomputed",
    [
        pytest.param("methods.py", "SHIFT = 0", "SHIFT = 50", {0}, marks=pytest.mark.slow),
        pytest.param("methods.py", "np.eye(2)", "2 * np.eye(2)", {0}, marks=pytest.mark.slow),
        ("helpers.py", "2 * value", "3 * value", {0}),
        pytest.param("helpers.py", "MORE = 0", "MORE = 1", {0}, marks=pytest.mark.slow),
        ("methods.py", "+ errors", "- errors", {0, 1}),
        pytest.param("methods.py", "return 1", "return 2", set(), marks=pytest.mark.slow),
        ("methods.py", "    coef =", "    # a comment\n\n    coef =", set()),
        pytest.param("methods.py", "Least squares.", "Ordinary least squares.", set(), marks=pytest.mark.slow),
    ],
)
def test_an_edit_recomputes_exactly_what_uses_it(tmp_path, file, old, new, recomputed):
    (tmp_path / "helpers.py").write_text(HELPERS)
    shipped = simulated(name="other", dgp="static", methods=METHODS[1:])
    study, code = write_study(tmp_path, simulated(), shipped), write_code(tmp_path, SHOCKS, SHIFTED)
    steps.run(study, tmp_path / "out", code=code)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    planned = steps.run(study, tmp_path / "out", code=code)
    assert methods_run(planned) == recomputed and steps.computed(planned) == 40 * bool(recomputed)
    steps.run(study, tmp_path / "fresh", code=code)
    assert tables(tmp_path / "out") == tables(tmp_path / "fresh")
    with open_results(tmp_path / "out" / "results.h5") as results:
        assert results.code.files == {name: (tmp_path / name).read_text() for name in ("methods.py", "helpers.py")}


def test_an_edit_during_a_run_is_not_pooled_with_the_old_code(tmp_path):
    (tmp_path / "helpers.py").write_text(HELPERS)
    study, code = own_study(tmp_path), write_code(tmp_path, SHOCKS, SHIFTED)
    round_, _ = steps.plan(study, tmp_path / "out", shards=2, code=code)
    run_shard(round_, 0, 1, Signals())
    code.write_text(code.read_text().replace("SHIFT = 0", "SHIFT = 50"))
    (tmp_path / "helpers.py").unlink()
    run_shard(round_, 1, 1, Signals())
    merge(round_)
    assert abs(pb.load(round_.draft.results).replications("bias").estimate - 1).max() < 1


ELABORATE = """
import dataclasses, enum, functools, re
import numba, pandas as pd, scipy.stats

class Way(enum.Enum):
    A = 1

@dataclasses.dataclass
class Settings:
    scale: float = 1.0

    @property
    def double(self):
        return 2 * self.scale

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

@numba.njit
def total(values):
    return values.sum() + 0

NAMES, PATTERN, TABLE = {"a", "b", "c", "d"}, re.compile("a+"), pd.DataFrame({"w": [1.0, 2.0]})
SETTINGS, LAW, SHRINK = Settings(), scipy.stats.norm(0, 1), functools.partial(np.multiply, 0.5)
LAW.random_state = 1

@pb.estimator
def ridge(data):
    value = SETTINGS.double + factorial(3) + total(np.ones(2)) + len(NAMES) + Way.A.value + TABLE.w.sum()
    return np.full(2, value + SHRINK(2) + LAW.cdf(0) + bool(PATTERN.match("a"))), np.eye(2)
"""


@pytest.mark.slow
def test_any_of_the_users_objects_is_hashed_alike_in_every_process_and_reaches_a_rank(tmp_path):
    study, code = own_study(tmp_path, methods=METHODS[:1]), write_code(tmp_path, SHOCKS, ELABORATE)
    loaded = load_study_with(study, code)
    (tmp_path / "study.pickle").write_bytes(pickle.dumps(loaded))
    script = f"""
        import pickle
        from panelboot.plugins.loading import load_study_with
        [arrays] = pickle.load(open({str(tmp_path / "study.pickle")!r}, "rb")).cells[0].prepare([0])(0, 1)
        print(arrays["estimate"].item(), load_study_with({str(study)!r}, {str(code)!r}).cells[0].fingerprint)
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert done.stdout.split() == ["20.5", loaded.cells[0].fingerprint], done.stderr
    edits = {"A = 1": "A = 2", "= 1.0\n": "= 2.0\n", "2 * self": "3 * self", "else 1": "else 2", "+ 0\n": "+ 1\n"}
    edits |= {'"d"': '"e"', "a+": "a*", "2.0]": "3.0]", "(0, 1)": "(0, 2)", "0.5)": "0.6)"}
    found = {loaded.cells[0].fingerprint}
    for old, new in edits.items():
        found.add(
            load_study_with(study, write_code(tmp_path, SHOCKS, ELABORATE.replace(old, new))).cells[0].fingerprint
        )
    assert len(found) == len(edits) + 1


def test_functions_of_a_notebook_follow_its_variables_and_are_kept_as_a_file(tmp_path):
    cell = HEADER + "from math import sqrt\nSHIFT = 0\nWEIGHTS = np.ones(2)\n" + SHOCKS
    cell += "@pb.estimator\ndef ridge(data):\n    return WEIGHTS + sqrt(SHIFT), np.eye(2)\n"
    linecache.cache["<cell 1>"] = len(cell), None, cell.splitlines(keepends=True), "<cell 1>"
    exec(compile(cell, "<cell 1>", "exec"), names := {"__name__": "__main__"})
    study, out = own_study(tmp_path), tmp_path / "out"
    steps.run(study, out)
    names["SHIFT"] = 4
    assert methods_run(steps.run(study, out)) == {0}
    assert set(pb.load(out).replications("bias").query("method == 'ridge'").estimate) == {3}
    with open_results(out / "results.h5") as results:
        (tmp_path / "notebook.py").write_text(results.code.files["notebook.py"])
    steps.run(study, tmp_path / "again", code=tmp_path / "notebook.py")
    assert tables(tmp_path / "again") == tables(out)


FAILING = """
@pb.process(formula="y ~ x")
def shocks(rng, units, periods):
    x, errors = rng.normal(size=(2, units, periods))
    if x[0, 0] > 1:
        raise ZeroDivisionError(f"x is {x[0, 0]}")
    return {"y": x + errors, "x": x}, {"x": 1}

def inner(data):
    return np.linalg.inv(data.x.T @ data.x * (data.x[0, 1] > -0.5))

@pb.estimator
def ridge(data):
    return inner(data) @ data.x.T @ data.y, inner(data)
"""


@pytest.mark.parametrize("keys", [{}, {"kind": "rejection", "tests": {"one": "x = 1"}}, {"kind": "comparison"}])
def test_an_exception_is_a_failed_replication_with_its_number_and_traceback(tmp_path, keys):
    study, code = own_study(tmp_path, replications=100, **keys), write_code(tmp_path, FAILING)
    steps.run(study, tmp_path / "out", shards=2, code=code, report=not keys)
    results, seed = pb.load(tmp_path / "out"), load_study_with(study, code).cells[0].details.seed
    first = np.array([quick_generator(seed, at).normal() for at in range(100)])
    ridge, ols = (results.replications("bias").query(f"method == '{name}'") for name in ("ridge", "OLS"))
    assert ((ols.status != 0) == (first > 1)).all() and ((ridge.status != 0) == ((first > 1) | (first < -0.5))).all()
    number = int(np.argmax(first < -0.5))
    assert ridge.failure.iloc[number] == "Your estimator ridge raised LinAlgError: Singular matrix"
    assert 'File "methods.py", line 12, in inner\n  return np.linalg.inv(' in ridge.traceback.iloc[number]
    assert ols.failure.iloc[np.argmax(first > 1)].startswith("Your process shocks raised ZeroDivisionError: x is 1.")
    assert set(results.tables["bias"].query("method == 'OLS'").failed) >= {(first > 1).sum()}
    assert f"{number} of periods 8, units 5" in repr(results)
    assert results.sample("bias", number, code=code).frame.x.iloc[0] == first[number]
    if not keys:
        assert "line 12, in inner" in results.report.read_text()


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"x": x}', '"x": x.T}', r"column x of shape \(8, 5\) for 5 units and 8 periods"),
        ('"x": x}', '"x": x, "unit": x}', "a column called 'unit'"),
        ('{"x": slope}', "slope", "1.0 as its truth"),
        ('{"x": slope}', '{"x": x}', "one number for each term"),
        ('return {"y": slope * x + errors, "x": x}, {"x": slope}', "return x, errors", "as its columns"),
        ("rng.normal", "np.random.normal", "process shocks gave different results in two calls"),
        ("return coef,", "return coef + np.random.normal(),", "estimator ridge gave different results"),
        ("return coef,", "return coef[1:],", r"ridge .* shape \(1,\), but there are 2 terms"),
        ("return coef,", "return coeff,", "(?s)raised NameError.*line 13, in ridge"),
        ("    bread = ", "    import helpers\n    bread = ", "Move the import to the top"),
        ("penalty=0.0", "penalty=0.0, numbers=(n for n in [1])", "cannot be copied to other processes"),
        ("@pb.estimator\ndef ridge(data, penalty=0.0):", ONCE, "refers to ONCE, which cannot be copied"),
        ("+ penalty", "+ globals().get('MORE', 0)", r"calls globals\(\) in ridge"),
        ('(formula="y ~ x")', "", "formula is missing"),
    ],
)
@pytest.mark.parametrize("kind", ["estimation", "comparison"])
def test_the_pilot_refuses(tmp_path, kind, old, new, message):
    (tmp_path / "helpers.py").write_text(HELPERS)
    code = write_code(tmp_path, (SHOCKS + RIDGE).replace(old, new))
    with pytest.raises(pb.PanelbootError, match=message):
        pb.run(own_study(tmp_path, kind=kind, methods=METHODS[::-1]), tmp_path / "out", code=code)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "old, new, keys",
    [
        ("rng.normal", "(np.random if slope else rng).normal", {"grid": {"units": 5, "periods": 8, "slope": [0, 1]}}),
        (
            "return coef,",
            "return coef + (len(data.y) > 40) * np.random.normal(),",
            {"grid": {"units": [5, 6], "periods": 8}},
        ),
    ],
)
def test_a_function_must_repeat_in_every_cell(tmp_path, old, new, keys):
    with pytest.raises(pb.PanelbootError, match="gave different results in two calls"):
        load_study_with(own_study(tmp_path, **keys), write_code(tmp_path, (SHOCKS + RIDGE).replace(old, new)))


def test_masked_cells_are_missing_and_a_tables_own_values_choose_a_cell(tmp_path):
    masked = SHOCKS.replace('"x": x}', '"x": np.ma.masked_equal(np.where(x > 1, -999, x), -999)}')
    steps.run(own_study(tmp_path), tmp_path / "out", code=(code := write_code(tmp_path, masked, RIDGE)))
    results = pb.load(tmp_path / "out")
    rows = results.replications("bias", units=results.tables["bias"].units[0])
    frame = results.sample("bias", rows.replication[0], units=rows.units[0], code=code).frame
    complete = frame.dropna()
    assert len(complete) < 40 and -5 < complete.x.min() < complete.x.max() <= 1
    assert rows.estimate[0] == pytest.approx(np.polyfit(complete.x, complete.y, 1)[0])


def test_a_study_file_cannot_name_code_and_a_files_functions_do_not_outlast_its_run(tmp_path):
    code = write_code(tmp_path)
    with pytest.raises(pb.PanelbootError, match="unknown key 'code'"):
        load_study_with(own_study(tmp_path, code=str(code)), None)
    load_study_with(own_study(tmp_path), code)
    with pytest.raises(pb.PanelbootError, match="Unknown dgp 'shocks'.*--code"):
        load_study_with(own_study(tmp_path), None)
    with pytest.raises(pb.PanelbootError, match="Both .* define the estimator ridge"):
        load_study_with(own_study(tmp_path), [code, write_code(tmp_path, RIDGE, name="more.py")])


LAGGED = """
@pb.process(formula="y ~ lag(y) + log(x)")
def shocks(rng, units, periods, holes=0.0, sizes=(1, 2)):
    y, x = rng.normal(size=(units, periods + 1)), rng.lognormal(size=(units, periods + 1))
    y[rng.random(y.shape) < holes] = np.nan
    return {"y": y, "x": x}, {"lag(y,1)": 0, "log( x )": 0, "z": 1}

@pb.diagnostic
def positive(data):
    return data.y.mean(), float(data.y.mean() < 0)
"""


def test_samples_with_lags_and_holes_are_what_a_fit_to_their_panels_sees(tmp_path):
    grid = {"units": 5, "periods": 8, "holes": [0, 0.01], "sizes": [[1, 2], [3]]}
    code = write_code(tmp_path, LAGGED, RIDGE)
    checked = simulated(name="size", kind="rejection", diagnostic="positive", methods=None, formula="y")
    steps.run(write_study(tmp_path, simulated(grid=grid), checked), tmp_path / "out", code=code)
    results = pb.load(tmp_path / "out")
    for holes in 0, 0.01:
        rows = results.replications("bias", holes=holes, sizes=[3]).query("method == 'ridge'")
        for number in range(0, 40, 7):
            fit = pb.fit(
                "y ~ lag(y) + log(x)", results.sample("bias", number, holes=holes, sizes=[3], code=code), "ols"
            )
            assert rows.query("replication == @number").estimate.tolist() == pytest.approx(fit.coef.tolist()[1:])
    assert results.tables["size"].value.item() == (results.replications("size").statistic >= 0).mean()
    assert "truth for z, which the formula does not have" in next(
        load_study_with(tmp_path / "study.yaml", code).notes()
    )


def test_an_estimator_on_real_data_as_a_truth_and_with_a_bootstrap(tmp_path):
    real = {"dgp": None, "data": {"file": "grunfeld", "unit": "firm", "time": "year"}, "formula": "invest ~ value"}
    keys = real | {
        "grid": None,
        "model": {"estimator": "ridge"},
        "methods": ["asymptotic", "wild", "unit"],
        "draws": 19,
    }
    observed = simulated(name="observed", kind="bootstrap", replications=None, **keys)
    study = write_study(
        tmp_path, simulated(kind="rejection", tests={"a": "value = 0"}, replications=5, **keys), observed
    )
    steps.run(study, tmp_path / "out", code=write_code(tmp_path))
    found = pb.load(tmp_path / "out").tables
    assert not found["bias"].failed.any() and len(found["bias"].query("measure == 'rejection_rate'")) == 3
    assert found["observed"].query("measure == 'p_value'").value.between(0, 1).all()


def test_a_module_that_was_edited_after_its_import_is_run_as_imported_with_a_warning(tmp_path, monkeypatch):
    code = write_code(tmp_path, name="imported_methods.py")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "imported_methods", importlib.import_module("imported_methods"))
    with warnings.catch_warnings(action="error"):
        before = load_study_with(own_study(tmp_path), None).cells[0].fingerprint
    code.write_text(code.read_text().replace("+ errors", "- 2 * errors"))
    with pytest.warns(pb.PanelbootWarning, match="edited since it was imported"):
        assert load_study_with(own_study(tmp_path), None).cells[0].fingerprint == before
    assert load_study_with(own_study(tmp_path), code).cells[0].fingerprint != before


UNSURE = """
@pb.estimator
def ridge(data, zero=False):
    coef = np.linalg.lstsq(data.x, data.y)[0]
    return coef, np.eye(2) * (0 if zero else np.nan if data.y[0] > 0 else 100)
"""


def test_an_estimate_without_a_standard_error_counts_for_bias_but_not_for_coverage(tmp_path):
    methods = [METHODS[0], {"name": "sure", "model": {"estimator": "ridge", "zero": True}}]
    steps.run(
        own_study(tmp_path, methods=methods), tmp_path / "out", code=write_code(tmp_path, SHOCKS, UNSURE), report=True
    )
    results = pb.load(tmp_path / "out")
    table, lacking = (
        results.tables["bias"].set_index(["method", "measure"]),
        results.replications("bias").std_error.isna().sum(),
    )
    assert (table.value["ridge", "coverage"], table.failed["ridge", "coverage"], table.failed["ridge", "bias"]) == (
        1,
        lacking,
        0,
    )
    assert f"Up to {lacking} estimates of a cell have no standard error" in results.report.read_text()
    assert (table.value["sure", "bias"], table.value["sure", "coverage"]) == (table.value["ridge", "bias"], 0)


def test_text_on_an_axis_of_the_grid_stays_as_it_was_typed(tmp_path):
    code, labels = (
        write_code(tmp_path, SHOCKS.replace("slope=1.0", "slope=1.0, label='a'"), RIDGE),
        ["NA", "=1+1", "001"],
    )
    steps.run(
        own_study(tmp_path, grid={"units": 5, "periods": 8, "label": labels}, replications=5),
        tmp_path / "out",
        code=code,
    )
    results = pb.load(tmp_path / "out")
    assert (
        results.tables["bias"].label.unique().tolist() == results.replications("bias").label.unique().tolist() == labels
    )
    assert len(results.table("bias", where={"label": "=1+1"}, measures="bias").rows) == 1
    assert ",'=1+1," in (tmp_path / "out" / "tables" / "bias.csv").read_text()
