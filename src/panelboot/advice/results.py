"""What `advise` returns."""

import shlex
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from panelboot.advice.candidates import SUFFIXES
from panelboot.display.table import Rate, Table
from panelboot.pickles import Recorded
from panelboot.results.diagnosis import Diagnosis, diagnoses_table
from panelboot.studies.kinds.comparison import ComparisonSpec
from panelboot.studies.recommendation import Recommendation

_DEPENDENCE = {
    "units": "N",
    "periods": "T",
    "rho": "autocorrelation of the errors, corrected for the bias of short panels",
    "hetcoef": "upper over lower quartile of the units' standard deviations",
    "cscorr": "mean absolute correlation between two units",
    "effect_sd": "standard deviation of unit effects; 0 if the errors' persistence explains the units' levels",
}


@dataclass(frozen=True, repr=False, eq=False)
class Advice(Recorded):
    """A recommended estimator and test, from `advise`.

    Attributes:
        estimator, formula, options: What to pass to `fit`. The formula may have gained unit dummies.
        bootstrap: What to pass to `Fit.test`: "wild", "wild-arma" or "none".
        term: The slope on which the estimators were compared.
        seed: Reproduces the simulation.
        notes: What else the reader should know.
    """

    estimator: str
    formula: str
    bootstrap: str
    term: str
    seed: int
    notes: tuple[str, ...]
    _options: dict[str, str]
    _fixed_regressors: bool
    _recommendation: Recommendation
    _evidence: pd.DataFrame
    _dependence: dict[str, float]
    _diagnoses: tuple[Diagnosis, ...]
    _spec: ComparisonSpec
    _data_arguments: tuple[str, ...] = ()  # from the command line: the data, and the flags for reading them

    @property
    def options(self) -> dict[str, str]:
        return dict(self._options)

    @property
    def evidence(self) -> pd.DataFrame:
        """For each method: efficiency, size, size_memory, their Monte Carlo errors, se_ratio and failed."""
        return self._evidence.copy()

    @property
    def dependence(self) -> pd.Series:
        """The panel's units, periods, rho, hetcoef, cscorr and effect_sd."""
        return pd.Series(self._dependence)

    @property
    def command(self) -> str:
        """What to run: Python, or a shell command if the advice was asked for in one."""
        resampled, fixed = self.bootstrap != "none", self._fixed_regressors
        options = {"estimator": self.estimator, **self._options}
        if self._data_arguments:
            data, *reading = self._data_arguments
            flags = [word for name, value in options.items() for word in (f"--{name}", value)]
            flags += ["--bootstrap", self.bootstrap, *["--fixed-regressors"] * fixed] * resampled
            return shlex.join(["panelboot", "fit", data, self.formula, *reading, *flags])
        arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
        draws = f".bootstrap({self.bootstrap!r}{', fixed_regressors=True' * fixed})" * resampled
        return f"pb.fit({self.formula!r}, panel, {arguments}){draws}"

    def __repr__(self) -> str:
        return "\n\n".join([*(table.text() for table in self._tables), f"Run: {self.command}"])

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in (*self._tables, Table(["run"], [[self.command]])))

    def _record(self) -> dict[str, Any]:
        """With its tables in place of what only they are made from."""
        kept = vars(self).keys() - {"_recommendation", "_diagnoses", "_spec"}
        return {name: getattr(self, name) for name in sorted({*kept, "_tables"})}

    @cached_property
    def _tables(self) -> list[Table]:
        described = [(name, value, _DEPENDENCE[name]) for name, value in self._dependence.items()]
        table, spec, chosen = self._evidence, self._spec, self._recommendation
        names = [name for name in table.index if " + " not in name]

        def by_scheme(name: str, measure: str) -> pd.Series:
            return table[measure].reindex([name + suffix for suffix in SUFFIXES.values()])

        rows = [
            (
                name,
                float(table["efficiency"][name]),
                Rate(table["se_ratio"][name]),
                *map(Rate, by_scheme(name, "size")),
                int(by_scheme(name, "failed").max()),
            )
            for name in names
        ]
        sizes = "size, asymptotic", "wild", "wild-arma"
        columns = "estimator", "efficiency", "SE ratio", *sizes, "failed"
        title = f"The slope of {self.term} in {spec.replications:,} simulated panels (seed {self.seed})"
        key = (
            f"Efficiency is the root mean squared error, with {names[0]} as 100; lower is better. The SE ratio is the "
            f"mean reported standard error over the true one. Size is how often a {spec.main_level * 100:g}% test "
            f"rejects a true hypothesis, here with {spec.draws} draws. Monte Carlo errors are at most "
            f"{table['efficiency_mc_se'].max():.1f} for efficiency and {table['size_mc_se'].max():.3f} for size."
        )
        estimator, _, scheme = chosen.method.partition(" + ")
        verdict = f"Recommended: {estimator}{f', with the {scheme} bootstrap' * bool(scheme)}. {chosen.reason}"
        evidence = [Table(columns, rows, title, (key,))]
        if "size_memory" in table:
            remembering = [(name, *map(Rate, by_scheme(name, "size_memory"))) for name in names]
            title = "The same tests where the errors have the measured memory: each unit's own rho, and noise"
            evidence.append(Table(("estimator", *sizes), remembering, title))
        return [
            Table(("measure", "value", "meaning"), described, f"The panel: {spec.formula}"),
            *([diagnoses_table(self._diagnoses)] if self._diagnoses else []),
            *evidence[:-1],
            replace(evidence[-1], notes=(*evidence[-1].notes, *self.notes, verdict)),
        ]


@dataclass(frozen=True, repr=False)
class WrittenStudy(Recorded):
    """The files of a study that measures what `advise` would, and the command that runs it."""

    study: Path
    data: Path
    command: str

    def __repr__(self) -> str:
        return f"Wrote {self.study} and {self.data}. Its report will give the recommendation.\nRun: {self.command}"
