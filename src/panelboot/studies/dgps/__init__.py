"""The data-generating processes. Study files take names and parameters from this registry."""

from panelboot.studies.dgps.clustered import Clustered
from panelboot.studies.dgps.dgp import Dgp
from panelboot.studies.dgps.dynamic import Dynamic
from panelboot.studies.dgps.error_correction import ErrorCorrection
from panelboot.studies.dgps.feedback import Feedback
from panelboot.studies.dgps.long_run import LongRun
from panelboot.studies.dgps.selection import SelectedSample
from panelboot.studies.dgps.static import Static
from panelboot.studies.dgps.unit_root import UnitRoot

DGPS: dict[str, type[Dgp]] = {
    "static": Static,
    "clustered": Clustered,
    "dynamic": Dynamic,
    "long-run": LongRun,
    "error-correction": ErrorCorrection,
    "selection": SelectedSample,
    "unit-root": UnitRoot,
    "feedback": Feedback,
}
