"""What a diagnostic provides, and the draws of its statistics."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import pydantic

from panelboot.diagnostics.assumptions import Assumption
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.formula.parts import refuse_formula_parts
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.inference.capabilities import BatchRefit
from panelboot.inference.finding import Finding
from panelboot.options import Options
from panelboot.simulation.process import Process


class Diagnostic(NamedTuple):
    compute: Callable[[Design, Any], Finding]  # from a design and its options
    null: str
    options_type: type[Options] = Options
    # The first is the default, and only a scheme whose size has been measured may stand there.
    schemes: tuple[str, ...] = ("none",)
    assumes: tuple[Assumption, ...] = ()
    rows: Callable[[Design, Any], Design] | None = None  # those that it can use, as its options would have them
    # Samples that resemble a real panel but obey the null: from the check, the design and `fixed_regressors`.
    null_process: "Callable[[Check, Design, bool], Process] | None" = None
    revision: int | str = 1  # Raise it with any change to the numbers, so that studies compute them again.


class EstimatorChoice(Options):
    """The options of a diagnostic of some estimator's residuals. Any others are passed on to that."""

    model_config = pydantic.ConfigDict(extra="allow")
    estimator: str | None = pydantic.Field(
        None,
        description="the estimator whose residuals are tested, to which the other options are passed; by default fe",
    )


class CarriesDiagnostic(Options):
    """The options of a diagnostic that ranks do not have in their registry."""

    diagnostic: ClassVar[Diagnostic]


class Check(NamedTuple):
    """A diagnostic with its options set."""

    name: str
    options: Options

    @property
    def diagnostic(self) -> Diagnostic:
        """Looked up by name, since ranks are sent a check and its functions cannot be pickled."""
        from panelboot.diagnostics import DIAGNOSTICS

        return self.options.diagnostic if isinstance(self.options, CarriesDiagnostic) else DIAGNOSTICS[self.name]

    @property
    def identity(self) -> object:
        return self.name, self.diagnostic.revision, self.options.model_dump(mode="json")

    def usable_rows(self, design: Design) -> Design:
        if not isinstance(self.options, EstimatorChoice):  # whose estimator takes or refuses them
            refuse_formula_parts(design.parts, f"The diagnostic {self.name}")
        return self.diagnostic.rows(design, self.options) if self.diagnostic.rows else design

    def prepare(self, design: Design) -> Design:
        """The rows to test, with a note on each assumption that the formula breaks."""
        design = self.usable_rows(design)
        return design.noting(*(note for assumed in self.diagnostic.assumes for note in assumed(self.name, design)))

    def find(self, design: Design) -> Finding:
        return self.diagnostic.compute(design, self.options)

    def null_fit(self, found: Finding, scheme: Scheme) -> BatchRefit:
        """What the scheme draws from, having refused one that cannot work."""
        if found.null_fit is None:
            raise OptionError(f"With these options {self.name} has no bootstrap. Set bootstrap to none.")
        scheme.check(null := found.null_fit())
        return null


def bootstrap_p_values(found: Finding, draws: Statistics) -> list[float]:
    """Of the finding's statistic, and then of each of its others."""
    columns = [draws.usable_wald(), *draws.usable_estimates().T[: len(found.others)]]
    pairs = zip([found, *found.others.values()], columns, strict=True)
    return [finding.bootstrap_p_value(own) for finding, own in pairs]
