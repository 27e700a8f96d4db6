"""What a diagnostic provides, and what its user gets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from panelboot.diagnostics.assumptions import Assumption
from panelboot.display.progress import Progress
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.inference.draws import DrawOptions, Draws, choose_scheme
from panelboot.inference.finding import Finding
from panelboot.inference.sampling import Sampler, Statistics
from panelboot.options import Options
from panelboot.results.wald_test import method_in_words
from panelboot.typing import Floats

_USUAL_LEVEL = 0.05


class Diagnostic(NamedTuple):
    compute: Callable[[Design, Any], Finding]  # from a design and its options
    null: str
    options_type: type[Options] = Options
    # The first is the default, and only a scheme whose size has been measured may stand there.
    schemes: tuple[str, ...] = ("none",)
    assumes: tuple[Assumption, ...] = ()
    rows: Callable[[Design], Design] | None = None  # chooses those that it can use

    def prepare(self, name: str, design: Design) -> Design:
        """The rows to test, with a note on each assumption that the formula breaks."""
        design = self.rows(design) if self.rows else design
        return design.noting(*(note for assumption in self.assumes for note in assumption(name, design)))

    def choose_scheme(self, name: str, scheme: str | None) -> str:
        return choose_scheme(name, scheme, self.schemes)


@dataclass(frozen=True, repr=False)
class Diagnosis(ShownAsTable):
    """The result of `diagnose`.

    Attributes:
        null: The hypothesis, in words. A small p-value is evidence against it.
        distribution: That of the statistic under the null, such as "F(9, 188)".
        p_value: From the bootstrap, or the asymptotic one when `bootstrap` is "none".
        notes: What else the reader should know.
        draws, failed: How many draws were made, and how many of them could not be fitted.
        seed: Reproduces the draws. None without a bootstrap.
        statistics: For a test that has several statistics, a result like this one for each.
        settings: How the test was set up, in words, such as the lags that a criterion chose.
        summary: Further figures by name, such as bounds on the test's size.
    """

    diagnostic: str
    null: str
    statistic: float
    distribution: str
    p_value: float
    nobs: int
    notes: tuple[str, ...]
    asymptotic_p_value: float = math.nan
    bootstrap: str = "none"
    draws: int = 0
    failed: int = 0
    seed: int | None = None
    statistics: tuple["Diagnosis", ...] = ()
    settings: str = ""
    summary: dict[str, float] = field(default_factory=dict, hash=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"summary": {}} | state)  # A pickle may be older than that field.

    def _table(self) -> Table:
        return diagnoses_table([self])


def conclude(name: str, diagnostic: Diagnostic, design: Design, found: Finding, options: DrawOptions) -> Diagnosis:
    """A finding as its user gets it, after any bootstrap."""
    scheme, findings = diagnostic.choose_scheme(name, options.bootstrap), [found, *found.others.values()]
    notes = (*design.notes, *dict.fromkeys(note for finding in findings for note in finding.notes))
    p_values = [finding.p_value for finding in findings]
    drawn: dict[str, Any] = {}
    if scheme != "none":
        with Progress("Bootstrap", options.draws) as progress:
            run = Draws(scheme, options, found.cost, progress.advance)
            draws = run.draw(null_sampler(name, found, scheme))
        p_values = bootstrap_p_values(found, draws)
        notes += run.notes(_USUAL_LEVEL)
        drawn = {"bootstrap": scheme, "draws": run.count, "failed": run.failures.total(), "seed": run.seed}

    def result(label: str, at: int, **more: Any) -> Diagnosis:
        own = findings[at]
        shown = label, own.null or found.null or diagnostic.null, own.statistic, own.distribution, p_values[at]
        return Diagnosis(
            *shown, found.nobs or len(design.y), notes, own.p_value, settings=found.settings, **drawn | more
        )

    statistics = tuple(result(f"{name} {key}", at) for at, key in enumerate(found.others, 1))
    return result(name, 0, statistics=statistics, summary=dict(found.summary))


def null_sampler(name: str, found: Finding, scheme: str) -> Sampler:
    if found.sampler is None:
        raise OptionError(f"With these options {name} has no bootstrap. Set bootstrap to none.")
    return found.sampler(scheme)


def null_draws(found: Finding, draws: Statistics) -> list[Floats]:
    """Of the finding's statistic, and then of each of its others."""
    return [draws.usable_wald(), *draws.usable_estimates().T[: len(found.others)]]


def bootstrap_p_values(found: Finding, draws: Statistics) -> list[float]:
    pairs = zip([found, *found.others.values()], null_draws(found, draws), strict=True)
    return [finding.bootstrap_p_value(own) for finding, own in pairs]


def diagnoses_table(diagnoses: Sequence[Diagnosis]) -> Table:
    shown = [row for diagnosis in diagnoses for row in diagnosis.statistics or [diagnosis]]
    columns = ["diagnostic", "null hypothesis", "statistic", "distribution", "p-value"]
    rows: list[list[object]] = [
        [d.diagnostic, d.null, d.statistic, d.distribution, Probability(d.p_value)] for d in shown
    ]
    notes = [f"{d.diagnostic}: {d.settings}." for d in diagnoses if d.settings]
    notes += [note for diagnosis in diagnoses for note in diagnosis.notes]
    for d in diagnoses:
        if d.summary:
            notes.append("; ".join(f"{name}: {value:.4g}" for name, value in d.summary.items()) + ".")
        if d.seed is not None:
            notes.append(f"The p-value of {d.diagnostic} is from a {method_in_words(d.bootstrap, d.draws, d.seed)}.")
    if any(d.draws for d in diagnoses):
        columns.append("asymptotic p-value")
        rows = [[*row, Probability(d.asymptotic_p_value)] for row, d in zip(rows, shown, strict=True)]
    return Table(columns, rows, notes=list(dict.fromkeys(notes)))
