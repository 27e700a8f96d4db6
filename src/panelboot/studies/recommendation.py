"""Choose a method from the tidy rows of one comparison cell."""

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
    """A row for each method, in order: efficiency and size with their Monte Carlo errors, se_ratio, and failed."""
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
    miss, noise = (table["size"] - level).abs().fillna(math.inf), 2 * rate_se(level, replications)
    valid = table[miss <= max(_TOLERATED_MISS * level, noise) + 1e-12]
    if valid.empty:
        name = str(miss.idxmin())
        reason = (
            f"No test holds its {level * 100:g}% level here. This one comes closest, rejecting "
            f"{table['size'][name]:.1%} of true hypotheses, so read its p-values with care."
        )
        return Recommendation(name, reason, False)
    contenders = miss[valid.index[~(valid["efficiency"] > _NEGLIGIBLE_LOSS * valid["efficiency"].min())]]
    name = str(contenders.clip(lower=noise).idxmin())
    reason = (
        f"Its {level * 100:g}% test rejects {table['size'][name]:.1%} of true hypotheses, and no estimator whose test "
        f"holds its level is more than {_NEGLIGIBLE_LOSS - 1:.0%} more precise."
    )
    return Recommendation(name, reason, True)
