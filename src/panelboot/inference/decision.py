"""How a test decides, for `Fit.test` and for studies alike: in which tails, and against which draws."""

from collections.abc import Sequence
from typing import NamedTuple

from panelboot.errors import OptionError
from panelboot.formula.hypothesis import Hypothesis
from panelboot.inference import p_values
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.inference.model import Model
from panelboot.inference.p_values import SIDES, Tails
from panelboot.typing import Floats

Degrees = tuple[int, int | None]  # of the hypothesis, and of the residuals


def choose_tails(model: Model, scheme: Scheme, asked: Tails | None, restriction: Hypothesis | None = None) -> Tails:
    """By default the estimator's own, or equal ones where the draws rebuild a lag. Several equations have no sign."""
    if restriction is None or restriction.equations == 1:
        return asked or ("equal" if scheme.rebuilds_lags(model) else model.default_tails)
    if asked not in (None, "symmetric"):
        raise OptionError(
            f"tails={asked!r} needs one equation, and {restriction.text!r:.200} has {restriction.equations}. Test "
            "them one at a time, or leave out tails."
        )
    return "symmetric"


class Decision(NamedTuple):
    """Its statistic is the quadratic one, such as Wald's, if the tails are symmetric, and otherwise the t ratio."""

    tails: Tails
    complete: bool = False  # whether the draws are every pattern of signs

    @property
    def is_signed(self) -> bool:
        return self.tails != "symmetric"

    def statistics(self, samples: Statistics) -> Floats:
        return samples.t_ratios()[:, 0] if self.is_signed else samples.usable_wald()

    def reference(self, draws: Statistics) -> Floats:
        """What a statistic is compared with."""
        return draws.null_t(self.tails) if self.is_signed else draws.null_wald()

    def p_value(self, statistic: float, reference: Floats) -> float:
        if self.is_signed:
            return p_values.signed_p_value(statistic, reference, self.tails, self.complete)
        return p_values.upper_p_value(statistic, reference, self.complete)

    def critical_values(self, statistic: float, reference: Floats, levels: Sequence[float]) -> list[float]:
        """Of the Wald statistic, on the side that is tested. With equal tails, on that of the statistic."""
        if not self.is_signed:
            return p_values.critical_values(reference, *levels, complete=self.complete)
        sides = SIDES[self.tails]
        outward, in_a_tail = sides[-1 if statistic >= 0 else 0] * reference, (own / len(sides) for own in levels)
        return [max(own, 0.0) ** 2 for own in p_values.critical_values(outward, *in_a_tail, complete=self.complete)]

    def asymptotic_p_values(self, samples: Statistics, degrees: Degrees) -> Floats:
        if self.is_signed:
            return p_values.t_p_value(self.statistics(samples), self.tails, degrees[1])
        return p_values.wald_p_value(self.statistics(samples), *degrees)

    def asymptotic_critical_value(self, level: float, degrees: Degrees) -> float:
        return p_values.wald_critical_value(2 * level / len(SIDES[self.tails]), *degrees)
