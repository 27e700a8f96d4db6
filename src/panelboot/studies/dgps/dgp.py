"""What a design of simulated panels provides, and the process that it becomes at one size."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from panelboot.errors import CodeError, PanelbootError
from panelboot.formula.build import as_formula
from panelboot.formula.design import Design
from panelboot.formula.template import DesignTemplate
from panelboot.options import Options
from panelboot.simulation.process import Process, Sample, first_success
from panelboot.simulation.streams import Stream
from panelboot.typing import Floats


class Drawn(NamedTuple):
    columns: Mapping[str, Floats]  # each (units, rows), with any rows that lags will use up before the periods proper
    truth: Mapping[str, float] = {}  # the true coefficients, by term


class Dgp(Options):
    """The fields of a subclass are its parameters, and any of them can be an axis of a study's grid."""

    formula: ClassVar[str]  # for an experiment that gives none
    revision: ClassVar[int | str] = 1  # Raise it with any change to the samples, so that studies compute them again.

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        """A subclass defines this, or else a `process` that draws in its own way."""
        raise NotImplementedError

    @staticmethod
    def generator(seed: int, replication: int) -> np.random.Generator:
        return Stream(seed, "sample", replication).generator()

    def process(self, formula: str, units: int, periods: int) -> "Generated":
        return Generated(self, formula, units, periods)

    def approximations(self, columns: Mapping[str, Floats]) -> Mapping[str, Mapping[str, float]]:
        """What theory predicts an estimator's bias to be: by the approximation's name, and then by term."""
        return {}


@dataclass(frozen=True, eq=False)
class Generated(Process):
    """A dgp at one size. Every sample is a new panel, regressors and all.

    Attributes:
        size_seed: Shared by an experiment's cells of this size, for what must not differ between them by chance.
    """

    dgp: Dgp
    formula: str
    units: int
    periods: int
    size_seed: int = 0

    def sample(self, replication: int) -> Sample:
        [sample] = self.samples(range(replication, replication + 1))
        if isinstance(sample, PanelbootError):
            raise sample
        return sample

    def samples(self, replications: range) -> Iterator[Sample | PanelbootError]:
        draws = self.draw(replications)
        designs = self._template.designs([drawn.columns for drawn in draws if isinstance(drawn, Drawn)])
        for drawn in draws:
            if not isinstance(drawn, Drawn):
                yield drawn
            else:
                yield Sample(own, drawn.truth, drawn.columns) if isinstance(own := next(designs), Design) else own

    def draw(self, replications: range) -> Sequence[Drawn | CodeError]:
        return [self.dgp.sample(self.generator(replication), self.units, self.periods) for replication in replications]

    def generator(self, replication: int) -> np.random.Generator:
        return self.dgp.generator(self.seed, replication)

    @cached_property
    def _template(self) -> DesignTemplate:
        def template(replication: int) -> DesignTemplate:
            [drawn] = self.draw(range(replication, replication + 1))
            if isinstance(drawn, CodeError):
                raise drawn
            return DesignTemplate(as_formula(self.formula), drawn.columns)

        return first_success(template)
