"""The outcome of a test, with the way to its bootstrap if it has one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import special

from panelboot.inference.p_values import upper_p_value, wald_p_value
from panelboot.stats.wald import wald_statistics
from panelboot.typing import Floats

if TYPE_CHECKING:
    from panelboot.inference.capabilities import BatchRefit

Tail = Literal["upper", "lower", "both"]


@dataclass(frozen=True)
class Finding:
    """A statistic and its asymptotic p-value, which is NaN if there is none.

    Attributes:
        nobs: How many rows it rests on, if not all of the design's.
        tail: Where the statistic lies when the null is false.
        null: The hypothesis in words, where the diagnostic's entry does not give it.
        others: Every statistic of a test that has several, by name. This one is among them.
        null_fit: Gives the fit with the null imposed, from which schemes draw. The `wald` of its refits is this
            statistic, whatever its sign, and their `estimates` have a column for each of `others`.
        cost: Roughly how many multiplications one draw takes.
        settings: How the test was set up, in words, such as the lags that a criterion chose.
        summary: Further figures by name, which are not statistics.
    """

    statistic: float
    distribution: str
    p_value: float
    notes: tuple[str, ...] = ()
    tail: Tail = "upper"
    null: str = ""
    others: Mapping[str, "Finding"] = field(default_factory=dict)
    null_fit: "Callable[[], BatchRefit] | None" = None
    nobs: int | None = None
    cost: float = 0.0
    settings: str = ""
    summary: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def chi_square(statistic: float, degrees: int, notes: tuple[str, ...] = (), null: str = "") -> "Finding":
        return Finding(float(statistic), f"chi2({degrees})", float(wald_p_value(statistic, degrees)), notes, null=null)

    @staticmethod
    def f(statistic: float, degrees: int, residual_degrees: int, null: str = "") -> "Finding":
        p_value = float(wald_p_value(statistic * degrees, degrees, residual_degrees))
        return Finding(float(statistic), f"F({degrees}, {residual_degrees})", p_value, null=null)

    @staticmethod
    def wald(
        coefficients: Floats, covariance: Floats, zeros: Sequence[int], null: str, clusters: int | None = None
    ) -> "Finding":
        """That the coefficients at `zeros` are zero. It is an F test if the covariance is from so many `clusters`."""
        count = len(zeros)
        [wald] = wald_statistics(coefficients[None, zeros], covariance[np.ix_(zeros, zeros)][None])
        if np.isnan(wald) or (clusters and count >= clusters):
            return Finding.unavailable(f"Not computed: there are too few units or periods to test {count} terms.", null)
        if clusters:
            return Finding.f(wald / count, count, clusters - 1, null)
        return Finding.chi_square(wald, count, null=null)

    @staticmethod
    def normal(statistic: float, tail: Tail = "both", notes: tuple[str, ...] = (), null: str = "") -> "Finding":
        p_value = (2 if tail == "both" else 1) * float(special.ndtr(-outward(statistic, tail)))
        return Finding(float(statistic), "N(0, 1)", p_value, notes, tail, null)

    @staticmethod
    def unavailable(reason: str, null: str = "") -> "Finding":
        return Finding(math.nan, "", math.nan, (reason,), null=null)

    def bootstrap_p_value(self, draws: Floats) -> float:
        return upper_p_value(float(outward(self.statistic, self.tail)), outward(draws, self.tail))


def outward(values: float | Floats, tail: Tail) -> Floats:
    """Turned so that large values speak against the null."""
    return np.asarray({"upper": np.positive, "lower": np.negative, "both": np.abs}[tail](values))
