"""What the user of a diagnostic gets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from panelboot.diagnostics import resolve_diagnostic
from panelboot.diagnostics.diagnostic import bootstrap_p_values
from panelboot.diagnostics.time_series import NEEDS_DRAWS
from panelboot.display.progress import Progress
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.draws import DrawOptions, Draws
from panelboot.inference.bootstrap.schemes import choose_scheme
from panelboot.results.wald import method_in_words

_USUAL_LEVEL = 0.05


@dataclass(frozen=True, repr=False)
class Diagnosis(ShownAsTable):
    """The test of an assumption, as `diagnose` returns it.

    Attributes:
        diagnostic: The name of the test.
        null: The null hypothesis in words. A small p-value is evidence against it.
        statistic: The test statistic.
        distribution: The statistic's asymptotic distribution under the null, such as "F(9, 188)".
        p_value: The bootstrap p-value, or the asymptotic one if `bootstrap` is "none".
        asymptotic_p_value: The p-value from `distribution`, whether or not there was a bootstrap.
        nobs: The number of rows that the test used.
        bootstrap: The name of the bootstrap scheme.
        draws, failed: How many draws were made, and how many of them could not be fitted.
        seed: The seed that reproduces the draws. It is None without a bootstrap.
        statistics: If the test has several statistics, a `Diagnosis` for each of them.
        settings: How the test was set up, in words, such as the lags that a criterion chose.
        summary: Further figures by name, such as bounds on the test's size.
        notes: Sentences on anything else that a reader of the result should know.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> test = pb.diagnose("unit-effects", "invest ~ value + capital", panel)
        >>> test.null, test.distribution, round(test.statistic, 1)
        ('the units share one intercept', 'F(9, 188)', 49.2)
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

    def _table(self) -> Table:
        return diagnoses_table([self])


def run_diagnostic(
    name: str, design: Design, options: Mapping[str, object], drawn: DrawOptions | None = None
) -> Diagnosis:
    """Without `drawn`, there is no bootstrap."""
    check = resolve_diagnostic(name, options)
    design = check.prepare(design)
    scheme = choose_scheme(name, drawn.bootstrap if drawn else "none", check.diagnostic.schemes)
    found = check.find(design)
    findings = [found, *found.others.values()]
    own_notes = (note for finding in findings for note in finding.notes)
    notes = (*design.notes, *dict.fromkeys(note for note in own_notes if not (scheme.fits and NEEDS_DRAWS in note)))
    p_values = [finding.p_value for finding in findings]
    made: dict[str, Any] = {}
    if drawn and scheme.fits:
        with Progress("Bootstrap", drawn.draws) as progress:
            run = Draws(scheme, drawn, found.cost, progress.advance)
            draws = run.draw(scheme.sampler(null := check.null_fit(found, scheme)))
        p_values = bootstrap_p_values(found, draws)
        notes += (*null.conditions(scheme.fixed_regressors), *run.notes(_USUAL_LEVEL))
        made = dict(zip(("bootstrap", "draws", "failed", "seed"), run.record(), strict=True))

    def result(label: str, at: int, **more: Any) -> Diagnosis:
        own = findings[at]
        shown = label, own.null or found.null or check.diagnostic.null, own.statistic, own.distribution, p_values[at]
        return Diagnosis(
            *shown, found.nobs or len(design.y), notes, own.p_value, settings=found.settings, **made | more
        )

    statistics = tuple(result(f"{name} {key}", at) for at, key in enumerate(found.others, 1))
    return result(name, 0, statistics=statistics, summary=dict(found.summary))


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
