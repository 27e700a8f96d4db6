"""Results of a released format must open in every later version. Never regenerate the folders beside this file."""

from pathlib import Path

from panelboot.pipeline.folder import Folder
from panelboot.pipeline.results import open_results
from panelboot.report.outcome import sections


def test_format_1():
    folder = Folder(Path(__file__).parent / "format-1")
    with open_results(folder.results) as results:
        size, observed, terms = sections(folder, results)
        rejected = size.experiment.cells[0].arrays["p_value"][:] <= 0.05
        assert list(rejected.mean(axis=0)) == list(size.measure("rejection_rate")["value"])
        assert observed.experiment.cells[0].arrays["statistic"].shape == (39,)
        assert "value[US Steel]" in terms.summary().text()
