"""Partials, resuming and the merge."""

import hashlib
import itertools
import secrets
import shutil
import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
from support import bootstrap_experiment, experiment, steps, tables, write_study

import panelboot as pb
from panelboot.pipeline.execute.rank import run_shard
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.store.merge import merge
from panelboot.pipeline.store.partials import (
    Block,
    PartialWriter,
    list_partial,
    read_partial,
    to_records,
    write_partial,
)


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def refused(pattern):
    return pytest.raises(pb.PanelbootError, match=pattern)


def test_the_merge_refuses_a_missing_partial(study, out):
    round_, _ = steps.simulate(study, out, shards=3)
    round_.partial(1, 0, 0).unlink()
    with refused(r"Replications \d+ to \d+ of size \(periods 20, units \d, test equal\) are missing"):
        merge(round_)
    assert sorted(path.name for path in out.iterdir()) == [".live", "rounds", "shards"]


def test_the_merge_refuses_overlapping_partials(study, out):
    round_, _ = steps.simulate(study, out, shards=3)
    shutil.copy(round_.partial(1, 0, 0), round_.partial(0, 0, 9))
    with refused("part9.h5 and .*shard1.* overlap"):
        merge(round_)
    assert steps.computed(steps.run(study, out)) == 0


def test_the_merge_refuses_foreign_partials(study, out, tmp_path):
    round_, _ = steps.simulate(study, out)
    other, _ = steps.simulate(write_study(tmp_path, seed=6, name="other.yaml"), tmp_path / "other")
    stray = shutil.copy(other.partial(0, 0, 0), round_.partial(0, 0, 9))
    with refused("part9.h5 is foreign"):
        merge(round_)
    stray.unlink()
    own = round_.partial(0, 0, 0)
    write_partial(own, [replace(block, stream_version=0) for block in read_partial(own)])
    with refused("foreign: its random streams"):
        merge(round_)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-100])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def edit_a_number(path):
    with h5py.File(path, "r+") as file:
        block = next(iter(file.values()))
        block[0] = block[1]


@pytest.mark.parametrize("damage", [truncate, flip_a_bit, edit_a_number])
def test_a_damaged_partial_is_refused_then_named_and_recomputed(study, out, tmp_path, damage):
    round_, first = steps.simulate(study, out, shards=3)
    damage(path := round_.partial(1, 0, 0))
    with refused(f"{path.name} is damaged"):
        merge(round_)
    second = steps.run(study, out)
    assert path.name in second.notes[0]
    assert steps.computed(second) == sum(task.stop - task.start for task in first.shards[1])
    assert (out / "shards" / "damaged" / path.name).exists()
    steps.run(study, tmp_path / "fresh")
    assert tables(out) == tables(tmp_path / "fresh")


def test_a_block_has_a_checksum_of_its_own(study, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Block, "checksum", lambda block: secrets.token_hex())
        round_, _ = steps.simulate(study, out)
    with refused("fails its checksum"):
        merge(round_)
    assert "fails its checksum" in steps.run(study, out).notes[0]


@pytest.mark.parametrize(
    ("changes", "new"),
    [
        ({"replications": 50}, 2 * 13),
        ({"replications": 20}, 0),
        ({"grid": [{"units": [4, 5, 3]}]}, 37),
        ({"tests": experiment()["tests"] | {"zero": "capital[US Steel] = 0"}}, 2 * 37),
        ({"draws": 59}, 2 * 37),
        ({"name": "renamed"}, 2 * 37),
    ],
)
def test_a_changed_study_computes_only_what_is_new_and_equals_a_fresh_run(study, out, tmp_path, changes, new):
    steps.run(study, out, shards=3)
    changed = write_study(tmp_path, experiment(**changes))
    assert steps.computed(steps.run(changed, out, shards=2)) == new
    steps.run(changed, tmp_path / "fresh")
    assert tables(out) == tables(tmp_path / "fresh")


def test_a_retried_shard_goes_on_from_its_partials(study, out, tmp_path):
    round_, _ = steps.simulate(study, out)
    path = round_.partial(0, 0, 0)
    write_partial(path, [replace(block, records=block.records[:30]) for block in read_partial(path)])
    run_shard(round_, 0, 1, Signals())
    assert [(block.start, block.stop) for block in read_partial(round_.partial(0, 0, 1))] == [
        (30, 37)
    ] * 8  # 2 cells, 4 methods


@pytest.mark.slow
def test_memory_does_not_grow_with_replications(tmp_path, monkeypatch):
    monkeypatch.setattr(PartialWriter, "LARGEST_BYTES", 2**17)

    def peak(draws):
        study = write_study(tmp_path, bootstrap_experiment(draws=draws, grid=[{"units": 2}], methods=["wild"]))
        round_, _ = steps.plan(study, tmp_path / str(draws))
        peaks = []
        for step in (lambda: run_shard(round_, 0, 1, Signals())), (lambda: merge(round_)):
            tracemalloc.start()
            step()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return peaks

    few, many = peak(50_000), peak(1_000_000)  # the second makes 9 MB of results
    assert all(large < small + 500_000 for small, large in zip(few, many, strict=True))


@pytest.mark.parametrize("reasons", list(itertools.permutations([b"", b"rare", b"long " * 40])))
def test_blocks_whose_reasons_differ_in_length_are_joined_whole(tmp_path, reasons):
    """A block without failures has no room for their reasons."""
    arrays = ({"refusal": np.full((50, 1), own), "statistic": np.full((50, 1), at)} for at, own in enumerate(reasons))
    write_partial(
        path := tmp_path / "partial.h5", [Block("f", 50 * at, to_records(own), 1, 1) for at, own in enumerate(arrays)]
    )
    [block] = read_partial(path)
    assert block.records["refusal"].ravel().tolist() == np.repeat(reasons, 50).tolist()
    assert block.records["statistic"].ravel().tolist() == np.repeat([0, 1, 2], 50).tolist()


def write_two_blocks(path):
    write_partial(path, [Block(name, 5, to_records({"statistic": np.arange(3.0)}), 1, 1) for name in "ab"])
    return [("a", 5, 8), ("b", 5, 8)]


def test_a_partial_is_listed_without_hdf5_and_still_opens_with_it(tmp_path, monkeypatch):
    blocks = write_two_blocks(path := tmp_path / "partial.h5")
    with h5py.File(path, locking=False) as file:
        assert list(file) == ["a-5-8", "b-5-8"]
    monkeypatch.delattr(h5py, "File")
    assert list_partial(path) == blocks


def test_a_partial_without_a_list_as_earlier_releases_wrote_is_read_in_full(tmp_path):
    blocks = write_two_blocks(path := tmp_path / "partial.h5")
    body = path.read_bytes()[512:].rpartition(b"\na-5-8 b-5-8\n")[0]
    path.write_bytes(
        f"panelboot partial, sha256 {hashlib.sha256(body).hexdigest()}\n".encode().ljust(512, b"\0") + body
    )
    assert list_partial(path) == blocks


def test_the_list_of_blocks_is_under_the_seal(tmp_path):
    write_two_blocks(path := tmp_path / "partial.h5")
    path.write_bytes(path.read_bytes().replace(b"a-5-8 b-5-8", b"a-5-9 b-5-8"))
    with refused("is damaged"):
        list_partial(path)
