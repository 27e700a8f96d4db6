"""What leaving out each cluster would do to a least-squares fit, without fitting again.

With an orthonormal basis W of the regressors and effects, and P_g = W_g W_g', the fit without cluster g misses that
cluster's outcomes by (I - P_g)^+ e_g, and its coefficients differ from the whole sample's by -W_g' times that.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from panelboot import limits
from panelboot.errors import listing
from panelboot.formula.design import EffectSet
from panelboot.stats.rank import independent_columns, span
from panelboot.stats.regression.absorption import Absorber, effect_columns, is_nested
from panelboot.stats.regression.least_squares import LeastSquares
from panelboot.typing import Floats, Indices

# A cluster that leaves the others less than this share of some direction's sum of squares alone identifies it.
ALONE = 1e-9


class LeaveOut:
    """Applies (I - P_g)^+ within each cluster. `basis` (rows, p) is orthonormal, and net of any nested effects."""

    def __init__(self, basis: Floats, clusters: Indices) -> None:
        self._blocks = []
        for members, rows in by_size(clusters):
            vectors, values, _ = np.linalg.svd(basis[rows], full_matrices=False)
            self._blocks.append((members, rows, vectors, 1 - values**2))

    def apply(self, series: Floats) -> Floats:
        """To (rows,) or (columns, rows)."""
        found = np.atleast_2d(series).T.copy()
        for _, rows, vectors, left in self._blocks:
            gains = 1 / np.where(left > ALONE, left, np.inf) - 1
            found[rows] += vectors @ (gains[..., None] * (vectors.mT @ found[rows]))
        return found.T.reshape(series.shape)

    def lone_directions(self) -> Iterator[tuple[int, Indices, Floats]]:
        """Each cluster that alone identifies something, its rows, and the fitted values (its rows, count) of that."""
        for members, rows, vectors, left in self._blocks:
            for at in np.flatnonzero((left <= ALONE).any(axis=1)):
                yield int(members[at]), rows[at], vectors[at][:, left[at] <= ALONE]


class ClusterJackknife:
    """b_g - b for each cluster g, with the effects that cross the clusters estimated again each time.

    Where a cluster alone identifies some coefficients, b_g is the shortest solution, as a Moore-Penrose inverse gives.
    A coefficient that nothing else identifies is then zero, which errs towards a large variance.

    Attributes:
        weights: (terms, rows): what each residual adds to its cluster's deviation.
        lost: For each such cluster, the orthogonal projection (terms, terms) on what the others leave open.
    """

    def __init__(self, fit: LeastSquares, clusters: Indices) -> None:
        self._clusters, self.lost = clusters, dict[int, Floats]()
        effects = crossing_effects(fit.absorber.sets, fit.absorber.roots, clusters)
        if fit.instruments is None:
            self.weights, self._moments = self._one_stage(fit, effects), None
        else:
            self.weights, self._moments = self._two_stages(fit, effects)

    def deviations(self, coefficients: Floats, residuals: Floats) -> Floats:
        """(clusters, terms), for any fit beside these regressors."""
        found = np.array([np.bincount(self._clusters, own * residuals) for own in self.weights], float).T
        if self._moments is not None:
            instruments, effects_of_sums = self._moments
            found += effects_of_sums @ (residuals @ instruments)
        for cluster, projection in self.lost.items():
            found[cluster] -= projection @ (coefficients + found[cluster])
        return found

    def notes(self, terms: Sequence[str]) -> tuple[str, ...]:
        shares = sum((own.diagonal() for own in self.lost.values()), np.zeros(len(terms)))
        if not (lost := listing(np.array(terms)[shares > ALONE])):
            return ()
        return (
            f"One cluster alone identifies {lost}, so the jackknife uses a generalised inverse where it leaves that "
            "cluster out. Such a standard error is on the large side, and no test of that term is reliable.",
        )

    def _one_stage(self, fit: LeastSquares, effects: Floats) -> Floats:
        """(terms, rows): what each residual adds to its cluster's deviation."""
        leave_out = LeaveOut(np.hstack([fit.basis, effects]), self._clusters)
        for cluster, rows, directions in leave_out.lone_directions():
            self._lose(cluster, fit.basis[rows].T @ directions, fit)
        return -leave_out.apply(fit.to_terms @ fit.basis.T)

    def _two_stages(self, fit: LeastSquares, effects: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
        """Both stages lose the cluster. The residuals' sums with all the instruments then count as well."""
        assert fit.instruments is not None
        instruments = np.hstack([span(fit.x[:, ~fit.endogenous]), fit.instruments, effects])
        regressors, k = np.hstack([fit.x @ fit.to_terms, effects]), len(fit.to_terms)
        weights, crossed = np.empty((k, len(fit.y))), instruments.T @ regressors
        effects_of_sums = np.zeros((self._clusters.max() + 1, k, instruments.shape[1]))
        for members, all_rows in by_size(self._clusters):
            for cluster, rows in zip(members.tolist(), all_rows, strict=True):
                z = instruments[rows]
                values, vectors = np.linalg.eigh(np.eye(len(z.T)) - z.T @ z)
                root = (vectors[:, values > ALONE] / np.sqrt(values[values > ALONE])).T
                left, sizes, right = np.linalg.svd(root @ (crossed - z.T @ regressors[rows]))
                rank = np.count_nonzero(sizes > np.sqrt(ALONE))
                effects_of_sums[cluster] = fit.to_terms @ (right[:rank, :k].T / sizes[:rank]) @ left[:, :rank].T @ root
                weights[:, rows] = -effects_of_sums[cluster] @ z.T
                self._lose(cluster, right[rank:, :k].T, fit)
        return weights, (instruments, effects_of_sums)

    def _lose(self, cluster: int, directions: Floats, fit: LeastSquares) -> None:
        """`directions` (terms, count) are in the coordinates of the fit's basis. Some may concern only effects."""
        vectors, sizes, _ = np.linalg.svd(directions, full_matrices=False)
        if (sizes**2 > ALONE).any():
            open_ways = np.linalg.qr(fit.to_terms @ vectors[:, sizes**2 > ALONE])[0]
            self.lost[cluster] = open_ways @ open_ways.T


def crossing_effects(sets: Sequence[EffectSet], roots: Floats, clusters: Indices) -> Floats:
    """An orthonormal basis (rows, count) of the effects that are not nested in the clusters, net of those that are."""
    nested = [is_nested(own.groups, clusters) for own in sets]
    if all(nested):
        return np.empty((len(roots), 0))
    columns = effect_columns([own for own, inside in zip(sets, nested, strict=True) if not inside], roots)
    limits.CROSSING_EFFECTS.check(columns.shape[0] * columns.shape[1], "Leaving out clusters")
    absorber = Absorber([own for own, inside in zip(sets, nested, strict=True) if inside], roots)
    left = absorber.remove(columns.T.toarray())
    left = left[np.einsum("ij,ij->i", left, left) > ALONE]
    if not len(left):
        return np.empty((len(roots), 0))
    kept, orthonormalising = independent_columns(left @ left.T)
    return np.asarray(left[kept].T @ orthonormalising.T)


def by_size(clusters: Indices) -> Iterator[tuple[Indices, Indices]]:
    """The clusters of each size, with their rows (clusters, size), so that numpy can take them together."""
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]):
        members = np.flatnonzero(sizes == size)
        yield members, order[starts[members, None] + np.arange(size)]
