"""The tutorial's study of one's own code, through every way of running it."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT, manual, panelboot, tables
from support.disturb import wait_for, write_site
from support.own_code import own_study, write_code

from panelboot.pipeline.store.folder import Folder

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("slurm")]


def test_one_process_two_ranks_a_script_and_a_detached_job_give_the_same_tables(cluster, tmp_path):
    blocks = manual.blocks(ROOT / "docs" / "tutorials" / "methods-paper.md")
    code, study = tmp_path / "methods.py", tmp_path / "study.yaml"
    code.write_text(blocks[0].code)
    study.write_text(next(block.code for block in blocks if block.language == "yaml"))
    for ranks in 1, 2:
        panelboot("run", study, "--code", code, "--cores", ranks, "--ranks", ranks, "--out", tmp_path / str(ranks))
    (tmp_path / "script.py").write_text(blocks[0].code + "pb.run('study.yaml', 'script')\n")
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, capture_output=True)
    assert "Computing 0 of" in panelboot("run", study, "--code", "script.py", "--out", "1", cwd=tmp_path).stderr

    out, site = tmp_path / "detached", write_site(tmp_path, nodes=2, ranks=2)
    cluster.panelboot("submit", study, "--code", code, "--site", site, "--out", out)
    assert not Folder(out).rounds()
    code.write_text("raise SystemExit('The job read the file, and not its frozen copy.')")
    cluster.await_results(out)
    assert tables(tmp_path / "1") == tables(tmp_path / "2") == tables(tmp_path / "script") == tables(out)
    assert pd.read_csv(out / "tables" / "accuracy.csv").replications.nunique() > 1


def test_a_schedule_reads_the_code_afresh(cluster, tmp_path):
    code, out, site = write_code(tmp_path), tmp_path / "out", write_site(tmp_path, ranks=1)
    study = own_study(tmp_path)
    cluster.panelboot("submit", study, "--code", code, "--allocation", "--every", "1s", "--site", site, "--out", out)
    wait_for(lambda: list(out.glob("history/2*")))
    (tmp_path / "new.py").write_text(code.read_text().replace("return coef,", "return coef + 100,"))
    shutil.move(tmp_path / "new.py", code)
    changes = wait_for(lambda: [own for path in out.glob("history/2*/changes.csv") if len(own := pd.read_csv(path))])
    cluster.panelboot("submit", "--stop", "--out", out)
    assert changes[0].row.str.contains("method ridge").all()
    assert pd.read_csv(out / "tables" / "bias.csv").value[0] == pytest.approx(100, abs=0.2)
