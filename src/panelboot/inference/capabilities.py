"""What an estimator can do beyond fitting. It declares each by inheriting from its class."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

from panelboot.formula.design import Groups
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.multipliers import SignDraws
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import ErrorDraws, Sampler, Statistics
from panelboot.inference.model import Model
from panelboot.inference.scores.rows import Meat
from panelboot.kernels.status import OK
from panelboot.simulation.errors import ErrorModel
from panelboot.simulation.process import Process
from panelboot.stats.grid import Grid
from panelboot.stats.regression.least_squares import LeastSquares
from panelboot.stats.series.memory import Evidence, memory_evidence
from panelboot.typing import Floats, Indices, Integers, Mask

Refit = Callable[[Any, int], Any]  # from new errors of so many samples, to their `Statistics` or `Refits`
Rhos = Literal["none", "common", "unit"]
StatisticKind = Literal["wald", "lm", "lr"]


class ErrorFit(NamedTuple):
    """One sample's fit, with or without a hypothesis imposed, from which a scheme makes its draws."""

    errors: Any  # the estimator's own account of them, which only it reads
    refit: Refit
    status: int = OK
    watched: Floats | None = None  # the contrasts of the terms that `refit` estimates, if they were chosen afterwards


class BatchRefit(ABC):
    """It fits many samples at once, given their errors."""

    also_resamples_units = False  # whether its units may be independent, so that plain refits to them make sense

    @abstractmethod
    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        """That of the observed sample, without restrictions."""

    def conditions(self, fixed_regressors: bool) -> tuple[str, ...]:
        """Notes on what its draws hold fixed. Refuses lags of the outcome that they would have to rebuild."""
        return ()


class FlipsSigns(BatchRefit):
    """Its innovations can be multiplied by random signs."""

    wild_signs: tuple[str, ...] = ("period",)  # what may share a sign
    takes_multipliers = False  # other than signs
    signed_test_notes: tuple[str, ...] = ()  # on tests by these draws whose tails are not symmetric

    @abstractmethod
    def flipped(self, errors: Any, signs: str) -> SignDraws: ...

    def default_signs(self, fixed_regressors: bool) -> str:
        return self.wild_signs[0]


class RefitsDraws(FlipsSigns):
    """It can impose the hypothesis on each draw in turn, and draw from that fit."""

    @abstractmethod
    def doubled(self, null: ErrorFit) -> Sampler: ...


class DrawsNormal(BatchRefit):
    """It has a covariance of the errors, from which normal ones can be drawn."""

    @abstractmethod
    def normal(self, errors: Any) -> ErrorDraws: ...


class ResamplesPeriods(BatchRefit):
    """Whole periods of its innovations can be drawn with replacement."""

    @abstractmethod
    def periods(self, errors: Any) -> ErrorDraws: ...

    def require_whole_periods(self) -> None:
        """Refuse data in which too few periods have every unit."""


class ResamplesUnits(ABC):
    """It fits samples of its units more quickly than by building its model again."""

    @abstractmethod
    def refit_units(self, picks: Integers, count: int) -> Refits:
        """`picks` (count, units) are the units of each sample."""

    def unit_conditions(self) -> tuple[str, ...]:
        """Notes on those draws."""
        return ()


class Tester(Protocol):
    """One hypothesis on one design, for any outcomes (samples, the design's rows)."""

    def statistics(self, outcomes: Floats) -> Statistics: ...

    def null_fits(self, outcomes: Floats) -> Sequence[ErrorFit]: ...


class RestrictedFit(Model, BatchRefit):
    """It can be fitted with a hypothesis imposed, to many outcomes beside the same regressors.

    Its refits give `Statistics`. Those of other estimators give `Refits`, which a test centres instead.
    """

    @abstractmethod
    def tester(self, restriction: Restriction, truth: ErrorModel | None = None) -> Tester:
        """`truth` is what a study simulates, for infeasible estimators that are meant to know it."""

    @abstractmethod
    def contrast_scale(self, restriction: Restriction) -> float:
        """What a tester's estimates of one equation must be multiplied by to be in that equation's own units."""

    @abstractmethod
    def null_notes(self, errors: Any) -> tuple[str, ...]:
        """What a reader should know about a restricted fit."""


class HasLikelihood(RestrictedFit):
    """It has a normal likelihood, and so Lagrange multiplier and likelihood ratio tests."""

    @abstractmethod
    def likelihood_tester(self, restriction: Restriction, kind: StatisticKind) -> Tester:
        """The `wald` of its statistics is of this kind, and a t ratio is the signed root of that."""


class DrawsByUnit(FlipsSigns):
    """Its wild draws can give each unit's own estimates."""

    @abstractmethod
    def unit_error_fit(self, fixed_regressors: bool) -> ErrorFit:
        """Its refits are `Statistics`, with a column for each row of the estimate's `by_unit`."""


class KeepsResiduals(ABC):
    @abstractmethod
    def residuals(self) -> Floats:
        """In each of the design's rows."""

    def counted_rows(self) -> Mask | slice:
        """Those of the design's rows that are observations of the fit."""
        return slice(None)


class RefitsErrors(RestrictedFit, FlipsSigns, KeepsResiduals):
    """It can be refitted to any errors, as groups of lanes on its `grid`, and rebuild a lagged outcome from them."""

    grid: Grid

    @abstractmethod
    def error_series(self, errors: Any) -> Floats:
        """A fit's residuals (units, width)."""

    @abstractmethod
    def coefficients_of(self, errors: Any) -> Floats:
        """Those of the fit to the observed sample that has these errors."""

    @abstractmethod
    def watching(self, fit: ErrorFit, matrix: Floats) -> ErrorFit:
        """With the same errors, and a refit that estimates each row of matrix @ coefficients, with its variance."""

    @abstractmethod
    def recursive(self, fit: ErrorFit) -> Refit:
        """What takes the place of the observed sample's `refit` where the draws' errors pass into the lags."""

    def recursive_flips(self, errors: Any, signs: str) -> SignDraws:
        """What takes the place of `flipped` there. Its errors must be groups."""
        return self.flipped(errors, signs)


class KeepsMemory(RefitsErrors):
    """It allows for dependence both over time and across units, so its draws should keep all of the errors' memory."""

    @property
    @abstractmethod
    def has_unit_effects(self) -> bool:
        """Whether the fit takes away each unit's mean."""

    @property
    @abstractmethod
    def rhos(self) -> Rhos:
        """Which autocorrelations its other schemes keep."""

    def lacks_memory(self) -> str:
        """Why this model does not, if it does not, and the remedy."""
        return ""

    @cached_property
    def memory_evidence(self) -> Evidence:
        return memory_evidence(self.design, self.residuals(), self.has_unit_effects)


class ClusterScores(RefitsErrors):
    """It is least squares, so that a wild draw's estimates and scores are linear in the multipliers.

    Its errors are `Fitted`. Any column can give it signs, and its own refit serves where scores would not pay.
    """

    regression: LeastSquares

    @abstractmethod
    def sign_groups(self, signs: str) -> Groups:
        """The rows that share a multiplier."""

    @abstractmethod
    def counted_signs(self, signs: str) -> Indices:
        """Those of the `sign_groups` whose multipliers matter, which those of singletons alone do not."""

    @abstractmethod
    def carried(self, residuals: Floats, signs: str) -> Floats | None:
        """As in `Flips`."""

    @abstractmethod
    def meat(self, matrix: Floats) -> Meat | None:
        """The covariance of matrix @ coefficients, if it is made of squared scores."""

    @abstractmethod
    def refit_cost(self) -> float:
        """Roughly how many multiplications its own refit of a draw is worth."""


class Simulates(ABC):
    """Its fit describes how the data came about, and so can be a study's truth."""

    @abstractmethod
    def process(self, shift: Floats, fixed_regressors: bool) -> Process:
        """With the coefficients moved by `shift`. Where terms are not linear in each other, `truth` says how far."""


class EstimatesSigma(ABC):
    @abstractmethod
    def sigma(self) -> Floats:
        """The covariance (units, units) of the errors' innovations."""

    def rho(self) -> Floats | None:
        """Each unit's error autocorrelation, if it has one."""
        return None
