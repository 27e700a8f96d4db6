"""The data-generating processes. Study files take names and parameters from this registry."""

from panelboot.experiments.dynamic_process import Dynamic
from panelboot.experiments.error_correction_process import ErrorCorrection
from panelboot.experiments.feedback_process import Feedback
from panelboot.experiments.long_run_process import LongRun
from panelboot.experiments.process import Process
from panelboot.experiments.selection_process import SelectedSample
from panelboot.experiments.unit_root_process import UnitRoot

PROCESSES: dict[str, type[Process]] = {
    "dynamic": Dynamic,
    "long-run": LongRun,
    "error-correction": ErrorCorrection,
    "selection": SelectedSample,
    "unit-root": UnitRoot,
    "feedback": Feedback,
}
