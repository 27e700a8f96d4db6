"""The cases in reference/: calls of the public interface, with what other programs gave for them."""

import json
import re
from functools import cache

import pandas as pd
import pytest

import panelboot as pb
from support import REFERENCE, ROOT

_LAG = re.compile(r"lag\((\w+), (\d+)\)")


def each_case(*files):
    cases = [json.loads(line) for name in files for line in (REFERENCE / name).read_text().splitlines()]
    assert cases
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["id"])


def _data_file(case):
    own = REFERENCE / case["data"]
    return own if own.exists() else ROOT / "data" / case["data"]


def case_panel(case):
    return _panel(_data_file(case), case["unit"], case["time"], case.get("where"))


@cache
def _panel(file, unit, time, where):
    """Hundreds of cases share a few files, and reading takes longer than fitting."""
    return pb.read_panel(file, unit, time, where=where)


def _complete_rows(case):
    """By pandas alone: the rows that have every variable and lag of the formula."""
    frame = pd.read_csv(_data_file(case))
    frame = frame.query(case["where"]) if "where" in case else frame
    frame = frame.set_index([case["unit"], case["time"]], drop=False)
    unit, time = frame[case["unit"]], frame[case["time"]]
    unlagged = [(word, 0) for word in re.findall(r"\w+", _LAG.sub("", case["formula"])) if word in frame]
    needed = [*unlagged, *_LAG.findall(case["formula"])]
    held = [frame[name].reindex(zip(unit, time - int(lag), strict=True)).notna().to_numpy() for name, lag in needed]
    return frame.index[pd.DataFrame(held).all()]


def expected_nobs(case):
    """The source's own count where it gave one, and otherwise the complete rows, or the differences between them."""
    if "nobs" in case:
        return case["nobs"]
    rows, options = set(_complete_rows(case)), case["options"]
    if options.get("estimator") == "gmm" and not options.get("system"):
        return sum((unit, time - 1) in rows for unit, time in rows)
    return len(rows)


def assert_estimates_agree(fit, case):
    """Sources print different parts of a fit, but every case must hold one of them."""
    found = {"coef": fit.coef, "se": fit.se, "p_values": fit.tidy().p_value}
    given = {part: case[part] for part in found if part in case}
    assert given and all(given.values())
    tolerance = {"rel": case.get("rtol", 0), "abs": case.get("atol", 0)}
    for part, expected in given.items():
        assert found[part][list(expected)].to_dict() == pytest.approx(expected, **tolerance), part
