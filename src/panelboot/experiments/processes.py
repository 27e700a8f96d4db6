"""The data-generating processes. Study files take names and parameters from this registry."""

from panelboot.experiments.dynamic_process import Dynamic
from panelboot.experiments.long_run_process import LongRun
from panelboot.experiments.process import Process

PROCESSES: dict[str, type[Process]] = {
    "dynamic": Dynamic,
    "long-run": LongRun,
}
