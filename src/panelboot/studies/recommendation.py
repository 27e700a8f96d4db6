"""Choose a method from the tidy rows of one comparison cell, or of those that differ only in their calibration."""

import math
from typing import NamedTuple

import pandas as pd

from panelboot.inference.monte_carlo import rate_se

_TOLERATED_MISS = 0.5  # times the level, to either side: Bradley's liberal criterion
_TOLERATED_FAILURES = 0.01
_NEGLIGIBLE_LOSS = 1.03  # of efficiency, beside the best


class Recommendation(NamedTuple):
    method: str
    reason: str
    holds_level: bool


def evidence(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, in order: efficiency and size with their Monte Carlo errors, se_ratio, and failed.

    Beside a cell with other errors, that with the measured memory gives `size_memory` and its Monte Carlo error.
    """
    if "calibration" in rows:
        remembering = rows["calibration"] == "memory"
        table, other = (evidence(rows[own].drop(columns="calibration")) for own in (~remembering, remembering))
        failed = table["failed"].combine(other["failed"], max)
        return table.assign(failed=failed, size_memory=other["size"], size_memory_mc_se=other["size_mc_se"])
    efficiency, coverage, ratio = (
        rows[rows["measure"] == name].set_index("method") for name in ("efficiency", "coverage", "se_ratio")
    )
    return pd.DataFrame(
        {
            "efficiency": efficiency["value"],
            "efficiency_mc_se": efficiency["mc_se"],
            "size": 1 - coverage["value"],
            "size_mc_se": coverage["mc_se"],
            "se_ratio": ratio["value"],
            "failed": coverage["failed"],
        }
    )


def recommend(rows: pd.DataFrame, level: float) -> Recommendation:
    """The most efficient method whose test holds its level. Among near equals, the one listed first."""
    table, replications = evidence(rows), int(rows["replications"].max())
    table = table[table["failed"] <= max(_TOLERATED_FAILURES * replications, table["failed"].min())]
    sizes = table.filter(["size", "size_memory"])
    miss, noise = (sizes - level).abs().fillna(math.inf).max(axis=1), 2 * rate_se(level, replications)
    valid = table[miss <= max(_TOLERATED_MISS * level, noise) + 1e-12]
    if valid.empty:
        name = str(miss.idxmin())
        reason = (
            f"No test holds its {level * 100:g}% level here. This one comes closest, rejecting "
            f"{_in_words(*sizes.loc[name])}, so read its p-values with care."
        )
        return Recommendation(name, reason, False)
    contenders = miss[valid.index[~(valid["efficiency"] > _NEGLIGIBLE_LOSS * valid["efficiency"].min())]]
    name = str(contenders.clip(lower=noise).idxmin())
    reason = (
        f"Its {level * 100:g}% test rejects {_in_words(*sizes.loc[name])}, and no estimator whose test "
        f"holds its level is more than {_NEGLIGIBLE_LOSS - 1:.0%} more precise."
    )
    return Recommendation(name, reason, True)


def _in_words(size: float, with_memory: float | None = None) -> str:
    return f"{size:.1%} of true hypotheses" + (
        "" if with_memory is None else f" ({with_memory:.1%} with the measured memory)"
    )
