"""The kinds of experiment. Each is a set of measures, with the keys that choose its processes and procedures."""

from panelboot.studies.kinds.bootstrap import BootstrapSpec
from panelboot.studies.kinds.comparison import ComparisonSpec
from panelboot.studies.kinds.estimation import EstimationSpec
from panelboot.studies.kinds.rejection import RejectionSpec
from panelboot.studies.schema import ExperimentSpec

KINDS: dict[str, type[ExperimentSpec]] = {
    "rejection": RejectionSpec,
    "bootstrap": BootstrapSpec,
    "comparison": ComparisonSpec,
    "estimation": EstimationSpec,
}
