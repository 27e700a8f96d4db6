"""The data-generating processes. Study files take names and parameters from this registry."""

from panelboot.experiments.dynamic_process import Dynamic
from panelboot.experiments.feedback_process import Feedback
from panelboot.experiments.process import Process

PROCESSES: dict[str, type[Process]] = {
    "dynamic": Dynamic,
    "feedback": Feedback,
}
