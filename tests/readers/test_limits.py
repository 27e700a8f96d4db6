import gzip
import tracemalloc
from contextlib import contextmanager

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import experiment, write_study
from support.samples import clean_frame, read, refused, write

from panelboot import limits
from panelboot.formula.build import build_design
from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.studies.study import load_study


@contextmanager
def refused_in_little_memory(pattern):
    tracemalloc.start()
    try:
        with refused(pattern):
            yield
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def test_a_large_file(tmp_path):
    with (tmp_path / "data.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES.most + 1)
    with refused_in_little_memory("2,000,000,001 bytes, and the limit is 2,000,000,000"):
        read(tmp_path / "data.csv")


def test_a_file_that_is_large_once_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", limits.FILE_BYTES._replace(most=10**8))
    path = write(tmp_path, gzip.compress(b"a,b\n" * 10**6) * 50)
    with refused_in_little_memory("Unpacked.*the limit is 100,000,000"):
        read(path)


def test_a_small_file_with_very_many_cells(tmp_path):
    text = write(tmp_path, ",".join(["shop", "year", *map("x{}".format, range(2000))]) + "\n" * 200_000)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "far apart"
    book.save(tmp_path / "data.xlsx")
    for path in text, tmp_path / "data.xlsx":
        with refused_in_little_memory("cells, and the limit is 250,000,000"):
            read(path)


@pytest.mark.parametrize(
    ("formula", "pattern"),
    [
        ("sales ~ " + "price + " * 3000, "24,008 characters"),
        ("sales ~ " + " * ".join(f"x{n}" for n in range(40)), "terms to multiply out"),
        (f"sales ~ ({' + '.join(f'x{n}' for n in range(40))}) ** 9", "terms to multiply out"),
        ("sales ~ (price + year) ** 99999999", "from 1 to 9"),
        ("sales ~ " + "log(" * 150 + "price" + ")" * 150, "nests too deeply"),
        ("sales ~ I(" + "price+" * 3000 + "1)", "nests too deeply"),
        ("sales ~ C(sales):C(price):C(year):C(shop)", "coefficients, and the limit is 5,000"),
    ],
    ids=range(7),
)
def test_large_formulas(formula, pattern):
    panel = read(clean_frame())
    build_design("sales ~ price", panel)  # so that imports are not counted
    with refused_in_little_memory(pattern):
        build_design(formula, panel)


def test_a_formula_within_the_limits_works():
    columns = {f"x{n}": np.arange(2.0) + n for n in range(600)}
    panel = read(pd.DataFrame({"shop": "a", "year": [1, 2], **columns}))
    assert build_design(f"year ~ 0 + {' + '.join(columns)}", panel).terms == tuple(columns)


def test_too_many_regressor_values():
    rows = np.arange(150_000)
    panel = read(pd.DataFrame({"shop": rows // 40, "year": rows % 40}))
    with refused_in_little_memory("regressor values.*absorb"):
        build_design("year ~ C(shop)", panel)


def test_a_long_hypothesis():
    with refused("the limit is 100,000"):
        parse_hypothesis("x = 0, " * 20_000, ["x"])


@pytest.mark.parametrize(
    ("changes", "pattern"),
    [
        ({"grid": {"units": list(range(1, 200)), "periods": list(range(1, 200))}}, "39,601 cells"),
        ({"replications": 10**9}, "8,000,000,000 results to store"),
        ({"draws": 10**9}, "draws in each replication"),
        ({"description": "x" * 10**6}, "bytes, and the limit is 1,000,000"),
    ],
)
def test_large_studies(changes, pattern, tmp_path):
    path = write_study(tmp_path, experiment(**changes))
    with refused_in_little_memory(pattern):
        load_study(path)


def test_aliases_that_multiply(tmp_path):
    levels = "".join(f"  - &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    with refused_in_little_memory("once its aliases are written out"):
        load_study(write(tmp_path, f"seed:\n  - &a0 x\n{levels}", "study.yaml"))
