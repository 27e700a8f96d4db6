"""What a shipped design provides, and the process that it becomes at one size."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from panelboot.data.panel import Panel, make_panel
from panelboot.formula.build import DesignTemplate, as_formula
from panelboot.options import Options
from panelboot.simulation.process import Process, Sample
from panelboot.typing import Floats


class Drawn(NamedTuple):
    columns: Mapping[str, Floats]  # each (units, rows), with any rows that lags will use up before the periods proper
    truth: Mapping[str, float] = {}  # the true coefficients, by term


class Dgp(Options):
    """The fields of a subclass are its parameters, and any of them can be an axis of a study's grid."""

    formula: ClassVar[str]  # for an experiment that gives none
    revision: ClassVar[int] = 1  # Raise it with any change to the samples, so that studies compute them again.

    @abstractmethod
    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn: ...

    def approximations(self, columns: Mapping[str, Floats]) -> Mapping[str, Mapping[str, float]]:
        """What theory predicts an estimator's bias to be: by the approximation's name, and then by term."""
        return {}


@dataclass(frozen=True, eq=False)
class Generated(Process):
    """A dgp at one size. Every sample is a new panel, regressors and all."""

    dgp: Dgp
    formula: str
    units: int
    periods: int

    def sample(self, replication: int) -> Sample:
        (columns, truth), (panel, template) = self._draw(replication), self._first
        keys = {name: panel.frame[name].array for name in (panel.unit, panel.time)}
        frame = pd.DataFrame(keys | _flat(columns), copy=False)
        return Sample(template.filled(replace(panel, frame=frame)), truth, columns)

    def _draw(self, replication: int) -> Drawn:
        return self.dgp.sample(self.generator(replication), self.units, self.periods)

    @cached_property
    def _first(self) -> tuple[Panel, DesignTemplate]:
        columns = self._draw(0).columns
        unit, time = np.indices(next(iter(columns.values())).shape).reshape(2, -1) + 1
        panel = make_panel(pd.DataFrame({"unit": unit, "time": time, **_flat(columns)}), "unit", "time")
        return panel, DesignTemplate(as_formula(self.formula), panel)


def _flat(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: values.ravel() for name, values in columns.items()}
