"""What an estimator provides, so that fits, bootstraps and studies need know nothing else about it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from panelboot.data.panel import Panel
from panelboot.display.table import Table
from panelboot.errors import EstimationError, OptionError, listing
from panelboot.formula.design import Design, build_design
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.draws import choose_scheme
from panelboot.inference.finding import Finding
from panelboot.inference.sampling import Sampler, Statistics
from panelboot.inference.sources import ErrorSource
from panelboot.options import Options, choose
from panelboot.typing import Floats


class Estimate(NamedTuple):
    """A fit to the observed data, in the order of the model's terms."""

    coefficients: Floats
    covariance: Floats
    notes: tuple[str, ...]
    tests: Mapping[str, Finding] = {}  # of the model's assumptions, by name
    summary: Mapping[str, float] = {}  # such as the log-likelihood
    by_unit: Callable[[], pd.DataFrame] | None = None  # a row for each unit and term; must be picklable
    tables: Mapping[str, Table] = {}  # further results, each keyed by its first column

    @property
    def std_errors(self) -> Floats:
        """NaN for a term whose estimated variance is negative."""
        variances = self.covariance.diagonal()
        return np.sqrt(np.where(variances < 0, np.nan, variances))


def unit_table(design: Design, terms: Sequence[str], estimates: Floats, variances: Floats) -> pd.DataFrame:
    """What `Estimate.by_unit` returns, from arrays (units, terms)."""
    shown = design.shown_units
    index = pd.MultiIndex.from_product([[design.units[unit] for unit in shown], terms], names=["unit", "term"])
    rows = np.repeat(np.bincount(design.unit_codes)[shown], len(terms))
    columns = {"estimate": estimates[shown].ravel(), "std_error": np.sqrt(variances[shown]).ravel(), "nobs": rows}
    return pd.DataFrame(columns, index)


class NullFit(Protocol):
    """One sample, fitted with a hypothesis imposed."""

    @property
    def status(self) -> int: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    def sampler(self, scheme: str, signs: str | None = None) -> Sampler:
        """Draws of the test statistic in a world where the hypothesis is true."""


class Tester(Protocol):
    """One hypothesis on one design, for any outcomes (samples, the design's rows)."""

    def statistics(self, outcomes: Floats) -> Statistics: ...

    def null_fits(self, outcomes: Floats) -> Sequence[NullFit]: ...


class Model(ABC):
    """An estimator with its options, prepared for one design. Constructing it refuses a design that cannot work."""

    name: ClassVar[str]
    title: ClassVar[str]
    options_type: ClassVar[type[Options]]
    # The first is the default, and only a scheme whose size has been measured may stand there.
    schemes: ClassVar[tuple[str, ...]] = ("none",)
    study_only: ClassVar[bool] = False
    imposes_null: ClassVar[bool] = True  # If not, one set of centred draws serves every term's test.

    terms: tuple[str, ...]
    wild_signs: tuple[str, ...] = ("period",)  # the first is the default
    residual_degrees: int | None = None  # for t and F tests; without them, tests are normal and chi-square

    def __init__(self, design: Design, options: Options) -> None:
        self.design, self.options = design, options

    @classmethod
    def make_design(cls, formula: str, panel: Panel, options: Options) -> Design:
        """What `fit` constructs the model from."""
        return build_design(formula, panel)

    @abstractmethod
    def estimate(self) -> Estimate: ...

    @abstractmethod
    def predict(self, coefficients: Floats) -> Floats:
        """The mean of the outcome in each of the design's rows."""

    @abstractmethod
    def tester(self, restriction: Restriction, truth: ErrorSource | None = None) -> Tester:
        """`truth` is the process that a study simulates, for infeasible estimators that are meant to know it."""

    @abstractmethod
    def unrestricted_sampler(self, scheme: str, signs: str | None = None) -> Sampler:
        """Draws of every coefficient's distance from its estimate, with its variance."""

    @abstractmethod
    def error_source(self) -> ErrorSource:
        """Errors as the fit to the observed data describes them, for a study to take as the truth."""

    @abstractmethod
    def cost(self) -> float:
        """Roughly how many multiplications one fit takes."""

    @property
    def shape(self) -> tuple[int, int]:
        """How many units and periods the estimate rests on."""
        return self.design.shape

    @property
    def nobs(self) -> int:
        """How many equations the estimate rests on."""
        return len(self.design.y)

    @cached_property
    def observed(self) -> Estimate:
        """The estimate, made once."""
        return self.estimate()

    def free_terms(self) -> list[str]:
        """Those that are estimated, and not fixed by a restriction."""
        variances = self.observed.covariance.diagonal()
        return [term for term, variance in zip(self.terms, variances, strict=True) if variance != 0]

    def digest(self) -> str:
        """A hash of the data that the estimate depends on."""
        return self.design.digest()

    def residuals(self) -> Floats:
        """In each of the design's rows."""
        return self.design.y - self.predict(self.observed.coefficients)

    def with_fixed_regressors(self) -> "Model":
        """The model whose draws rebuild nothing from the outcome, for `fixed_regressors`."""
        return self

    def contrast_scale(self, restriction: Restriction) -> float:
        """What a tester's estimates of one equation must be multiplied by to be in that equation's own units."""
        return 1.0

    def rho(self) -> Floats | None:
        """Each unit's error autocorrelation, if the estimator has one."""
        return None

    def sigma(self) -> Floats | None:
        """The covariance (units, units) of the errors' innovations, if the estimator has one."""
        return None

    def caution(self) -> tuple[str, ...]:
        """What a reader of the asymptotic p-values should know."""
        return ()

    @classmethod
    def choose_scheme(cls, scheme: str | None) -> str:
        return choose_scheme(cls.name, scheme, cls.schemes)

    def check_signs(self, scheme: str, signs: str | None) -> None:
        if signs is not None:
            if scheme != "wild":
                raise OptionError(f"signs applies to the wild bootstrap, not to {scheme}. Leave it out.")
            choose(f"signs for {self.name}:", signs, self.wild_signs)

    def count_signs(self, signs: str | None) -> int:
        """How many independent signs a wild draw has."""
        units, periods = self.shape
        return {"period": periods, "unit": units, "observation": self.nobs}[signs or self.wild_signs[0]]

    def check_regressors_fixed(self, allowed: bool, scheme: str | None = None) -> tuple[str, ...]:
        """Refuse to hold a lagged outcome fixed across draws unless asked to, and say what the draws do hold fixed."""
        lags = listing(self.design.lags_of_outcome)
        if lags and not allowed:
            raise EstimationError(
                f"{lags} lags the outcome, but simulated samples for {self.name} keep the regressors as they are, "
                "which hides the bias of a dynamic model. Remove the lag, or set fixed_regressors to accept that."
            )
        return (f"{lags} lags the outcome, but is held fixed in simulated samples.",) if lags else ()
