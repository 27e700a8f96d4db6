import json
import os
import subprocess
import time

import pytest
from support.disturb import write_site

import panelboot as pb
from panelboot.cli import main
from panelboot.pipeline.execute import presence
from panelboot.pipeline.execute.launch import Request, choose_settings, locate_profile
from panelboot.pipeline.settings import Nodes, Settings
from panelboot.pipeline.slurm import jobs
from panelboot.pipeline.slurm.batch import parse_interval
from panelboot.pipeline.slurm.reasons import explain
from panelboot.pipeline.slurm.site import TEMPLATE, Site, load_site, store_keys
from panelboot.pipeline.store.folder import Folder


def refused(pattern):
    return pytest.raises(pb.PanelbootError, match=pattern)


def test_the_site_template_shows_every_key_with_its_default(tmp_path):
    lines = [line[2:] for line in TEMPLATE.read_text().splitlines() if line[2:].split(":")[0] in Site.model_fields]
    (tmp_path / "site.yaml").write_text("\n".join(lines))
    assert len(lines) == len(Site.model_fields)
    assert load_site(tmp_path / "site.yaml") == Site()


def test_the_site_command_makes_a_file_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    assert main(["site"]) == 0
    path = tmp_path / "panelboot" / "site.yaml"
    assert capsys.readouterr().out == f"{path}\n"
    path.write_text("ranks: 7")
    assert main(["site"]) == 0
    assert load_site(None).ranks == 7


def test_bad_settings(tmp_path):
    with refused("Did you mean 'partition'"):
        load_site(write_site(tmp_path, partiton="a"))
    with refused("account: .*pattern"):
        load_site(write_site(tmp_path, account="a; b"))
    with refused("modules did not load"):
        choose_settings(Request(), "slurm", Site(modules=("no/such/module",)))
    with refused("3 ranks do not fit in 2"):
        choose_settings(Request(cores=2, ranks=3), "local", Site())
    with refused("as in 7d"):
        parse_interval("weekly")
    (tmp_path / "config.yaml").write_text("executor: slurm\nslurm-array-jobs: simulate")
    with refused("Remove slurm-array-jobs"):
        locate_profile(tmp_path)


def test_modules_and_variables_reach_the_shell_as_text():
    site = Site(modules=("mpi/4.1", "a b"), environment={"NOTE": "$(exit 1) 'x'"})
    script = f"""set -euo pipefail; module() {{ printf '%s|' "$@"; }}; {site.prelude()} printenv NOTE"""
    assert subprocess.check_output(["bash", "-c", script], text=True) == "load|mpi/4.1|a b|$(exit 1) 'x'\n"


def test_shards_and_limits_follow_the_pilot():
    settings = Settings(cores=400, ranks=4, mode="slurm", site=Site(max_minutes=100))
    assert [settings.count_shards(hours * 3600) for hours in (0, 2, 2.1, 200)] == [1, 1, 2, 100]
    assert [settings.minutes(600, attempt) for attempt in (1, 2, 3, 4)] == [22, 44, 88, 100]
    assert settings.memory_mb(200) < settings.memory_mb(200, attempt=2) < settings.memory_mb(2000)


def test_a_controller_on_another_host_counts_while_its_heart_beats(tmp_path):
    folder, card = Folder(tmp_path), tmp_path / ".live" / "controller-far-1"
    card.parent.mkdir()
    card.write_text(
        json.dumps({"folder": str(tmp_path), "step": "", "host": "far", "pid": 1, "started": 0, "job": None})
    )
    with refused("process 1 on far"), presence.sole_controller(folder):
        pass
    os.utime(card, (time.time() - 600,) * 2)
    with presence.sole_controller(folder):
        assert [card.pid for card in presence.live_cards(folder, "controller")] == [os.getpid()]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"memory": "lots"}, "800M or 2G"),
        ({"memory": 0}, "800M or 2G"),
        ({"sbatch_options": ["--reservation course"]}, "not one option"),
        ({"sbatch_options": ["--time=5"]}, "Use the key max_minutes"),
        ({"sbatch_options": ["-N2"]}, "Use the key nodes"),
        ({"sbatch_options": ["--comment=mine"]}, "Leave it out"),
    ],
)
def test_bad_requests(tmp_path, keys, cause):
    with refused(cause):
        load_site(write_site(tmp_path, **keys))


@pytest.mark.parametrize(
    ("keys", "whole", "expected"),
    [
        ({"memory": "2G"}, False, "--ntasks=100 --time=9 --mem-per-cpu=2048"),
        ({"memory": "none", "nodes": 5}, False, "--ntasks=100 --nodes=5 --time=9"),
        ({"memory": "node", "sbatch_options": ["--hold"]}, True, "--hold --ntasks=100 --nodes=2 --time=9 --mem=0"),
    ],
)
def test_a_jobs_request(tmp_path, keys, whole, expected):
    site, nodes = load_site(write_site(tmp_path, **keys)), Nodes(count=9, cores=64, cpus=128, whole=whole)
    settings = Settings(cores=100, ranks=100, mode="slurm", site=site, nodes=nodes)
    assert jobs.options(settings, 100, 9, settings.memory_mb(1)) == [*expected.split(), "--export=ALL"]
    assert settings.billed_cpus(100) == (256 if whole else 100)


@pytest.mark.parametrize(
    "text",
    [
        "account: 0123  # mine\nenvironment:\n  A: b\n\n# a note\nranks: 3",
        "environment: {\n  A: b}\nranks: 3\naccount: '0123'\n",
        '{"account": "0123", "ranks": 3}',
        "\ufeff  account: 0123\r\n  ranks: 3\r\n",
        "---\naccount: 0123\n...\n",
    ],
)
def test_storing_keys_keeps_all_that_was_typed(tmp_path, text):
    (path := tmp_path / "site.yaml").write_text(text)
    for ranks in 7, 8:
        store_keys(path, {"ranks": ranks, "environment": {"A": "1"}})
        assert load_site(path) == Site(account="0123", ranks=ranks, environment={"A": "1"})
    assert all(line in path.read_text() for line in text.removeprefix("\ufeff").splitlines())


@pytest.mark.parametrize(
    ("variables", "cores"),
    [({"JOB_CPUS_PER_NODE": "64(x2),32"}, 160), ({"NTASKS": "2", "CPUS_PER_TASK": "3", "JOB_CPUS_PER_NODE": "64"}, 6)],
)
def test_the_cores_of_an_allocation(monkeypatch, variables, cores):
    for name, value in (variables | {"JOB_ID": "1"}).items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert choose_settings(Request(ranks=1), "allocation", Site()).cores == cores


@pytest.mark.parametrize(
    ("said", "outlook", "setting"),
    [
        ("AssocMaxWallDurationPerJobLimit", "LASTING", "max_minutes"),
        ("PartitionTimeLimit", "LASTING", "max_minutes"),
        ("QOSMaxCpuPerJobLimit", "LASTING", "ranks"),
        ("QOSMaxMemoryPerJob", "LASTING", "memory"),
        ("QOSMinNode", "LASTING", "allocation"),
        ("AssocGrpCPUMinutesLimit", "LASTING", "account"),
        ("AssocGrpCPURunMinutesLimit", "PASSING", ""),
        ("AssocGrpMemLimit", "PASSING", ""),
        ("QOSGrpMemoryMinutes", "LASTING", "account"),
        ("QOSMaxNodePerUserLimit", "OWN_JOBS", "ranks"),
        ("QOSMaxMemoryPerUser", "OWN_JOBS", "ranks"),
        ("MaxMemoryPerAccount", "PASSING", ""),
        ("AssocMaxSubmitJobLimit", "OWN_JOBS", "qos"),
        ("AssocGrpSubmitJobsLimit", "PASSING", ""),
        ("ReqNodeNotAvail, Reserved for maintenance", "PASSING", ""),
        ("Licenses", "UNKNOWN", "panelboot check"),
    ],
)
def test_slurms_reasons(said, outlook, setting):
    assert (explain(said).outlook.name, setting in explain(said).remedy) == (outlook, True)
