"""Which section of a report each kind of experiment gets."""

import pandas as pd

from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import Results
from panelboot.pipeline.store.tables import read_table
from panelboot.report.coefficients import CoefficientsSection
from panelboot.report.estimation import EstimationSection
from panelboot.report.rejection import RejectionSection
from panelboot.report.section import Section
from panelboot.report.which_estimator import ComparisonSection
from panelboot.studies.stored import StoredExperiment

# A kind that is not listed gets the plain Section.
SECTIONS: dict[str, type[Section]] = {
    "rejection": RejectionSection,
    "bootstrap": CoefficientsSection,
    "comparison": ComparisonSection,
    "estimation": EstimationSection,
}


def section_of(experiment: StoredExperiment, table: pd.DataFrame) -> Section:
    return SECTIONS.get(experiment.kind, Section)(experiment, table)


def sections(folder: Folder, results: Results) -> list[Section]:
    return [
        section_of(experiment, read_table(folder.table(experiment.name), experiment.cells))
        for experiment in results.experiments
    ]
