"""What Python itself would raise for a user's mistake is a PanelbootError too."""

import inspect

import numpy as np
import pytest
from support import INVESTMENT

import panelboot as pb
from panelboot import errors, pickles
from panelboot.cli import main


@pytest.fixture(scope="module")
def calls():
    panel = pb.read_panel("grunfeld", "firm", "year")
    fit = pb.fit(INVESTMENT, panel, "mg")
    found = {
        pb.read_panel: ("grunfeld",),
        pb.fit: (INVESTMENT, panel, "ols"),
        pb.diagnose: ("cd", INVESTMENT, panel),
        pb.unit_root_table: ("value", panel),
        pb.advise: (INVESTMENT, panel),
        pb.run: ("quick",),
        pb.load: ("results",),
        **dict.fromkeys((pb.estimator, pb.process, pb.diagnostic), (len,)),
        **dict.fromkeys((pb.table, pb.plot), (fit,)),
        fit.test: ("value = 0",),
        pb.table(fit).save: ("table.txt",),
    }
    assert {getattr(pb, name) for name in pb.__all__ if name.islower()} <= found.keys()
    methods = (getattr(pb.table(fit), form) for form in ("text", "markdown", "latex", "html", "csv", "json"))
    return found | dict.fromkeys([fit.tidy, fit.bootstrap, fit.plot_units, fit.bootstrap(draws=19).tidy, *methods], ())


def test_an_unknown_keyword_is_named(calls):
    for function, arguments in calls.items():
        with pytest.raises(pb.PanelbootError, match="bogus"):
            function(*arguments, bogus=1)


def test_a_near_miss_gets_a_suggestion_and_stays_a_type_error():
    fit = pb.fit(INVESTMENT, pb.read_panel("grunfeld", "firm", "year"), "ols")
    with pytest.raises(TypeError, match="Fit.test has no argument 'draw'. Did you mean 'draws'"):
        fit.test("value = 0", draw=99)
    with pytest.raises(pb.PanelbootError, match="missing a required argument: 'hypothesis'"):
        fit.test()
    assert "draws" in inspect.signature(fit.test).parameters


def test_running_out_of_memory(monkeypatch):
    panel = pb.read_panel("grunfeld", "firm", "year")
    fit = pb.fit(INVESTMENT, panel, "ols")
    for module, name in (np.linalg, "qr"), (np, "sort"):
        monkeypatch.setattr(module, name, lambda *arguments, **keywords: np.empty(2**50))
    for call in (lambda: pb.fit(INVESTMENT, panel, "fe")), fit.bootstrap, (lambda: fit.test("value = 0")):
        with pytest.raises(pb.PanelbootError, match="not enough memory.*8.00 PiB") as caught:
            call()
        assert isinstance(caught.value, MemoryError)


def test_warnings_point_at_the_callers_line():
    with pytest.warns(pb.PanelbootWarning) as caught:
        panel = pb.read_panel("grunfeld")
        pb.fit("invest ~ value - capital", panel, "ols").test("value = 0", draws=9)
        pb.diagnose("ips", "value", panel, draws=199)
    assert [warning.filename for warning in caught] == [__file__] * 4
    assert "no effect without a bootstrap" in str(caught[-1].message)


def test_a_repeated_flag_is_reported(capsys):
    filters = "--where", "year > 1940", "--where", "year < 1950"
    assert main(["describe", "grunfeld", "--unit", "firm", "--time", "year", "--time", "year", *filters]) == 0
    warned = capsys.readouterr().err
    assert "--where takes one value, so 'year > 1940' is not used" in warned and "--time" not in warned


def test_every_result_and_error_is_exported():
    cells_and_parts = {"Calendar", "Rounded", "Exact", "Rate", "Probability", "Marked"}
    results = [pickles.class_of(kind) for kind in pickles.RESULT_KINDS if kind in pb.__all__]
    raised = [own for own in vars(errors).values() if inspect.isclass(own) and issubclass(own, Exception)]
    assert [kind for kind in pickles.RESULT_KINDS if kind not in {*pb.__all__, *cells_and_parts}] == []
    assert all(getattr(pb, own.__name__) is own for own in [*results, *raised])
