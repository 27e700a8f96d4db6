"""Windows, simulated: the modules, signals and functions that it lacks are taken away before panelboot is imported."""

import subprocess
import sys

from support import PATIENCE, ROOT

PROGRAM = """
import builtins, os, platform, shutil, signal, sys

# Other libraries have their own ways on Windows, so they keep what they find here.
import asyncio, concurrent.futures.process, h5py, matplotlib.figure, numba, pandas, platformdirs, psutil, scipy.special

def lacking(name, scope=None, *arguments, load=builtins.__import__, **options):
    if name in ("resource", "fcntl", "pwd", "grp", "termios") and scope["__name__"].startswith("panelboot"):
        raise ModuleNotFoundError(name)
    return load(name, scope, *arguments, **options)

builtins.__import__, platform.system = lacking, lambda: "Windows"
for name in "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGKILL", "SIGALRM", "SIGPIPE", "SIGCHLD", "SIGQUIT":
    delattr(signal, name)
for name in "sched_getaffinity", "getuid", "geteuid", "getgid", "fork", "killpg", "setsid", "sysconf", "getloadavg":
    vars(os).pop(name, None)

import panelboot as pb
import panelboot.advice.measure
from panelboot.cli import main

fit = pb.fit("invest ~ value", pb.read_panel("grunfeld", "firm", "year"), "parks")
assert 0 < fit.test("value = 0", draws=99, seed=1).p_value <= 1 and "value" in str(fit.bootstrap(draws=99, seed=1))
assert pb.load(sys.argv[1]).tables
assert main(["fit", "grunfeld", "invest ~ value", "--unit=firm", "--time=year", "--estimator=fe"]) == 0
for command in "", "fit", "describe", "init", "diagnose", "unit-roots", "advise", "report", "export", "compile":
    try:
        main([*command.split(), "--help"])
    except SystemExit as ending:
        assert ending.code == 0
for command in ["run", "quick"], ["submit", "quick"], ["benchmark"]:
    assert main(command) == 2
try:
    pb.run("quick")
except pb.PanelbootError as error:
    print(error, file=sys.stderr)
"""


def test_fitting_works_and_running_a_study_asks_for_wsl(tmp_path):
    command = [sys.executable, "-c", PROGRAM, ROOT / "tests" / "released" / "format-1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    refused = [line.partition(" needs")[0] for line in done.stderr.splitlines() if "Install WSL" in line]
    assert refused == [*(f"error: `panelboot {name}`" for name in ("run", "submit", "benchmark")), "Running a study"]
    assert not list(tmp_path.iterdir())
