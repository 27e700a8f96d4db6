"""The data-generating processes. Study files take names and parameters from this registry."""

from panelboot.experiments.processes.dynamic import Dynamic
from panelboot.experiments.processes.error_correction import ErrorCorrection
from panelboot.experiments.processes.feedback import Feedback
from panelboot.experiments.processes.long_run import LongRun
from panelboot.experiments.processes.process import Process
from panelboot.experiments.processes.selection import SelectedSample
from panelboot.experiments.processes.unit_root import UnitRoot

PROCESSES: dict[str, type[Process]] = {
    "dynamic": Dynamic,
    "long-run": LongRun,
    "error-correction": ErrorCorrection,
    "selection": SelectedSample,
    "unit-root": UnitRoot,
    "feedback": Feedback,
}
