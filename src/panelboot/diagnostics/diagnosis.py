"""What a diagnostic provides, and what its user gets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from panelboot.bootstrap.p_values import wald_p_value
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.options import Options
from panelboot.panel.design import Design


class Finding(NamedTuple):
    statistic: float
    distribution: str
    p_value: float
    notes: tuple[str, ...] = ()

    @staticmethod
    def chi_square(statistic: float, degrees: int, notes: tuple[str, ...] = ()) -> "Finding":
        return Finding(float(statistic), f"chi2({degrees})", float(wald_p_value(statistic, degrees)), notes)

    @staticmethod
    def f(statistic: float, degrees: int, residual_degrees: int) -> "Finding":
        p_value = float(wald_p_value(statistic * degrees, degrees, residual_degrees))
        return Finding(float(statistic), f"F({degrees}, {residual_degrees})", p_value)


class Diagnostic(NamedTuple):
    compute: Callable[[Design, Any], Finding]  # from a design and its options
    null: str
    options_type: type[Options] = Options


@dataclass(frozen=True, repr=False)
class Diagnosis(ShownAsTable):
    """The result of `diagnose`.

    Attributes:
        null: The hypothesis, in words. A small p-value is evidence against it.
        distribution: That of the statistic under the null, such as "F(9, 188)".
        notes: What else the reader should know.
    """

    diagnostic: str
    null: str
    statistic: float
    distribution: str
    p_value: float
    nobs: int
    notes: tuple[str, ...]

    def _table(self) -> Table:
        return diagnoses_table([self])


def diagnoses_table(diagnoses: Sequence[Diagnosis]) -> Table:
    rows = [(d.diagnostic, d.null, d.statistic, d.distribution, Probability(d.p_value)) for d in diagnoses]
    notes = list(dict.fromkeys(note for diagnosis in diagnoses for note in diagnosis.notes))
    return Table(("diagnostic", "null hypothesis", "statistic", "distribution", "p-value"), rows, notes=notes)
