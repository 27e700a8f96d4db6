"""What a data-generating process provides, and the designs made from its samples."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from panelboot.data.panel import Panel, make_panel
from panelboot.formula.design import Design, DesignTemplate, as_formula
from panelboot.options import Options
from panelboot.simulation.streams import Stream
from panelboot.typing import Floats


class Sample(NamedTuple):
    columns: Mapping[str, Floats]  # each (units, rows), with any rows that lags will use up before the periods proper
    truth: Mapping[str, float] = {}  # the true coefficients, by term


class Process(Options):
    """The fields of a subclass are its parameters, and any of them can be an axis of a study's grid."""

    formula: ClassVar[str]  # for an experiment that gives none

    @abstractmethod
    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Sample: ...

    def approximations(self, sample: Sample) -> Mapping[str, Mapping[str, float]]:
        """What theory predicts an estimator's bias to be: by the approximation's name, and then by term."""
        return {}


@dataclass(frozen=True)
class World:
    """A process at one size, with its endless numbered sequence of samples."""

    process: Process
    formula: str
    units: int
    periods: int
    seed: int

    def sample(self, replication: int) -> Sample:
        return self.process.sample(Stream(self.seed, "sample", replication).generator(), self.units, self.periods)

    def design(self, sample: Sample) -> Design:
        panel, template = self._first
        keys = {name: panel.frame[name].array for name in (panel.unit, panel.time)}
        return template.filled(replace(panel, frame=pd.DataFrame(keys | _flat(sample), copy=False)))

    @cached_property
    def _first(self) -> tuple[Panel, DesignTemplate]:
        sample = self.sample(0)
        unit, time = np.indices(next(iter(sample.columns.values())).shape).reshape(2, -1) + 1
        panel = make_panel(pd.DataFrame({"unit": unit, "time": time, **_flat(sample)}), "unit", "time")
        return panel, DesignTemplate(as_formula(self.formula), panel)


def _flat(sample: Sample) -> dict[str, Floats]:
    return {name: values.ravel() for name, values in sample.columns.items()}
