"""Refuse a study that is past the limits, from its keys alone: before its data are read or its cells are built."""

import math
from collections.abc import Iterable
from typing import Any

from panelboot import limits
from panelboot.studies.schema import ExperimentSpec


def check_size(specs: Iterable[ExperimentSpec], name: str) -> None:
    cells = results = 0
    for spec in specs:
        keys = spec.model_dump()
        points = sum(math.prod(map(_count, entry.values())) for entry in keys.get("grid") or [{}])
        own = points * math.prod(
            _count(keys.get(key)) for key in ("tests", "diagnostic", "alternative", "effects", "regressor")
        )
        cells += own
        results += own * _count(keys.get("methods")) * (keys.get("replications") or spec.random_draws or 1)
        if keys.get("replications"):
            limits.REPLICATION_DRAWS.check(spec.random_draws, f"{name}, experiment {spec.name},")
    limits.STUDY_CELLS.check(cells, name)
    limits.STUDY_RESULTS.check(results, name)


def _count(values: Any) -> int:
    return max(len(values), 1) if isinstance(values, list | dict) else 1
