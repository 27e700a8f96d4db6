"""Results that a release pickled must open in every later one. Add files to pickles/, but never regenerate one.

static and families map a name to a `result`, the `text` that it printed, and for a fit the `p_values` of 39 draws with
seed 1. make.py made the others.
"""

import copy
import functools
import importlib
import io
import lzma
import pickle
import pickletools
import re
import runpy
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import panelboot as pb
from panelboot import old_pickles, pickles
from panelboot.display.table import Table
from panelboot.errors import DataError, EstimationError
from panelboot.estimators import ESTIMATORS
from panelboot.results import fit_record

FOLDER = Path(__file__).with_name("pickles")
MADE = "418f4a9", "format-1"
CORRECTED = "does not reproduce the stored fit"


def read(name):
    return pickle.loads(lzma.decompress((FOLDER / f"{name}.pickle.xz").read_bytes()))


@functools.cache
def made(file):
    return read(file)


def opened(name, file="418f4a9"):
    return pickle.loads(made(file)[name]["pickle"])


def again(result):
    return pickle.loads(pickle.dumps(result))


def figures(text):
    return Counter(re.findall(r"-?\d+\.\d+", text))


def named(frozen):
    """The classes and functions that a pickle names. Protocol 3 spells each out in one opcode."""
    return {argument for code, argument, _ in pickletools.genops(frozen) if code.name == "GLOBAL"}


def assert_same(found, stored):
    if isinstance(stored, pd.DataFrame):
        pd.testing.assert_frame_equal(found, stored, rtol=1e-7)
    elif isinstance(stored, pd.Series):
        pd.testing.assert_series_equal(found, stored, rtol=1e-7)
    elif isinstance(stored, dict):
        assert list(found) == list(stored)
        for key in stored:
            assert_same(found[key], stored[key])
    else:
        np.testing.assert_equal(found, stored)


def fresh_process(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def forbid(monkeypatch, method):
    for model in ESTIMATORS.values():
        monkeypatch.setattr(model, method, lambda *_: pytest.fail(f"A model's {method} was called."))


@pytest.fixture(scope="module")
def panel():
    return pb.read_panel("grunfeld", "firm", "year")


@pytest.fixture(params=["static", "families"])
def stored(request):
    return read(request.param)


def test_each_result_still_shows_its_figures(stored):
    lost = {name: figures(kept["text"]) - figures(repr(kept["result"])) for name, kept in stored.items()}
    assert lost and not any(lost.values()), lost


def test_each_fit_still_makes_its_draws(stored):
    fits = {name: kept for name, kept in stored.items() if "p_values" in kept}
    found = {name: list(kept["result"].bootstrap(draws=39, seed=1).p_value) for name, kept in fits.items()}
    assert found and found == {name: kept["p_values"] for name, kept in fits.items()}


@pytest.mark.parametrize("file", MADE)
def test_each_kind_has_its_text_and_attributes_also_when_pickled_again(file):
    for name, kept in made(file).items():
        for result in opened(name, file), again(opened(name, file)):
            assert type(result) is pickles.class_of(kept["kind"])
            assert not figures(kept["text"]) - figures(repr(result)), name
            assert_same({key: getattr(result, key) for key in kept["attributes"]}, kept["attributes"])


@pytest.mark.parametrize("file", MADE)
def test_each_fit_makes_the_same_draws(file):
    fits = {name: kept["draws"] for name, kept in made(file).items() if name.endswith("used")}
    assert len({name.split()[0] for name in fits}) == 19
    for name, draws in fits.items():
        fit = again(opened(name, file))
        for scheme, expected in draws.items():
            test = fit.test(f"{fit.coef.index[-1]} = 0.1", scheme, draws=39, seed=1)
            corrected = (file, name) == ("418f4a9", "fe 7, used")
            assert any(CORRECTED in note for note in test.notes) == corrected, name
            found = [test.statistic, test.p_value, test.critical_value]
            if scheme != "none":
                found += list(fit.bootstrap(scheme, draws=39, seed=1, interval="percentile-t").se)
            assert corrected or found == pytest.approx(expected, rel=1e-6), (name, scheme)


@pytest.mark.parametrize("file", MADE)
def test_a_process_that_has_not_imported_the_package_opens_them(file):
    code = """
import lzma, pickle, sys
stored = pickle.loads(lzma.open(sys.argv[1]).read())
assert "panelboot" not in sys.modules
results = {name: pickle.loads(stored[name]["pickle"]) for name in reversed(stored)}
import panelboot as pb
fit = results["pcse 4"]
assert isinstance(fit, pb.Fit) and isinstance(results["panel years"], pb.Panel)
assert fit.test("z = 0.1", "wild", draws=39, seed=1).p_value == stored["pcse 4"]["draws"]["wild"][1]
print(*pickle.loads(pickle.dumps(results)).values())
"""
    shown = figures(fresh_process(code, FOLDER / f"{file}.pickle.xz"))
    assert not figures(" ".join(kept["text"] for kept in made(file).values())) - shown


def test_the_table_has_every_old_address_so_that_any_class_may_move():
    found = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(f"{module}.{name}")
            return super().find_class(module, name)

    whole = [lzma.decompress((FOLDER / f"{name}.pickle.xz").read_bytes()) for name in ("static", "families")]
    for frozen in *whole, *(kept["pickle"] for kept in made("418f4a9").values()):
        Watching(io.BytesIO(frozen)).load()
    addresses = old_pickles.ADDRESSES.items()
    listed = {f"panelboot.{module}.{name.rstrip('*')}" for module, names in addresses for name in names.split()}
    assert {address for address in found if address.startswith("panelboot")} == listed


def test_old_pickles_open_when_no_private_class_is_left_in_its_place(monkeypatch):
    for module, names in old_pickles.ADDRESSES.items():
        for name in set(names.replace("*", "").split()) - set(pickles.RESULT_KINDS) - {"Settings"}:
            monkeypatch.delitem(vars(importlib.import_module(f"panelboot.{module}")), name, raising=False)
    results = {name: opened(name) for name in made("418f4a9")}
    monkeypatch.undo()
    for name, kept in made("418f4a9").items():
        assert not figures(kept["text"]) - figures(repr(results[name])), name


def test_mistyped_and_stale_imports_still_fail():
    for module in "panelboot.estimator", "panelboot.estimators.fitt", "panelboot.panel.read", "panelboot.stats.gird":
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module(module)
    with pytest.raises(ImportError, match="Gird"):
        from panelboot.stats.grid import Gird  # noqa: F401
    with pytest.raises(TypeError, match="only to open old pickles"):
        importlib.import_module("panelboot.estimators.parks").Parks()


def test_importing_the_package_loads_only_the_finder_and_the_errors():
    code = "import sys, panelboot; print(*sorted(m for m in sys.modules if m.startswith(('panelboot', 'numpy'))))"
    assert fresh_process(code).split() == ["panelboot", "panelboot.errors", "panelboot.old_pickles"]


def assert_plain(result):
    names = named(pickle.dumps(result, protocol=3))
    assert {name for name in names if name.startswith("panelboot")} == {"panelboot.pickles restore"}
    assert {re.split(r"\W", name)[0] for name in names} <= {
        "panelboot",
        "builtins",
        "numpy",
        "pandas",
        "pyarrow",
        "pathlib",
    }


@pytest.mark.parametrize("file", MADE)
def test_opened_results_pickle_as_plain_records(file):
    for name in made(file):
        assert_plain(opened(name, file))


def test_new_fits_pickle_as_plain_records_that_need_no_model(monkeypatch):
    make = runpy.run_path(str(FOLDER / "make.py"))
    data = make["panels"]()
    fits = [pb.fit(formula, data[panel], name, **options) for name, panel, formula, options, _ in make["FITS"]]

    def shown(fit):
        return {"text": repr(fit), "table": pb.table(fit).text()} | {
            key: getattr(fit, key) for key in make["ATTRIBUTES"]["Fit"].split()
        }

    frozen, expected = pickle.dumps(fits), list(map(shown, fits))
    assert_plain(fits)
    forbid(monkeypatch, "__init__")
    for fit, own in zip(again(pickle.loads(frozen)), expected, strict=True):
        assert_same(shown(fit), own)


@pytest.mark.slow
def test_other_new_results_pickle_as_plain_records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make = runpy.run_path(str(FOLDER / "make.py"))
    for result in make["others"](make["panels"]()).values():
        assert_plain(result)
        assert repr(again(result)) == repr(copy.copy(result)) == repr(copy.deepcopy(result)) == repr(result)


def test_an_old_fit_is_shown_and_tabulated_without_fitting(monkeypatch):
    forbid(monkeypatch, "fit")
    for name, kept in made("418f4a9").items():
        if kept["kind"] == "Fit":
            fit = opened(name)
            assert repr(fit).splitlines()[0] == kept["text"].splitlines()[0]
            assert f"{fit.coef.iloc[0]:.5f}" in pb.table(fit, digits=5).text()


def test_a_corrected_fit_keeps_its_figures_and_says_that_tests_are_of_the_new_ones():
    old = opened("fe 7")
    new = pb.fit("y ~ x + z", opened("panel gaps"), "fe", effects="twoway", cov="cluster-unit")
    assert (new.se > old.se).all() and old.sigma is None
    with pytest.warns(pb.PanelbootWarning, match=CORRECTED):
        test = old.test("x = 1", "none")
    with pytest.warns(pb.PanelbootWarning, match=CORRECTED):
        drawn = old.bootstrap(draws=39, seed=1, interval="normal")
    assert test.statistic == new.test("x = 1", "none").statistic
    assert CORRECTED in " ".join(pb.table([old, drawn], notes=True).notes)
    assert_same(again(old).se, made("418f4a9")["fe 7"]["attributes"]["se"])


def test_parts_that_an_old_pickle_lacks_never_come_from_another_estimate(monkeypatch):
    fit = ESTIMATORS["mg"].fit
    monkeypatch.setattr(
        ESTIMATORS["mg"], "fit", lambda self: fit(self)._replace(coefficients=np.zeros(len(self.terms)))
    )
    with pytest.raises(EstimationError, match=f"does not hold its by_unit.*{CORRECTED}"):
        _ = opened("mg 17").by_unit
    assert_same(opened("mg 17", "format-1").by_unit, made("format-1")["mg 17"]["attributes"]["by_unit"])


def test_a_fit_that_is_now_refused_still_shows_its_figures(monkeypatch):
    def refuse(*_):
        raise EstimationError("The regressors are collinear.")

    monkeypatch.setattr(ESTIMATORS["ols"], "__init__", refuse)
    fit = opened("ols 6")
    assert not figures(made("418f4a9")["ols 6"]["text"]) - figures(repr(fit)) and "collinear" in repr(fit)
    with pytest.raises(EstimationError, match="refuses the model of the stored fit: The regressors are collinear"):
        fit.test("Intercept = 0")


def test_dols_is_rebuilt_with_a_bandwidth_that_only_it_may_choose():
    data = runpy.run_path(str(FOLDER / "make.py"))["frame"](3, 40).iloc[36:]
    fit = pb.fit("y ~ x", pb.read_panel(data, "firm", "year"), "dols", leads=0, lags=0, pooled=True)
    assert "bandwidth: 3" in repr(fit) and again(fit).test("x = 1") == fit.test("x = 1")


def test_sigma_is_computed_only_on_pickling_and_a_huge_one_only_on_request(panel, monkeypatch):
    calls, sigma = [], ESTIMATORS["pcse"].sigma
    monkeypatch.setattr(ESTIMATORS["pcse"], "sigma", lambda self: calls.append(1) or sigma(self))
    fit = pb.fit("invest ~ value", panel, "pcse")
    assert repr(copy.copy(fit)) == repr(copy.deepcopy(fit)) and not calls
    whole = again(fit)
    monkeypatch.setattr(fit_record, "_MOST_UNITS_OF_SIGMA", 3)
    small = again(fit)
    assert whole.sigma is not None and len(calls) == 1
    assert_same(small.sigma, whole.sigma)


def test_an_opened_fit_hands_out_copies(panel):
    fit = again(pb.fit("invest ~ value", panel, "parks"))
    for part in fit.se, fit.rho, fit.sigma:
        part.iloc[0] = 0
    assert fit.se.iloc[0] and fit.rho.iloc[0] and fit.sigma.iloc[0, 0]


def test_fits_of_one_panel_store_it_once(panel):
    one, other = again([pb.fit("invest ~ value", panel, name) for name in ("ols", "re")])
    assert one._model.given.panel is other._model.given.panel


def test_a_panel_is_copied_as_any_object_is(panel):
    assert copy.copy(panel).frame is panel.frame
    deep = copy.deepcopy(panel)
    assert deep.frame is not panel.frame and deep.digest == panel.digest


class OwnTable(Table):
    pass


def test_a_subclass_of_the_users_keeps_its_class():
    table = copy.deepcopy(OwnTable(["a"], [[1]]))
    assert type(table) is OwnTable and table.rows == [[1]]


def test_an_error_is_pickled_under_its_public_name():
    error = again(DataError("No rows."))
    assert type(error) is DataError and named(pickle.dumps(error, protocol=3)) == {"panelboot.errors DataError"}


def test_a_pickle_of_a_later_release_asks_for_an_upgrade(panel, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(pickles, "FORMAT", pickles.FORMAT + 1)
        frozen = pickle.dumps(panel)
    with pytest.raises(DataError, match=r"later release.*Upgrade panelboot"):
        pickle.loads(frozen)
    with pytest.raises(DataError, match="Upgrade panelboot"):
        pickles.restore("Forecast", 1, {})
