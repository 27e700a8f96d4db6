"""What experiments on a data-generating process share: their keys, and the loop over replications."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import pydantic

from panelboot import limits
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.inference.model import Model
from panelboot.kernels.status import CAUSES
from panelboot.options import OneOrMore, Options, choose, parse
from panelboot.simulation.streams import derive_seed
from panelboot.studies.cell import PYTHON_COST, Arrays, Cell, Experiment, Simulate, fingerprint, one_by_one
from panelboot.studies.dgps import PROCESSES
from panelboot.studies.dgps.dgp import Sample, World
from panelboot.studies.methods import Method, build_models
from panelboot.studies.published import read_published
from panelboot.studies.refusals import try_out
from panelboot.studies.schema import Count, DrawsSpec, NamedSpec, located


class ProcessGridEntry(Options):
    """Further keys are the process's parameters."""

    model_config = pydantic.ConfigDict(extra="allow")
    periods: OneOrMore[Count]
    units: OneOrMore[Count]

    def points(self) -> Iterator[dict[str, Any]]:
        axes = {name: values if isinstance(values, list) else [values] for name, values in self.model_dump().items()}
        if empty := [name for name, values in axes.items() if not values]:
            raise OptionError(f"The grid has no value of {empty[0]}. Give one, or remove the key.")
        return (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))


class SimulatedSpec(DrawsSpec):
    selected_by = "dgp"
    misplaced: ClassVar[Mapping[str, str]] = {
        "data": "this experiment draws its panels and their true values from a dgp. Give one, and leave out data."
    }

    dgp: NamedSpec
    grid: OneOrMore[ProcessGridEntry]
    formula: str | None = None
    replications: Count
    published: str | None = None

    def build(self, seed: int, folder: Path) -> Experiment:
        process_type = PROCESSES[choose("dgp", self.dgp.name, list(PROCESSES))]
        axes = list(dict.fromkeys(name for entry in self.grid for name in entry.model_extra or ()))
        cells: dict[int, SimulatedCell] = {}
        for point in (point for entry in self.grid for point in entry.points()):
            with located(", ".join(f"{name} {value}" for name, value in point.items())):
                periods, units = point.pop("periods"), point.pop("units")
                limits.REGRESSOR_CELLS.check(10 * units * periods, "A simulated panel")
                process = parse(process_type, self.dgp.options | point, f"dgp {self.dgp.name}")
                own = derive_seed(seed, self.name, periods, units, process.model_dump(exclude_defaults=True))
                if own in cells:
                    raise OptionError("The grid has this cell twice. Remove one.")
                values = {"periods": periods, "units": units} | {name: getattr(process, name) for name in axes}
                cells[own] = self.cell(World(process, self.formula or process.formula, units, periods, own), values)
        details: dict[str, Any] = {"level": self.level}
        if self.published:
            details |= read_published(folder / self.published, self.reported_keys(next(iter(cells.values()))))
        return Experiment(self.name, self.kind, tuple(cells.values()), details)

    def reported_keys(self, cell: "SimulatedCell") -> list[str]:
        """What names a row of the report, but for its method."""
        return [*cell.values, cell.subject]

    @abstractmethod
    def cell(self, world: World, values: dict[str, Any]) -> "SimulatedCell": ...


class SimulatedCell(Cell):
    """One process at one size. All methods see the same samples.

    `identity` is all else that decides a replication, and `cost` that of its fits.
    """

    subject = "test"  # the column that says, beside the method, what a row of the table is about

    def __init__(
        self, spec: SimulatedSpec, world: World, values: dict[str, Any], identity: object, cost: float
    ) -> None:
        self.world, self.values, self.replications = replace(world), values, spec.replications
        self.draws, self.level, self.cost = spec.draws, spec.level, cost + PYTHON_COST
        self.details = {"status_causes": CAUSES, "seed": world.seed, "dgp": world.process.model_dump(mode="json")}
        process = spec.dgp.name, self.details["dgp"], world.formula, spec.fixed_regressors
        self.fingerprint = fingerprint(spec.kind, world.seed, process, identity, spec.draws, spec.level)

    @abstractmethod
    def replicate(self, sample: Sample, design: Design, replication: int) -> Arrays:
        """One replication's row of each array."""

    def prepare(self) -> Simulate:
        world = replace(self.world)  # What it caches stays out of the cell.

        def replicate(replication: int) -> Arrays:
            sample = world.sample(replication)
            return self.replicate(sample, world.design(sample), replication)

        return one_by_one(replicate)


def fitted_once(world: World, method: Method, fixed_regressors: bool) -> Model:
    """The method's model on one sample, having refused what could not work on any."""

    def checked(replication: int) -> Model:
        [model] = build_models([method], world.design(world.sample(replication)))
        model.estimate()
        if method.bootstrap != "none":
            model.unrestricted_sampler(method.bootstrap, method.signs)
        return model

    with located(f"method {method.name}"):
        model = try_out(checked)
        if method.bootstrap != "none":
            model.check_regressors_fixed(fixed_regressors, method.bootstrap)
    return model
