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
    """A recommended estimator and test, as `advise` returns them. Printing the advice shows the evidence for it.

    Attributes:
        estimator, formula, options: The arguments to pass to `fit`. The formula may have gained unit dummies.
        bootstrap: The scheme to pass to `Fit.test`, which is "wild", "wild-arma" or "none".
        term: The regressor on whose slope the estimators were compared.
        seed: The seed that reproduces the simulation.
        notes: Sentences on anything else that a reader of the advice should know.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> advice = pb.advise("invest ~ value", panel, replications=100, draws=19, seed=1)
        >>> fit = pb.fit(advice.formula, panel, advice.estimator, **advice.options)
        >>> test = fit.test("value = 0", advice.bootstrap, seed=1)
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
        """A DataFrame with a row for each method that was tried.

        It has the method's `efficiency`, its `size` under AR(1) errors and its `size_memory` under errors with the
        measured memory, each with a Monte Carlo error, and also its `se_ratio` and the count of panels that `failed`.
        """
        return self._evidence.copy()

    @property
    def dependence(self) -> pd.Series:
        """The figures that describe the panel: `units`, `periods`, `rho`, `hetcoef`, `cscorr` and `effect_sd`."""
        return pd.Series(self._dependence)

    @property
    def command(self) -> str:
        """The Python call that follows the advice, or the shell command if the advice was asked for in a shell."""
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
    """A study that measures what `advise` would, as `advise` returns it when `study` is given.

    Attributes:
        study: The path of the study file.
        data: The path of the copy of the data that the study reads.
        command: The shell command that runs the study. The study's report then gives the recommendation.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> written = pb.advise("invest ~ value + capital", panel, study="advice.yaml")
        >>> written.command
        'panelboot run advice.yaml'
    """

    study: Path
    data: Path
    command: str

    def __repr__(self) -> str:
        return f"Wrote {self.study} and {self.data}. Its report will give the recommendation.\nRun: {self.command}"
