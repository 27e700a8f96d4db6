"""A plan: the missing replications, cut into shards of about equal cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from panelboot.pipeline.store.files import read_json, write_json

MOST_PARTIALS_FOR_ONE_REDUCER = 2000


class Task(NamedTuple):
    cell: int  # its place in the study
    start: int
    stop: int
    seconds_each: float
    procedures: Sequence[int] = (0,)  # those of the cell that lack these replications

    @property
    def seconds(self) -> float:
        return (self.stop - self.start) * self.seconds_each


@dataclass(frozen=True)
class Plan:
    shards: list[list[Task]]
    ranks: int
    rank_memory_mb: int
    notes: list[str]
    reviews: list[int] = field(default_factory=list)  # after so many shards, cells with a precision may get more

    def seconds(self, shard: int) -> float:
        """The estimated processor time of a shard, over all its ranks."""
        return sum(task.seconds for task in self.shards[shard])

    def total_seconds(self) -> float:
        return sum(map(self.seconds, range(len(self.shards))))

    def groups(self) -> list[range]:
        """The shards of each gathering job; none if one reducer can take all the partials."""
        if len(self.shards) * self.ranks <= MOST_PARTIALS_FOR_ONE_REDUCER:
            return []
        size = max(MOST_PARTIALS_FOR_ONE_REDUCER // 2 // self.ranks, 1)
        return [range(first, min(first + size, len(self.shards))) for first in range(0, len(self.shards), size)]

    def save(self, path: Path) -> None:
        write_json(path, vars(self))

    @staticmethod
    def load(path: Path) -> "Plan":
        stored = read_json(path)
        return Plan(**stored | {"shards": [[Task(*task) for task in shard] for shard in stored["shards"]]})


def cut_into_shards(tasks: Sequence[Task], count: int) -> list[list[Task]]:
    """At most `count` shards, in study order, so that each has few cells to prepare."""
    share = sum(task.seconds for task in tasks) / count
    shards: dict[int, list[Task]] = {}
    before = 0.0
    for task in tasks:
        start = task.start
        while start < task.stop:
            # A replication belongs to the shard in which its midpoint falls.
            shard = min(int((before + (start - task.start + 0.5) * task.seconds_each) / share), count - 1)
            boundary = task.start + round(((shard + 1) * share - before) / task.seconds_each)
            stop = min(max(boundary, start + 1), task.stop)
            shards.setdefault(shard, []).append(task._replace(start=start, stop=stop))
            start = stop
        before += task.seconds
    return list(shards.values())


def share_of_rank(tasks: Sequence[Task], rank: int, ranks: int) -> Iterator[Task]:
    """An equal slice of every task, which balances ranks however wrong the cost estimates are."""
    turn = 0  # odd replications go to the ranks in turn
    for task in tasks:
        each, odd = divmod(task.stop - task.start, ranks)
        place = (rank - turn) % ranks
        start = task.start + place * each + min(place, odd)
        if count := each + (place < odd):
            yield task._replace(start=start, stop=start + count)
        turn += odd
