"""The restricted wild cluster bootstrap of one coefficient, by the algebra of cluster scores in plain numpy."""

from collections.abc import Iterable, Iterator

import numpy as np

from panelboot.typing import Floats, Indices

_SIGNS_AT_ONCE = 2**17  # which stay in the cache


def wild_t_ratios(y: Floats, x: Floats, starts: Indices, term: int, batches: Iterable[Floats]) -> Floats:
    """Of a zero coefficient, without a small-sample factor.

    Args:
        starts: The first row of each cluster, whose rows are consecutive.
        batches: Each has signs (draws, clusters).
    """
    inverse = np.linalg.inv(x.T @ x)
    free, lever = inverse @ (y @ x), inverse[term]
    restricted = y - x @ (free - lever * free[term] / lever[term])
    moves = np.add.reduceat(x * restricted[:, None], starts) @ inverse  # of the coefficients, by each cluster
    overlaps = np.add.reduceat(x * (x @ lever)[:, None], starts)
    alone = moves[:, term]
    # A cluster's score is its sign times `alone`, less its overlaps times the draw's move. Squared and summed:
    linear, quadratic = np.hstack([moves, 2 * alone[:, None] * overlaps]), overlaps.T @ overlaps
    ratios = []
    for signs in batches:
        move, crossed = np.hsplit(signs @ linear, 2)
        ratios.append(move[:, term] / np.sqrt(alone @ alone + np.einsum("ij,ij->i", move @ quadratic - crossed, move)))
    return np.concatenate(ratios)


def sign_batches(clusters: int, draws: int) -> Iterator[Floats]:
    generator, size = np.random.default_rng(1), -(-_SIGNS_AT_ONCE // clusters)
    for left in range(draws, 0, -size):
        words = generator.bit_generator.random_raw((min(size, left), -(-clusters // 64)))
        yield 1.0 - 2.0 * np.unpackbits(words.view(np.uint8), axis=1, count=clusters)
