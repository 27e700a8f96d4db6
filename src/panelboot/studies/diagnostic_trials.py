"""Run diagnostics by several methods on simulated samples."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from panelboot.diagnostics.diagnosis import bootstrap_p_values, null_sampler
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.inference.finding import Finding
from panelboot.inference.sampling import run_draws
from panelboot.kernels.status import NOT_FINITE, OK
from panelboot.simulation.streams import Stream
from panelboot.studies.cell import Arrays
from panelboot.studies.diagnostic_keys import Check
from panelboot.studies.rates import RateColumn, untested
from panelboot.studies.refusals import no_refusals, recording, try_out
from panelboot.studies.schema import located


class DiagnosticTrials:
    """`samples` gives a replication's design. It serves to refuse what could not work on any, and is not kept."""

    def __init__(self, checks: list[Check], samples: Callable[[int], Design], seed: int, draws: int) -> None:
        self._checks, self._seed, self._draws = checks, seed, draws
        self.columns: list[RateColumn] = []
        self.cost = 0.0
        self._widths = []  # how many statistics each check has
        for check in checks:
            with located(f"diagnostic {check.label}"):
                found = try_out(partial(_tried, check, samples))
            tests = [f"{check.label} {name}" for name in found.others] or [check.label]
            self._widths.append(len(tests))
            for method, scheme in check.schemes.items():
                self.columns += [RateColumn(test, method, scheme != "none") for test in tests]
                self.cost += found.cost * (1 if scheme == "none" else draws)

    def details(self) -> dict[str, Any]:
        return {"columns": [column[:2] for column in self.columns], "refusers": [c.label for c in self._checks]}

    def test(self, design: Design, replication: int) -> Arrays:
        """One replication's row of each array."""
        out, end = untested(len(self.columns)), 0
        out["refusal"] = no_refusals(len(self._checks))
        for at, (check, width) in enumerate(zip(self._checks, self._widths, strict=True)):
            start, end = end, end + width * len(check.schemes)
            with recording(out["refusal"], at):
                found = check.find(design)
                findings = list(found.others.values()) or [found]
                for first, scheme in zip(range(start, end, width), check.schemes.values(), strict=True):
                    own, p_values = slice(first, first + width), [finding.p_value for finding in findings]
                    if scheme != "none":
                        stream = Stream(self._seed, scheme, replication)
                        draws = run_draws(null_sampler(check.name, found, scheme), stream, 0, self._draws)
                        p_values = bootstrap_p_values(found, draws)[-width:]
                        out["failed_draws"][own] = draws.failed.sum()
                    out["statistic"][own], out["p_value"][own] = [finding.statistic for finding in findings], p_values
                    out["status"][own] = np.where(np.isnan(out["statistic"][own] + p_values), NOT_FINITE, OK)
        return out


def _tried(check: Check, samples: Callable[[int], Design], replication: int) -> Finding:
    found = check.find(samples(replication))
    if not found.distribution:
        raise OptionError(f"{check.name} is an estimate and not a test, so it has no rejection rate. Leave it out.")
    for scheme in check.schemes.values():
        if scheme != "none":
            null_sampler(check.name, found, scheme)  # refuses a scheme that cannot work
    return found
