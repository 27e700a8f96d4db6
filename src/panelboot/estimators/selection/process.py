"""Samples from a fitted selection model."""

from dataclasses import dataclass

import numpy as np

from panelboot.errors import EstimationError, OptionError
from panelboot.estimators.selection.copulas import COPULAS
from panelboot.estimators.selection.sample import SelectionSample
from panelboot.estimators.selection.search import Solution
from panelboot.formula.build import build_design
from panelboot.formula.design import Design
from panelboot.formula.evaluation import with_simulated
from panelboot.formula.expressions import Expression
from panelboot.simulation.process import Process, Sample
from panelboot.typing import Floats


@dataclass(frozen=True, eq=False)
class SelectionProcess(Process):
    """Each sample has new effects and errors, and so other rows with an outcome.

    Attributes:
        design: The selection equation's rows, under the outcome's formula.
        means: (2, rows): of the outcome, and of the index that selects.
    """

    design: Design
    indicator: Expression
    means: Floats
    copula: str
    solution: Solution

    def sample(self, replication: int) -> Sample:
        if self.innovations != "normal":
            raise OptionError("The errors of selection are those of its copula. Leave out innovations.")
        generator, design, values = self.generator(replication), self.design, self.solution.values
        y, index = self.means
        if len(values.probabilities) == 4:
            high = np.divmod(generator.choice(4, len(design.units), p=values.probabilities)[design.unit_codes], 2)
            y, index = y + values.points[:2][high[0]], index + values.points[2:][high[1]]
        errors = generator.standard_normal(len(y))
        chances = np.exp(COPULAS[self.copula].selected(-index, errors, float(values.dependence[0])).value)
        selected, columns = generator.random(len(y)) < chances, np.full((2, len(design.panel.frame)), np.nan)
        columns[:, design.rows] = np.where(selected, y + values.sigma[0] * errors, np.nan), selected
        panel = with_simulated(design.panel, {design.parsed.outcome: columns[0], self.indicator: columns[1]})
        return Sample(build_design(design.formula, panel), self.truth)


def outcome_regressors(sample: SelectionSample) -> Floats:
    """In every row, since a sample may select any."""
    design, z = sample.design, sample.rows.z
    any_outcome = {design.parsed.outcome: np.zeros(len(design.panel.frame))}
    whole = build_design(design.formula, with_simulated(design.panel, any_outcome))
    known = np.isin(whole.rows, design.rows)
    if known.sum() < len(z) or (*whole.terms, *sample.means) != sample.outcome_terms or design.lags_of_outcome:
        raise EstimationError(
            "To simulate selection, the outcome's regressors must be known in unselected rows too, and the indicator "
            "must not be lagged. Remove such terms, or give the experiment a dgp in place of its data."
        )
    return np.column_stack([whole.x[known], z[:, z.shape[1] - len(sample.means) :]])
