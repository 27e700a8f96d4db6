"""An estimator: a name, typed options, a revision and a fit. All else is in `capabilities`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from panelboot.data.panel import Panel
from panelboot.display.table import Table
from panelboot.errors import OptionError, listing
from panelboot.formula.build import build_design, with_roles
from panelboot.formula.design import Design, Roles
from panelboot.formula.parts import refuse_formula_parts
from panelboot.inference.finding import Finding
from panelboot.inference.p_values import Tails
from panelboot.options import ROLE_OPTIONS, Options, choices
from panelboot.typing import Floats


class Estimate(NamedTuple):
    """A fit to the observed data, in the order of the model's terms."""

    coefficients: Floats
    covariance: Floats
    notes: tuple[str, ...] = ()
    tests: Mapping[str, Finding] = {}  # of the model's assumptions, by name
    summary: Mapping[str, float] = {}  # such as the log-likelihood
    by_unit: Callable[[], pd.DataFrame] | None = None  # a row for each unit and term
    tables: Mapping[str, Table] = {}  # further results, each keyed by its first column

    @property
    def std_errors(self) -> Floats:
        """NaN for a term whose estimated variance is negative."""
        variances = self.covariance.diagonal()
        return np.sqrt(np.where(variances < 0, np.nan, variances))


class Model(ABC):
    """A subclass defines an estimator, and an instance is that estimator on one design.

    It needs a `name` and `fit`. A constructor of its own can prepare what many fits share, and refuse a design.

    Attributes:
        given: The design that it was made from.
        design: The rows that it uses, with notes on the others.
        terms: The names of its coefficients.
    """

    name: ClassVar[str]
    title: str = ""
    options_type: ClassVar[type[Options]] = Options
    revision: ClassVar[int | str] = 1  # Raise it with any change to the numbers, so that studies compute them again.
    default_scheme: ClassVar[str] = "none"  # Only a scheme whose size has been measured may be the default.
    study_only: ClassVar[bool] = False
    formula_parts: ClassVar[tuple[str, ...]] = ()  # which of "effects" and "instruments" it takes
    is_own_code: ClassVar[bool] = False  # whether a user wrote it

    default_tails: Tails = "symmetric"
    residual_degrees: int | None = None  # for t and F tests; without them, tests are normal and chi-square

    def __init__(self, design: Design, options: Options) -> None:
        self.given, self.design, self.options, self.terms = design, design, options, design.terms

    @classmethod
    def make_design(cls, formula: str, panel: Panel, options: Options) -> Design:
        """What a formula on a whole panel means to this estimator."""
        return build_design(formula, panel, roles=cls.roles(options))

    @classmethod
    def roles(cls, options: Options) -> Roles:
        """What the options make of variables. To a user's own function, they mean whatever it makes of them."""
        weights, cluster, sample = (None if cls.is_own_code else getattr(options, name, None) for name in ROLE_OPTIONS)
        return Roles(weights, (cluster,) if isinstance(cluster, str) else tuple(cluster or ()), sample)

    @classmethod
    def rows_formula(cls, options: Options) -> str | None:
        """If it also uses rows that lack the outcome, the formula whose complete rows those are."""
        return None

    @abstractmethod
    def fit(self) -> Estimate: ...

    @cached_property
    def estimate(self) -> Estimate:
        return self.fit()

    @property
    def shape(self) -> tuple[int, int]:
        """How many units and periods the estimate rests on."""
        return self.design.shape

    @property
    def nobs(self) -> int:
        """How many equations the estimate rests on."""
        return len(self.design.y)

    def cost(self) -> float:
        """Roughly how many multiplications one fit takes."""
        return 1e6 + float(self.design.x.size * len(self.terms))

    def summary(self) -> Mapping[str, float]:
        """Figures that only describe the fit, such as R-squared. Unlike the estimate's own, a study spares them."""
        return {}

    def further_tests(self) -> Mapping[str, Finding]:
        """Likewise for tests that take some time."""
        return {}

    def caution(self) -> tuple[str, ...]:
        """What a reader of the asymptotic p-values should know."""
        return ()

    def spread_caution(self) -> tuple[str, ...]:
        """The same for the spread of its unrestricted draws."""
        return ()


@dataclass(frozen=True, eq=False)
class Estimator:
    """An estimator with its options set."""

    model_type: type[Model]
    options: Options

    @property
    def name(self) -> str:
        return self.model_type.name

    @cached_property
    def identity(self) -> str:
        """All that decides its numbers. Defaults are written out, so that spelling one out changes nothing."""
        unused = {name for name in ROLE_OPTIONS if getattr(self.options, name, None) is None}
        return f"{self.name} {self.model_type.revision} {self.options.model_dump_json(exclude=unused)}"

    @cached_property
    def roles(self) -> Roles:
        return self.model_type.roles(self.options)

    @property
    def rows_formula(self) -> str | None:
        return self.model_type.rows_formula(self.options)

    def fit(self, design: Design) -> Model:
        """The estimate itself is made on first use."""
        refuse_formula_parts(design.parts, self.name, self.model_type.formula_parts)
        return self.model_type(with_roles(design, self.roles), self.options)


def refuse_roles(model_type: type[Model], options: Mapping[str, object], others: Iterable[type[Model]]) -> None:
    """Name the `others` that take an option which this estimator lacks."""
    fields = model_type.options_type.model_fields
    for name in (name for name in ROLE_OPTIONS if name in options and name not in fields):
        takers = listing(own.name for own in others if name in own.options_type.model_fields and not own.study_only)
        by_unit = name == "cluster" and "cov" in fields and "cluster-unit" in choices(fields["cov"].annotation)
        remedy = "Set cov to 'cluster-unit' to cluster by unit" if by_unit else "Leave it out"
        raise OptionError(f"{model_type.name} does not take {name}. {remedy}, or use one that does: {takers}.")


def unit_table(design: Design, terms: Sequence[str], estimates: Floats, variances: Floats) -> pd.DataFrame:
    """What `Estimate.by_unit` returns, from arrays (units, terms)."""
    shown = design.shown_units
    index = pd.MultiIndex.from_product([[design.units[unit] for unit in shown], terms], names=["unit", "term"])
    rows = np.repeat(np.bincount(design.unit_codes)[shown], len(terms))
    columns = {"estimate": estimates[shown].ravel(), "std_error": np.sqrt(variances[shown]).ravel(), "nobs": rows}
    return pd.DataFrame(columns, index)
