"""A real outcome beside a random regressor, whose coefficient is zero whatever the errors are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from panelboot.data.panel import Panel
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.formula.parts import formula_parts
from panelboot.simulation.errors import INNOVATIONS, PanelErrors
from panelboot.simulation.process import Process, Sample
from panelboot.simulation.streams import Stream

TERM = "placebo"


@dataclass(frozen=True, eq=False)
class Placebo(Process):
    """Each sample is the design with new values of its term `placebo`: a stationary AR(1) of variance one.

    Attributes:
        correlation: Of any two units' values, through a common factor.
    """

    design: Design
    rho: float
    correlation: float

    @cached_property
    def _regressor(self) -> PanelErrors:
        ones, scale = np.ones(len(self.design.units)), np.sqrt(1 - self.rho**2)
        own, common = scale * np.sqrt(1 - self.correlation), scale * np.sqrt(self.correlation)
        return PanelErrors(self.design, self.rho * ones, own * ones, common * ones[:, None])

    def sample(self, replication: int) -> Sample:
        design, shocks, x = self.design, INNOVATIONS[self.innovations], self.design.x.copy()
        [values] = self._regressor.simulate(shocks, Stream(self.seed, TERM), replication, replication + 1)
        x[:, design.terms.index(TERM)] = values
        return Sample(design.with_values(design.y, x), self.truth)


def with_placebo(formula: str, panel: Panel) -> tuple[str, Panel]:
    """The formula with the term, and the panel with a column to stand for it."""
    if TERM in panel.frame:
        raise OptionError(f"The data have a column {TERM}, which is the name of the random regressor. Rename it.")
    regression = formula_parts(formula).regression
    stand_in = Stream(0, TERM).generator().standard_normal(len(panel.frame))
    return formula.replace(regression, f"{regression} + {TERM}", 1), replace(
        panel, frame=panel.frame.assign(placebo=stand_in)
    )
