"""The data-generating processes. Study files take names and parameters from this registry."""

from panelboot.experiments.dynamic_process import Dynamic
from panelboot.experiments.process import Process
from panelboot.experiments.unit_root_process import UnitRoot

PROCESSES: dict[str, type[Process]] = {
    "dynamic": Dynamic,
    "unit-root": UnitRoot,
}
