"""A kind of experiment needs one module and one entry."""

from support import steps

from panelboot.pipeline.store.folder import Folder
from panelboot.report.outcome import StudyResults
from panelboot.report.page import write_report
from panelboot.simulation.streams import Stream
from panelboot.studies import measures
from panelboot.studies.cell import Cell, Experiment, Measure, fingerprint, one_by_one
from panelboot.studies.schema import ExperimentSpec
from panelboot.studies.study import KINDS


class DiceSpec(ExperimentSpec):
    replications: int

    def build(self, seed, folder):
        return Experiment(self.name, self.kind, tuple(Die(seed, sides, self.replications) for sides in (1, 6)), {})


class Die(Cell):
    def __init__(self, seed, sides, replications):
        self.seed, self.values, self.replications = seed, {"sides": sides}, replications
        self.cost, self.details, self.fingerprint = 1, {}, fingerprint("dice", seed, sides)

    def prepare(self):
        sides = self.values["sides"]
        return one_by_one(lambda at: {"face": 1 + Stream(self.seed, "die", at).generator().integers(sides)})

    def summarise(self, arrays):
        yield Measure({}, "mean_face", *measures.mean(arrays["face"][:]), self.replications, 0)


def test_a_kind_without_a_section_is_run_and_reported(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "dice", (DiceSpec,))
    (study := tmp_path / "study.yaml").write_text("{seed: 1, experiments: [{name: a, kind: dice, replications: 50}]}")
    mean = steps.table(study, tmp_path / "out", "a")["value"][1]
    write_report(folder := Folder(tmp_path / "out"))
    assert f"mean_face: 1 to {mean:.4g}." in folder.report.read_text()
    assert repr(StudyResults.read(folder)).split()[:4] == ["a", "sides", "mean", "face"]
