"""Whole runs, through Snakemake and real MPI."""

import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import h5py
import pytest
from numpy.testing import assert_array_equal
from support import ROOT, bootstrap_experiment, experiment, grunfeld_frame, panelboot, steps, tables, write_study
from support.own_code import own_study, write_code

import panelboot as pb
from panelboot.pipeline.execute.launch import mpi_vendor

pytestmark = pytest.mark.xdist_group("run")
needs_mpi = pytest.mark.skipif(mpi_vendor() is None, reason="no MPI is installed")
MARKUP = "<script>document.body.remove()</script>$x^$"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "it's a {study} $(touch ran); `x`"
    folder.mkdir()
    grunfeld_frame().to_csv(folder / "my data.csv", index=False)
    size = experiment(
        data={"file": "my data.csv", "unit": "firm", "time": "year"},
        methods=["asymptotic", "parametric", "residual", {"name": MARKUP, "bootstrap": "wild"}, "parks-pcse"],
        alternative=[0, 0.1],
        description=MARKUP,
    )
    return write_study(
        folder, size, bootstrap_experiment(), bootstrap_experiment(name="all terms", tests=None, draws=99)
    )


@pytest.fixture(scope="module")
def one_process(study):
    out = study.parent / "one rank"
    panelboot("run", study, "--out", out, "--ranks", 1, "--shards", 1)
    return out


def ranks_used(out):
    with h5py.File(out / "results.h5") as file:
        return [(row["shard"], row["rank"]) for row in file["timings"][:]]


@needs_mpi
@pytest.mark.parametrize("shards", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_two_ranks_and_any_shards_give_the_same_results(study, one_process, tmp_path, shards):
    panelboot("run", study, "--out", tmp_path, "--ranks", 2, "--shards", shards, "--cores", 2)
    assert ranks_used(tmp_path) == [(shard, rank) for shard in range(shards) for rank in (0, 1)]
    assert len(list((tmp_path / "shards").glob("*.h5"))) == 2 * shards
    assert tables(tmp_path) == tables(one_process)
    with h5py.File(tmp_path / "results.h5") as ours, h5py.File(one_process / "results.h5") as theirs:
        assert_array_equal(ours["experiments/size/3/statistic"], theirs["experiments/size/3/statistic"])


@pytest.mark.slow
def test_without_an_mpi_library_shards_are_single_processes(study, one_process, tmp_path):
    done = panelboot("run", study, "--out", tmp_path, "--cores", 2, env={"MPI4PY_LIBMPI": str(tmp_path / "none.so")})
    assert "No MPI was found" in done.stderr
    assert ranks_used(tmp_path) == [(0, 0), (1, 0)]
    assert tables(tmp_path) == tables(one_process)


@pytest.mark.slow
def test_plain_snakemake_does_the_same_work(study, one_process, tmp_path):
    out = tmp_path / "it's $(echo expanded)"
    snakemake = [sys.executable, "-m", "snakemake", "--config", f"study={study}", f"out={out}"]
    out.mkdir()
    (mine := out / "report.html").touch()
    assert b"holds report.html" in subprocess.run(snakemake, cwd=ROOT, capture_output=True).stderr
    assert list(out.iterdir()) == [mine]
    mine.unlink()
    subprocess.run([*snakemake, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
    assert not (out / "rounds").exists()
    subprocess.run(snakemake, cwd=ROOT, check=True, capture_output=True)
    assert tables(out) == tables(one_process)
    assert "Nothing to be done" in subprocess.run(snakemake, cwd=ROOT, capture_output=True, text=True).stderr


def test_a_second_run_does_nothing(study, one_process, capsys):
    def files():
        return {path: path.stat().st_mtime_ns for path in one_process.rglob("*") if path.is_file()}

    before = files()
    results = pb.run(study, one_process, shards=5)
    assert files() == before
    assert "Nothing to do" in capsys.readouterr().err
    assert list(results.tables) == ["size", "observed", "all terms"]
    assert MARKUP in set(results.tables["size"].method)


@pytest.mark.slow
def test_changed_data_are_never_answered_with_old_results(study, one_process, tmp_path):
    copy = shutil.copytree(study.parent, tmp_path / "copy")
    grunfeld_frame().replace(317.6, 417.6).to_csv(copy / "my data.csv", index=False)
    pb.run(copy / study.name, copy / one_process.name)
    steps.run(copy / study.name, tmp_path / "fresh")
    assert tables(copy / one_process.name)["size.csv"] != tables(one_process)["size.csv"]
    assert tables(copy / one_process.name) == tables(tmp_path / "fresh")


def test_results_describe_themselves(one_process):
    with h5py.File(one_process / "results.h5") as file:
        assert (file.attrs["format_version"], file.attrs["stream_version"]) == (1, 1)
        assert json.loads(file.attrs["study"])["experiments"][0]["level"] == 0.05
        assert json.loads(file.attrs["versions"])["panelboot"] == pb.__version__
        assert len(file.attrs["data_hash"]) == 64
        assert file["experiments/size/0/p_value"].shape == (37, 5)


def test_a_dry_run_writes_nothing(study, tmp_path):
    assert "core-hours" in repr(pb.run(study, tmp_path / "out", shards=4, dry_run=True))
    assert not (tmp_path / "out").exists()


def test_bad_input_exits_with_2_before_anything_is_written(tmp_path):
    done = panelboot("run", write_study(tmp_path, experiment(drawz=9)), cwd=tmp_path, expect=2)
    assert "Did you mean 'draws'" in done.stderr
    assert not (tmp_path / "results").exists()


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_report_opens_offline_in_a_browser_and_labels_stay_text(one_process, tmp_path):
    quiet = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
    browser = ["chromium", "--headless", *quiet.split(), "--disable-sync", f"--user-data-dir={tmp_path}"]
    browser += ["--host-resolver-rules=MAP * ~NOTFOUND", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    dom = subprocess.run(
        [*browser, "--dump-dom", (one_process / "report.html").as_uri()], capture_output=True, text=True
    )
    page = Page(dom.stdout)
    assert page.tags.count("svg") == 6
    assert "script" not in page.tags
    assert MARKUP in page.text
    assert page.addresses and all(address.startswith("#") for address in page.addresses)


@pytest.mark.slow
def test_the_merge_tree_gives_the_same_results(study, one_process, tmp_path):
    # Every Python process of the run reads this, and then gathers two shards at a time.
    patch = "import panelboot.pipeline.plan.shards as shards; shards.MOST_PARTIALS_FOR_ONE_REDUCER = 4"
    (tmp_path / "sitecustomize.py").write_text(patch)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.getenv("PYTHONPATH")]))
    out = tmp_path / "out"
    panelboot("run", study, "--out", out, "--ranks", 1, "--shards", 5, env={"PYTHONPATH": path})
    assert sorted(path.name for path in out.glob("shards/*")) == [f"round1-gather{n}-part0.h5" for n in range(3)]
    assert tables(out) == tables(one_process)
    assert steps.computed(steps.run(study, out)) == 0


@pytest.mark.slow
def test_force_computes_again_and_dated_keeps_a_copy(study, one_process, tmp_path):
    out = shutil.copytree(one_process, tmp_path / "out")
    assert re.search(r"Computing (\S+) of \1 ", panelboot("run", study, "--out", out, "--force", "--dated").stderr)
    [dated] = (out / "history").iterdir()
    assert tables(dated) == tables(one_process)


@pytest.mark.slow
def test_plain_snakemake_loads_code_and_goes_on_until_the_precision_is_reached(tmp_path):
    study, code = own_study(tmp_path, precision=0.006, replications=5000), write_code(tmp_path)
    config = f"study={study}", f"code={code.name}", f"out={tmp_path / 'plain'}"
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "--snakefile",
        ROOT / "Snakefile",
        "--cores",
        "2",
        "--config",
        *config,
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(steps.run(study, tmp_path / "steps", code=code).reviews) > 1
    assert tables(tmp_path / "plain") == tables(tmp_path / "steps")
