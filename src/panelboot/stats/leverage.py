"""How many clusters a coefficient really rests on, which may be far fewer than there are."""

from collections.abc import Sequence

import numpy as np

from panelboot.errors import listing
from panelboot.typing import Floats, Indices

# Very few is under a third of all, within these bounds. Four treated clusters among many lie below the upper one.
_FEW = 2.0, 5.5


def partial_leverages(x: Floats, clusters: Indices) -> Floats:
    """(columns, clusters): each cluster's share of a column's sum of squares, net of the other columns."""
    scaled = x / np.abs(x).max(axis=0)
    weights = np.linalg.pinv(scaled.T @ scaled, hermitian=True) @ scaled.T
    squares = np.array([np.bincount(clusters, own**2) for own in weights])
    return np.asarray(squares / squares.sum(axis=1, keepdims=True))


def few_clusters_notes(terms: Sequence[str], x: Floats, clusters: Indices, kind: str) -> tuple[str, ...]:
    """The `terms` name the last columns of x. `kind` is what a cluster is, such as "unit"."""
    leverages = partial_leverages(x, clusters)
    effective, count = 1 / (leverages[-len(terms) :] ** 2).sum(axis=1), int((leverages > 1e-20).any(axis=0).sum())
    few = [
        f"{term} (in effect {own:.1f})"
        for term, own in zip(terms, effective, strict=True)
        if own < np.clip(count / 3, *_FEW) and term != "Intercept"
    ]
    if not few:
        return ()
    return (
        f"Very few of the {count:,} clusters ({kind}s) carry the estimate of {listing(few, most=4)}, as when few are "
        "treated or one is much the largest. Clustered standard errors can then be far too small, and a wild bootstrap "
        "test has little power.",
    )
