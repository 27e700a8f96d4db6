from collections import Counter

import numpy as np
import pytest

from panelboot.pipeline.plan.inventory import gaps
from panelboot.pipeline.plan.shards import Task, cut_into_shards, share_of_rank


def random_tasks(generator):
    starts, counts = generator.integers(0, 50, 12), generator.integers(1, 200, generator.integers(1, 12))
    return [
        Task(cell, int(starts[cell]), int(starts[cell] + n), generator.lognormal(0, 2)) for cell, n in enumerate(counts)
    ]


def replications(tasks):
    return Counter((task.cell, number) for task in tasks for number in range(task.start, task.stop))


@pytest.mark.parametrize("seed", range(40))
def test_shards_cover_the_work_once_at_equal_cost(seed):
    generator = np.random.default_rng(seed)
    tasks, count = random_tasks(generator), int(generator.choice([1, 2, 7, 50, 5000]))
    shards = cut_into_shards(tasks, count)
    assert replications(task for shard in shards for task in shard) == replications(tasks)
    assert len(shards) <= count
    share, grain = sum(task.seconds for task in tasks) / count, max(task.seconds_each for task in tasks)
    assert all(abs(sum(task.seconds for task in shard) - share) <= grain * 1.0001 for shard in shards)


@pytest.mark.parametrize("seed", range(20))
def test_ranks_cover_a_shard_once_and_evenly(seed):
    generator = np.random.default_rng(seed)
    tasks, ranks = random_tasks(generator), int(generator.choice([1, 2, 3, 64, 300]))
    shares = [replications(share_of_rank(tasks, rank, ranks)) for rank in range(ranks)]
    assert sum(shares, Counter()) == replications(tasks)
    assert np.ptp([share.total() for share in shares]) <= 1


@pytest.mark.parametrize("seed", range(20))
def test_gaps(seed):
    held = [tuple(sorted(pair)) for pair in np.random.default_rng(seed).integers(0, 60, (seed % 5, 2)).tolist()]
    missing = [number for start, stop in gaps(10, 50, held) for number in range(start, stop)]
    assert missing == [n for n in range(10, 50) if not any(start <= n < stop for start, stop in held)]
