"""A run never costs the user a file: neither one of their own, nor earlier results before the new ones exist."""

import errno
import json
import shutil

import pytest
from support import ROOT, experiment, steps, write_study

import panelboot as pb
from panelboot.benchmark.suite import run_benchmarks
from panelboot.bundle import file_digest
from panelboot.pipeline.execute.controller import preview
from panelboot.pipeline.slurm import submit
from panelboot.pipeline.store import history, publish
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.merge import merge
from panelboot.pipeline.store.tables import write_tables
from panelboot.studies.study import load_study

SMALL = {"grid": {"units": 3}, "methods": "asymptotic", "replications": 9}


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path, experiment(**SMALL))


@pytest.fixture
def second(tmp_path):
    return write_study(tmp_path, experiment(name="other", **SMALL), name="second.yaml")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def put(out, *names):
    for name in names:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).unlink(missing_ok=True)
        (out / name).write_text("mine")
    return dict.fromkeys(names, b"mine")


def files(out, but="rounds"):
    found = {str(path.relative_to(out)): path for path in out.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in found.items() if not name.startswith(but)}


def run(study, out, **options):
    notices = preview(load_study(study), Folder(out), dated=True)
    steps.run(study, out, **options)
    return " ".join([*notices, *publish.kept_notice(Folder(out).latest_round())])


@pytest.mark.parametrize(
    "name",
    [
        *("report.html", "results.h5", "tables/size.csv", "tables/size.tex", "figures/size-2.pdf", "shards/mine.h5"),
        *("rounds/1/settings.json", "rounds/1/plan.json", "tables", "rounds", "history"),
    ],
)
def test_a_folder_with_a_file_in_the_way_is_refused_and_left_as_it_was(study, out, name):
    put(out, name)
    before = set(out.rglob("*"))
    for options in {"dry_run": True}, {"force": True}:
        with pytest.raises(pb.PanelbootError, match=f"holds {name}, which panelboot did not write"):
            pb.run(study, out, ranks=1, dated=True, **options)
    assert set(out.rglob("*")) == before


def test_files_that_clash_with_nothing_survive_every_kind_of_run(study, second, out):
    mine = put(out, "data.csv", "tables/mine.csv", "figures/size-2024.pdf", ".notes.unfinished", "history/2019/a.csv")
    run(study, out, report=True)
    history.record(Folder(out), ["size"])
    put(max(out.glob("history/*")), "tables/mine.csv")
    mine |= put(out, "shards/mine.h5", "figures/size-7.pdf", "rounds/notes", "tables/size.xlsx")
    backup = shutil.copy(Folder(out).partials()[0], out / "shards" / "backup.h5")
    run(study, out, force=True, report=True)
    assert "0 value(s) moved" in history.record(Folder(out), ["size"])
    run(second, out)
    assert mine.items() <= files(out, but=()).items()
    assert backup.exists()


def test_a_new_experiment_does_not_take_the_name_of_a_users_table(study, second, out):
    run(study, out)
    put(out, "tables/other.csv")
    with pytest.raises(pb.PanelbootError, match="holds tables/other.csv"):
        run(second, out)


def test_an_edited_result_is_kept(study, second, out):
    run(study, out)
    put(out, "tables/size.csv")
    assert "Copies of tables/size.csv, which may have been edited" in run(study, out)
    assert files(out / "rounds" / "2" / "kept") == {"tables/size.csv": b"mine"}
    assert b"rejection_rate" in files(out)["tables/size.csv"]
    put(out, "tables/size.csv")
    run(second, out)
    assert files(out)["tables/size.csv"] == b"mine"


def test_a_second_study_says_what_it_replaces_and_removes_nothing_until_it_is_complete(study, second, out, monkeypatch):
    assert run(study, out) == ""
    before = files(out)
    assert "The tables and figures of size are then removed" in " ".join(
        repr(pb.run(second, out, ranks=1, dry_run=True)).split()
    )

    round_, _ = steps.simulate(second, out, force=True)
    merge(round_)
    write_tables(round_.draft)
    assert before.items() <= files(out).items()

    def fill_the_disk(source, target, link=publish.link_or_copy):
        if source.suffix == ".csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        link(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(publish, "link_or_copy", fill_the_disk)
        publish.publish(round_)
    assert before.items() <= files(out).items()

    assert "Copies" not in run(second, out)
    assert sorted(files(out)) == ["results.h5", "shards/round2-shard0-rank0-part0.h5", "tables/other.csv"]


def test_a_forced_run_that_was_stopped_goes_on_from_its_own_work_alone(study, out):
    steps.run(study, out)
    shutil.rmtree(out / "rounds")
    steps.plan(study, out, force=True)
    assert steps.computed(steps.simulate(study, out)[1]) == 9
    assert steps.computed(steps.run(study, out)) == 0
    assert [path.name for path in (out / "shards").iterdir()] == ["round3-shard0-rank0-part0.h5"]


@pytest.mark.parametrize("markers", [(), ("merge",), ("merge", "tables")])
def test_a_folder_of_the_first_release_is_resumed_wherever_it_stopped(study, out, markers):
    """That release wrote each step's files in place, and then listed them in the step's marker."""
    steps.run(study, out)
    round_, outputs = Folder(out).latest_round(), {"merge": "results.h5", "tables": "tables/size.csv"}
    for step in "draft", "report":
        round_.marker(step).unlink()
    for step in markers:
        round_.marker(step).write_text(json.dumps({"outputs": {outputs[step]: file_digest(out / outputs[step])}}))
    assert "they replace results.h5" in preview(load_study(study), Folder(out))[0]
    assert steps.computed(steps.run(study, out)) == 0
    assert Folder(out).latest_round().kept.exists() == (not markers)


def test_stored_results_without_their_rounds_are_accepted(study, out):
    stored = files(shutil.copytree(ROOT / "tests" / "released" / "format-1", out))
    run(study, out)
    assert stored.items() <= (files(out) | files(out / "rounds" / "1" / "kept")).items()


@pytest.mark.parametrize("name", ["history.csv", "tables/static.csv", "plots/static.svg"])
def test_benchmarks_refuse_a_file_in_the_way(out, name):
    put(out, name)
    with pytest.raises(pb.PanelbootError, match=f"holds {name}"):
        run_benchmarks(["static"], Folder(out), settings=None, profile=None, effort=1)


def test_a_users_job_scripts_are_neither_replaced_nor_removed(study, out, monkeypatch):
    monkeypatch.setattr(submit.slurm, "queue", lambda prefix: [])
    mine = put(out, "jobs/run.sh", "jobs/every.sh")
    with pytest.raises(pb.PanelbootError, match="holds jobs/run.sh, which"):
        submit.submit(submit.Submission(study=study, out=out, settings={"cores": 1, "ranks": 1}))
    submit.stop(Folder(out))
    assert files(out) == mine
