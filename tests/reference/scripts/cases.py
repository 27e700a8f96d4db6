"""Compares the stored cases of one program with what it gives now."""

import json
import math
import re
import sys
from pathlib import Path

REFERENCE = Path(__file__).resolve().parents[1]
DATA = REFERENCE.parents[1] / "data"


def figures(case):
    """The figures of a case under flat names, such as "coef.value"."""
    flat = {name: case[name] for name in ("statistic", "nobs") if name in case}
    for part in ("coef", "se", "also"):
        flat |= {f"{part}.{name}": value for name, value in case.get(part, {}).items()}
    return flat | {f"tests.{number}": test["p_value"] for number, test in enumerate(case.get("tests", []))}


def check_cases(files, source, recompute):
    """`recompute` takes a case and returns its figures in the same layout. Those that it leaves out are listed."""
    cases = [json.loads(line) for name in files for line in (REFERENCE / name).read_text().splitlines()]
    cases = [case for case in cases if re.search(source, case["source"])]
    differing = set()
    for case in cases:
        stored, found = figures(case), figures(recompute(case))
        assert stored.keys() & found.keys()
        if absent := sorted(stored.keys() - found.keys()):
            print(case["id"], "not recomputed:", *absent)
        for name in sorted(stored.keys() & found.keys()):
            if not math.isclose(found[name], stored[name], rel_tol=case["rtol"]):
                print(f"{case['id']} {name}: stored {stored[name]:.12g}, found {found[name]:.12g}")
                differing.add(case["id"])
    print(len(cases), "cases,", len(differing), "differ")
    sys.exit(bool(differing))
