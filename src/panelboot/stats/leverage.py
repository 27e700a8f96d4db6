"""How many clusters a coefficient really rests on, which may be far fewer than there are."""

from collections.abc import Sequence

import numpy as np

from panelboot.errors import listing
from panelboot.stats.regression.factors import Basis
from panelboot.typing import Floats, Indices

# Very few is under a third of all, within these bounds. Four treated clusters among many lie below the upper one.
_FEW = 2.0, 5.5
_VALUES_AT_ONCE = 2**22


def partial_leverages(x: Basis, clusters: Indices, to_terms: Floats | None = None) -> Floats:
    """(columns, clusters): each cluster's share of a column's sum of squares, net of the other columns.

    With `to_terms`, x is an orthonormal basis of the columns, and that maps its coefficients to theirs.
    """
    if to_terms is None:
        x = x / np.abs(x).max(axis=0)
        to_terms = np.asarray(np.linalg.pinv(x.T @ x, hermitian=True))
    step = max(_VALUES_AT_ONCE // len(clusters), 1)
    blocks = (to_terms[at : at + step] @ x.T for at in range(0, len(to_terms), step))
    squares = np.array([np.bincount(clusters, own * own) for block in blocks for own in block])
    return np.asarray(squares / squares.sum(axis=1, keepdims=True))


def effective_clusters(leverages: Floats) -> Floats:
    """For each row of partial leverages, how many equal clusters would be as concentrated."""
    return np.asarray(1 / (leverages**2).sum(axis=1))


def few_clusters_notes(
    terms: Sequence[str], x: Basis, clusters: Indices, label: str, to_terms: Floats | None = None
) -> tuple[str, ...]:
    """The `terms` name the last columns of x. `label` says what the clusters are, such as "units"."""
    leverages = partial_leverages(x, clusters, to_terms)
    effective, count = effective_clusters(leverages[-len(terms) :]), int((leverages > 1e-20).any(axis=0).sum())
    few = [
        f"{term} (in effect {own:.1f})"
        for term, own in zip(terms, effective, strict=True)
        if own < np.clip(count / 3, *_FEW) and term != "Intercept"
    ]
    if not few:
        return ()
    return (
        f"Very few of the {count:,} clusters ({label}) carry the estimate of {listing(few, most=4)}, as when few are "
        "treated or one is much the largest. Clustered standard errors can then be far too small, even the "
        "jackknife's. A wild bootstrap test with the null imposed is safer, but has little power.",
    )
