"""What a design can do besides holding a formula's rows."""

import numpy as np
import pandas as pd
import pytest
from support import grunfeld_frame

import panelboot as pb
from panelboot.formula.build import build_design
from panelboot.formula.design import Roles

FORMULA = "log(invest) ~ lag(log(invest), 1) + value"
PARTS = "log(invest) ~ lag(log(invest), 1) | firm | value ~ lag(capital, 2)"


def frame():
    data = grunfeld_frame().drop([5, 47]).assign(size=lambda rows: rows.value.where(rows.year != 1950))
    return data.assign(sector=data.firm.str[0])


def design_of(data, plain=False):
    panel = pb.read_panel(data, "firm", "year")
    return build_design(FORMULA, panel) if plain else build_design(PARTS, panel, roles=Roles("size", ("sector",)))


def test_a_role_needs_its_rows_and_counts_those_that_lack_it():
    design = design_of(frame())
    rows = design.panel.frame.iloc[design.rows]
    assert "size in 10" in design.notes[0] and "lag(capital, 2) in 22" in design.notes[0]
    assert design.weights.tolist() == rows["value"].tolist()
    assert design.clusters[0].codes.tolist() == pd.factorize(rows["sector"], sort=True)[0].tolist()
    assert design.select(design.unit_codes > 2).effects[0].groups.size == 7
    assert design_of(frame(), plain=True).weights is None


@pytest.mark.parametrize("change", [{"size": lambda rows: 2 * rows["size"]}, {"sector": "one"}, {"capital": 1.0}])
def test_the_digest_covers_every_role(change):
    assert design_of(frame()).digest() != design_of(frame().assign(**change)).digest()
    assert design_of(frame(), plain=True).digest() == design_of(frame().assign(**change), plain=True).digest()


def test_resampled_units_are_the_design_of_copied_rows():
    design, picks = design_of(frame()), np.array([0, 0, 7, 3, 0, 9])
    firms = [rows for _, rows in frame().groupby("firm")]
    expected = design_of(pd.concat(firms[unit].assign(firm=at) for at, unit in enumerate(picks)))
    found = design.resample_units(picks)
    for read in (
        lambda d: d.y,
        lambda d: d.x,
        lambda d: d.unit_codes,
        lambda d: d.shifted(d.y, 1),
        lambda d: d.instruments.x,
    ):
        np.testing.assert_array_equal(read(found), read(expected))
    assert found.effects[0].groups.size == 6


def test_a_new_outcome_is_what_expressions_of_it_then_give():
    design = design_of(frame(), plain=True)
    changed = design.with_values(design.y + 1, design.x)
    assert changed.evaluate(changed.variable("2 * log(invest)"))[changed.rows] == pytest.approx(2 * design.y + 2)
    assert build_design(FORMULA, changed.panel).digest() == changed.digest()
    assert design.evaluate(design.variable("log(invest)"))[design.rows] == pytest.approx(design.y)
