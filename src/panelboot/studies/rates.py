"""What every form of the `rejection` kind shares: a column for each test and method, and the rates of a column."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from panelboot.kernels.status import OK, REFUSED
from panelboot.studies import measures
from panelboot.studies.cell import Arrays, Measure


class RateColumn(NamedTuple):
    test: str
    method: str
    draws: bool


def untested(columns: int) -> Arrays:
    """A replication's arrays before any test has been made."""
    out: Arrays = {name: np.full(columns, np.nan) for name in ("statistic", "p_value")}
    return out | {"status": np.full(columns, REFUSED, np.int8), "failed_draws": np.zeros(columns, np.int32)}


def rejection_measures(
    arrays: Mapping[str, Any], columns: Sequence[RateColumn], level: float, draws: int
) -> Iterator[Measure]:
    """Test by test, with a mean critical value where the arrays hold such."""
    tests = list(dict.fromkeys(column.test for column in columns))
    for at, column in sorted(enumerate(columns), key=lambda item: tests.index(item[1].test)):
        usable = arrays["status"][:, at] == OK
        found = {"rejection_rate": measures.rate(arrays["p_value"][:, at][usable] <= level)}
        if "critical_value" in arrays:
            values = arrays["critical_value"][:, at]
            found["mean_critical_value"] = measures.mean(values[usable]) if column.draws else (float(values[0]), 0.0)
        if column.draws:
            found["failed_draw_share"] = measures.mean(arrays["failed_draws"][:, at][usable] / draws)
        for name, result in found.items():
            labels = {"test": column.test, "method": column.method}
            yield Measure(labels, name, *result, len(usable), int((~usable).sum()))
