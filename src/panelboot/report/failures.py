"""Why replications failed, from the reasons and tracebacks that were stored with them."""

from dataclasses import dataclass

from panelboot.display.table import Table
from panelboot.studies.sources import in_words
from panelboot.studies.stored import StoredExperiment
from panelboot.studies.stored.arrays import stored_texts

_MOST_SHOWN = 5


@dataclass
class Failure:
    """Replications of one method that failed in one way. All but `count` are of the first of them."""

    method: str
    reason: str
    traceback: str
    replication: int
    cell: str
    count: int = 0

    def __str__(self) -> str:
        verb = "failed on" if self.traceback else "refused"
        first = f"The first is replication {self.replication} of {self.cell}."
        return f"{self.method} {verb} {self.count:,} sample(s): {self.reason.removesuffix('.')}. {first}"


def failures(experiment: StoredExperiment) -> list[Failure]:
    """The commonest first. Exceptions from one place are one failure, whatever their messages."""
    found: dict[tuple[str, str], Failure] = {}
    for cell in experiment.cells:
        reasons = stored_texts(cell, "refusal")
        tracebacks = stored_texts(cell, "traceback") if reasons else {}
        for (row, column), reason in reasons.items():
            method, traceback = cell.details.refusers[column], tracebacks.get((row, column), "")
            if (key := (method, traceback or reason)) not in found:
                number = int(cell.arrays["replication"][row]) if "replication" in cell.arrays else row
                found[key] = Failure(method, reason, traceback, number, in_words(cell.values))
            found[key].count += 1
    return sorted(found.values(), key=lambda failure: -failure.count)


def commonest(found: list[Failure]) -> tuple[list[Failure], list[str]]:
    """Those to show, and a note on the rest."""
    rest = sum(failure.count for failure in found[_MOST_SHOWN:])
    return found[:_MOST_SHOWN], [f"results.h5 has the reasons for {rest:,} further refusal(s)."] * bool(rest)


def exceptions_table(name: str, found: list[Failure]) -> Table | None:
    """Of the user's own code, which the command line must not leave to the report."""
    shown, notes = commonest([failure for failure in found if failure.traceback])
    rows = [(own.method, own.count, f"{own.replication} of {own.cell}", own.reason) for own in shown]
    columns, notes = ("method", "failed", "first replication", "exception"), [*notes, "The report has the tracebacks."]
    return Table(columns, rows, f"{name}: exceptions in your code", notes) if rows else None
