"""The keys `data`, `dgp` and `grid` of a study: where its samples come from."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import pydantic

from panelboot import limits
from panelboot.data.panel import Panel
from panelboot.data.read_options import Columns, ReadOptions
from panelboot.errors import OptionError, PanelbootError, listing
from panelboot.formula.build import as_formula, build_design
from panelboot.formula.design import Design
from panelboot.inference.model import Estimator
from panelboot.options import OneOrMore, Options, choose_entry, parse
from panelboot.readers.read import locate_data, read_panel
from panelboot.simulation.streams import derive_seed
from panelboot.studies.dgps import DGPS
from panelboot.studies.dgps.dgp import Generated
from panelboot.studies.methods import Label, NamedSpec

Count = Annotated[int, pydantic.Field(ge=1, le=10**9, strict=True)]


class DataSpec(ReadOptions):
    """A real panel, with any option of reading. A study is meant to last, so it must name its unit and time."""

    file: str = pydantic.Field(
        description="the path of a data file, relative to the study file, or the name of a bundled panel"
    )
    unit: Columns = pydantic.Field(
        description="the column that names each row's unit, or a list of columns that do so together"
    )
    time: Label = pydantic.Field(description="the column that gives each row's period")

    def read(self, folder: Path) -> Panel:
        return read_panel(locate_data(self.file, folder), **self.model_dump(exclude={"file"}))


class GridEntry(Options):
    """One entry of the grid, which stands for every combination of its values.

    With a `dgp`, `units` and `periods` are required, and any parameter of the process can be a further key.
    """

    model_config = pydantic.ConfigDict(extra="allow")

    periods: OneOrMore[Count] | None = pydantic.Field(
        None,
        description="one or more numbers of periods, not counting those lost to lags; a real panel gives its first "
        "so many, and by default all",
    )
    units: OneOrMore[Count] | None = pydantic.Field(
        None, description="one or more numbers of units; a real panel gives its first so many, and by default all"
    )

    def points(self) -> Iterator[dict[str, Any]]:
        axes = {name: values if isinstance(values, list) else [values] for name, values in self.model_dump().items()}
        if empty := [name for name, values in axes.items() if not values]:
            raise OptionError(f"The grid has no value of {empty[0]}. Give one, or remove the key.")
        return (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))


class Point(NamedTuple):
    """A point of the grid: part of a real panel, or a dgp at one size with its first sample."""

    values: dict[str, Any]
    design: Design
    generated: Generated | None = None

    @staticmethod
    def of(design: Design) -> "Point":
        return Point({"periods": design.shape[1], "units": design.shape[0]}, design)

    @property
    def details(self) -> dict[str, Any]:
        return (
            {"dgp": self.generated.dgp.model_dump(mode="json")}
            if self.generated
            else {"data_hash": self.design.digest()}
        )

    @property
    def parameters(self) -> dict[str, object]:
        """Those of its dgp, with its size."""
        return {**self.values, **dict(self.generated.dgp)} if self.generated else {}

    @property
    def notes(self) -> list[str]:
        """A user's truth for a term that no formula has is more likely misspelt than meant."""
        truth = self.generated.example.truth if self.generated and self.generated.is_own_code else ()
        strays = listing(term for term in truth if term not in self.design.terms)
        return [f"The process gives a truth for {strays}, which the formula does not have."] if strays else []

    def having(self, **values: object) -> "Point":
        return self._replace(values=self.values | values)


def data_point(
    panel: Panel, formula: str, rows_formula: str | None, periods: int | None = None, units: int | None = None
) -> Point:
    """The first so many periods and units, counted among the complete rows of `rows_formula` if there is one."""
    counted = build_design(rows_formula or as_formula(formula), panel, periods, units)
    design = build_design(formula, counted.panel) if rows_formula else counted
    return Point.of(counted)._replace(design=design)


def data_points(panel: Panel, formula: str, grid: Sequence[GridEntry], estimators: Sequence[Estimator]) -> list[Point]:
    points: list[Point] = []
    for asked in (point for entry in grid for point in entry.points()):
        # Cutting by the outcome's rows would lose the units that are never selected. Uncut, the first model counts.
        own = (estimator.rows_formula for estimator in (estimators if any(asked.values()) else estimators[:1]))
        with located(in_words({name: count or "all" for name, count in asked.items()})):
            point = data_point(panel, formula, next(filter(None, own), None), **asked)
            if any(point.values == other.values for other in points):
                raise OptionError("The grid has this cell twice. Remove one.")
        points.append(point)
    return points


def dgp_points(
    dgp: NamedSpec, formula: str | None, grid: Sequence[GridEntry], common_numbers: bool, *key: object
) -> Iterator[Point]:
    """`key` sets this experiment's random numbers apart from all others. Cells of one size may share theirs."""
    dgp_type, seeds = DGPS[choose_entry("dgp", dgp.name, list(DGPS))], set()
    if not (formula := formula or dgp_type.formula):
        raise OptionError(f"formula is missing, and the process {dgp.name} has none of its own. Add it.")
    axes = list(dict.fromkeys(name for entry in grid for name in entry.model_extra or ()))
    for asked in (point for entry in grid for point in entry.points()):
        with located(in_words(asked)):
            periods, units = asked.pop("periods"), asked.pop("units")
            limits.REGRESSOR_CELLS.check(10 * units * periods, "A simulated panel")
            chosen = parse(dgp_type, dgp.options | asked, f"dgp {dgp.name}")
            if (seed := derive_seed(*key, periods, units, chosen.model_dump(exclude_defaults=True))) in seeds:
                raise OptionError("The grid has this cell twice. Remove one.")
            seeds.add(seed)
            parameters, size_seed = chosen.model_dump(mode="json"), derive_seed(*key, periods, units, {})
            process = replace(
                chosen.process(formula, units, periods),
                seed=size_seed if common_numbers else seed,
                size_seed=size_seed,
                identity=(dgp.name, chosen.revision, parameters, formula),
            )
            values = {"periods": periods, "units": units} | {name: table_value(parameters[name]) for name in axes}
            design = process.example.design
        yield Point(values, design, process)


def table_value(parameter: object) -> object:
    """A parameter as it stands in a column of a table, where an empty cell would be a missing one."""
    parameter = parameter.tolist() if isinstance(parameter, np.generic | np.ndarray) else parameter
    if isinstance(parameter, int | float | str) and parameter != "":
        return parameter
    return json.dumps(parameter, default=str).replace("null", "none")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say in which part of a study an error arose."""
    try:
        yield
    except PanelbootError as error:
        raise type(error)(f"{where}: {error}") from None


def in_words(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())
