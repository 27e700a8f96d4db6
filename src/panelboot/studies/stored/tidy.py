"""An experiment's measures as a tidy table, and how many replications make them precise enough."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from panelboot.display.table import Table
from panelboot.inference.monte_carlo import rate_se
from panelboot.studies.kinds import KINDS
from panelboot.studies.stored import Measure, StoredCell, StoredExperiment

# A round plans for a little more than its estimate asks, since another may mean a turn in the queue.
_MARGIN, _MOST_GROWTH, _STEP = 1.1, 20, 50


def tidy_table(experiment: StoredExperiment) -> Table:
    """With several levels, a measure that depends on the level has a row for each, and the others have no level."""
    kind, levels = KINDS[experiment.kind], experiment.details.levels or [experiment.details.level]
    rows: dict[int, list[dict[str, object]]] = defaultdict(list)
    for level in levels:
        for cell, measure in _measures(replace(experiment, details=replace(experiment.details, level=level))):
            depends = measure.measure.startswith(kind.at_level)
            if depends or level == levels[0]:
                labels = sorted((cell.values | measure.labels).items(), key=lambda item: item[0] == "method")
                at_level = {"level": level if depends else None} if len(levels) > 1 else {}
                figures = {key: value for key, value in measure._asdict().items() if key != "labels"}
                rows[id(cell)].append(dict(labels) | at_level | figures)
    ordered = [row for cell in experiment.cells for row in rows[id(cell)]]
    columns = list(dict.fromkeys(column for row in ordered for column in row))
    return Table(columns, [[row.get(column) for column in columns] for row in ordered])


def replications_wanted(experiment: StoredExperiment, cell: StoredCell) -> int:
    """How many the cell should have next: as many as it has, if they reach the precision or the cap.

    It depends on the cell's own replications alone, so no rank or interruption can change where the cell stops.
    """
    count, excess = cell.replications, shortfall(experiment, cell)
    if excess <= 1:
        return count
    wanted = count * min(_MARGIN * excess**2, _MOST_GROWTH)
    return min(math.ceil(wanted / _STEP) * _STEP, experiment.details.replications)


def shortfall(experiment: StoredExperiment, cell: StoredCell) -> float:
    """The largest of the cell's Monte Carlo errors, each over the precision that was asked of it.

    A cell that has none of those measures never reaches its precision, and so gets all the replications allowed.
    """
    details, ratios = experiment.details, []
    for level in details.levels or [details.level]:
        for own in KINDS[experiment.kind].measures(cell, replace(details, level=level)):
            if own.measure in details.precision:
                ratios.append(_cautious_error(own) / details.precision[own.measure])
    return max(ratios, default=math.inf)


def _cautious_error(measure: Measure) -> float:
    """A rate of none or all has no estimated error, so two of each outcome are added, as Agresti and Coull do."""
    usable = measure.replications - measure.failed
    if math.isnan(measure.mc_se):  # Too few replications worked to tell.
        return math.inf
    if measure.measure.startswith(("rejection_rate", "coverage")):
        return max(measure.mc_se, rate_se((measure.value * usable + 2) / (usable + 4), usable))
    return measure.mc_se


def _measures(experiment: StoredExperiment) -> Iterator[tuple[StoredCell, Measure]]:
    kind = KINDS[experiment.kind]
    yield from ((cell, own) for cell in experiment.cells for own in kind.measures(cell, experiment.details))
    yield from kind.measures_across_cells(experiment)
