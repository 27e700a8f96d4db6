"""A small panel, and ways to write it down, for the tests of reading; and LaTeX, for those of tables."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import panelboot as pb
from panelboot.formula.build import build_design

FORMULA = "sales ~ price"


def clean_frame():
    shops = ["Zürich Süd", "NA", "Côte d'Or", "01"]
    frame = pd.DataFrame({"shop": np.repeat(shops, 6), "year": np.tile(np.arange(2001, 2007), 4)})
    generator = np.random.default_rng(0)
    return frame.assign(
        sales=generator.integers(50_000, 300_000_000, 24) / 100, price=generator.integers(-900, 900, 24) / 8
    )


def as_text(frame=None, sep=",", **options):
    return (clean_frame() if frame is None else frame).to_csv(index=False, sep=sep, lineterminator="\n", **options)


def write(folder, content, name="data.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read(source, **options):
    return pb.read_panel(source, **{"unit": "shop", "time": "year"} | options)


def assert_reads_as(panel, frame=None):
    """Compare with plain pandas, so that a fault in the reader cannot appear on both sides."""
    expected = (clean_frame() if frame is None else frame).dropna().sort_values(["shop", "year"])
    design = build_design(FORMULA, panel)
    assert [design.units[unit] for unit in design.unit_codes] == list(expected.shop)
    assert list(design.calendar.positions[design.period_codes]) == list(expected.year - 2001)
    assert (list(design.y), list(design.x[:, 1])) == (list(expected.sales), list(expected.price))


def refused(pattern):
    return pytest.raises(pb.PanelbootError, match=pattern)


needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="pdflatex or pdftotext is not installed"
)


def typeset(folder, *bodies):
    """Compile an article, and return the text of its pages."""
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs}\begin{document}"
    (folder / "paper.tex").write_text("\n".join([preamble, *bodies, r"\end{document}"]))
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
    return subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder, capture_output=True, text=True).stdout
