"""Tell size from power, and find the cell whose null distribution makes a test's power comparable with others'."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from panelboot.inference.monte_carlo import UNKNOWN, Measured, rate_se
from panelboot.studies.stored import ExperimentDetails, StoredCell, StoredExperiment
from panelboot.typing import Floats


def holds(cell: StoredCell, test: str, experiment: ExperimentDetails) -> bool:
    """Whether the hypothesis is true of a cell's samples."""
    if "alternative" in cell.values:
        return bool(cell.values["alternative"] == 0)
    if experiment.holds_where:
        return all(cell.values[key] == value for key, value in experiment.holds_where.items())
    return not any(cell.details.gaps[test]) if test in cell.details.gaps else experiment.hypothesis_holds


def null_partners(experiment: StoredExperiment) -> Iterator[tuple[str, StoredCell, StoredCell]]:
    """Each test and cell in which it is false, with the cell that differs only in what makes it true."""
    by_test = defaultdict(list)
    for cell in experiment.cells:
        for test in dict.fromkeys(test for test, _ in cell.details.columns):
            by_test[test].append(cell)
    for test, cells in by_test.items():
        axes = {"alternative", *(experiment.details.holds_where or _axes_of_the_gap(test, cells))}
        for alike in _alike_but_for(axes, cells):
            nulls = [cell for cell in alike if holds(cell, test, experiment.details)]
            for cell in (cell for cell in alike if nulls and not holds(cell, test, experiment.details)):
                yield test, cell, min(nulls, key=lambda null: _distance(test, cell, null))


def size_adjusted_rate(p_values: Floats, under_null: Floats, level: float) -> Measured:
    """The rate at which a test rejects, if it is made to reject exactly a share `level` of the samples under its null.

    Its error allows for that of the critical value, and takes the two sets of samples to be independent.
    """
    if not len(p_values) or level * len(under_null) < 1:
        return UNKNOWN
    ordered, shift = np.sort(under_null), rate_se(level, len(under_null))
    lower, rate, higher = (_rate_at(p_values, ordered, size) for size in (level - shift, level, level + shift))
    return Measured(rate, math.hypot(rate_se(rate, len(p_values)), (higher - lower) / 2))


def is_exact_enough(under_null: Floats, level: float, stop_level: float) -> bool:
    """Whether all the critical values of `size_adjusted_rate` lie where draws that stop early leave p-values exact."""
    highest = level + rate_se(level, len(under_null))
    return level < stop_level and bool(np.count_nonzero(under_null <= stop_level) > highest * len(under_null))


def _rate_at(p_values: Floats, ordered: Floats, size: float) -> float:
    """Bootstrap p-values tie, so those at the critical value reject with the chance that makes up the size."""
    wanted = size * len(ordered)
    critical = ordered[min(int(wanted + 1e-9), len(ordered) - 1)]
    chance = max(wanted - np.count_nonzero(ordered < critical), 0) / np.count_nonzero(ordered == critical)
    return float(np.mean(p_values < critical) + chance * np.mean(p_values == critical))


def _axes_of_the_gap(test: str, cells: list[StoredCell]) -> list[str]:
    """The parameters that move the truth away from the hypothesis, with all else equal."""

    def moves(axis: str) -> bool:
        pairs = (pair for alike in _alike_but_for({axis}, cells) for pair in itertools.pairwise(alike))
        return any(one.details.gaps.get(test) != other.details.gaps.get(test) for one, other in pairs)

    return [axis for axis in cells[0].values if axis not in ("periods", "units") and moves(axis)]


def _alike_but_for(axes: set[str], cells: list[StoredCell]) -> list[list[StoredCell]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[tuple(value for key, value in cell.values.items() if key not in axes)].append(cell)
    return list(groups.values())


def _distance(test: str, cell: StoredCell, null: StoredCell) -> tuple[bool, int]:
    """Where a hypothesis names a parameter, several cells may obey it. The best has the very same hypothesis."""
    differing = sum(value != null.values[key] for key, value in cell.values.items())
    return cell.details.tested.get(test) != null.details.tested.get(test), differing
