"""The benchmarks, and running them as rules of the workflow."""

import platform
import shutil
import subprocess
import warnings
from collections.abc import Sequence
from pathlib import Path

from panelboot.benchmark import large_panels
from panelboot.benchmark.draws import against_dense, against_libraries, from_scores, thesis_times
from panelboot.benchmark.fits import gmm, peers, reading, regressions
from panelboot.benchmark.measurement import Bench, Measurement, linux_entry
from panelboot.benchmark.runs import large_plans, replications, scaling, start_up
from panelboot.display.progress import say
from panelboot.errors import PanelbootWarning, RunError
from panelboot.kernels.simd.jit import CPU_NAME
from panelboot.options import choose
from panelboot.pipeline.execute import presence, rounds, scheduler
from panelboot.pipeline.execute.failure import log_ending
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store import ownership
from panelboot.pipeline.store.files import read_json, write_json
from panelboot.pipeline.store.folder import Folder, Round

MEASUREMENTS: dict[str, Measurement] = {
    "kernels": against_dense.parks,
    "parks-large": large_panels.parks,
    "shrunk": against_dense.shrunk,
    "shrunk-large": large_panels.shrunk,
    "lagged": against_dense.lagged,
    "peers": peers.peers,
    "static": against_dense.static,
    "wild-cluster": from_scores.wild_cluster,
    "unit-roots": against_libraries.unit_roots,
    "recursive": against_dense.recursive,
    "large-panel": large_panels.fixed_effects,
    "absorbed": regressions.absorbed,
    "dummies": regressions.dummies,
    "first-fit": regressions.first_fit,
    "cce": against_libraries.cs_ardl,
    "cce-large": large_panels.cs_ardl,
    "gmm": gmm.two_step,
    "gmm-draws": gmm.draws,
    "poolability": against_dense.poolability,
    "units": thesis_times.against_units,
    "regressors": thesis_times.against_regressors,
    "scaling": scaling.scaling,
    "large-plans": large_plans.large_plans,
    "quick-run": start_up.quick_run,
    "compile": start_up.compiling,
    "resuming": start_up.resuming,
    "own-code": replications.own_code,
    "early-stopping": replications.early_stopping,
    "static-design": replications.static_design,
    "reading": reading.reading,
    "long-study": scaling.long_study,
}


def run_benchmarks(names: Sequence[str], folder: Folder, settings: Settings, profile: Path, effort: float) -> Round:
    names = [choose("benchmark", name, list(MEASUREMENTS)) for name in dict.fromkeys(names)]
    names = names or [name for name, measurement in MEASUREMENTS.items() if measurement.by_default]
    _refuse_others_files(folder, names)
    with presence.sole_controller(folder):
        if earlier := folder.latest_round():
            rounds.end_round(earlier)
        round_ = folder.next_round()
        settings.save(round_.settings)
        write_json(round_.benchmarks, {"names": names, "effort": effort})
        with scheduler.running_snakemake(round_, settings, profile, "benchmark=1") as child:
            _announce(round_, names, child)
    if child.returncode:
        unfinished = [n for n in [*names, "benchmarks"] if round_.log(n).exists() and not round_.marker(n).exists()]
        raise RunError(f"The benchmarks stopped. {log_ending(round_.log([*unfinished, 'snakemake'][0]))}")
    return round_


def measure(round_: Round, name: str) -> None:
    """Run one benchmark. Its completion marker holds its rows. The step that calls this allows one thread."""
    scratch = round_.path / "scratch" / name
    scratch.mkdir(parents=True, exist_ok=True)
    bench = Bench(Settings.load(round_.settings), scratch, read_json(round_.benchmarks)["effort"])
    with warnings.catch_warnings(action="ignore", category=PanelbootWarning):
        rows = list(MEASUREMENTS[name].rows(bench))
    shutil.rmtree(scratch, ignore_errors=True)
    write_json(round_.marker(name), {"processor": _processor_name(), "rows": rows})


def _processor_name() -> str:
    """The model, and the target that kernels are compiled for, since a virtual machine's model may say little."""
    return f"{linux_entry('/proc/cpuinfo', 'model name') or platform.machine()} ({CPU_NAME})"


def _refuse_others_files(folder: Folder, names: Sequence[str]) -> None:
    """A table or plot is ours if its benchmark has been measured here before."""
    history = folder.path / "history.csv"
    entries = history.read_text(errors="replace") if history.is_file() else ""
    ours = entries.startswith("round,date,version,processor,")
    measured = {name for name in names if ours and f",{name}," in entries}
    for round_ in folder.rounds():
        if round_.log("benchmarks").exists():  # It may have stopped between the tables and the history.
            measured |= {name for name in names if round_.marker(name).exists()}
    files = [path for name in names if name not in measured for path in (folder.table(name), plot_file(folder, name))]
    ownership.refuse_clashes(folder, files if ours else [history, *files], ["tables", "plots"])


def plot_file(folder: Folder, name: str) -> Path:
    return folder.path / "plots" / f"{name}.svg"


def _announce(round_: Round, names: Sequence[str], child: "subprocess.Popen[bytes]") -> None:
    waiting = list(names)
    while not scheduler.has_ended(child, within=1):
        for name in [name for name in waiting if round_.log(name).exists()]:
            waiting.remove(name)
            say(f"Measuring {name} ({len(names) - len(waiting)} of {len(names)}).")
