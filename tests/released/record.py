"""Store the figures of new cases, and of those whose revisions were raised: `cd tests; python -m released.record`.

It never replaces figures whose revisions are the same, since stored studies would then mix old numbers with new.
"""

import json
import re
import tempfile
from pathlib import Path

from released.calls import CALLS, study_figures

from panelboot.diagnostics import DIAGNOSTICS
from panelboot.estimators import ESTIMATORS
from panelboot.formula.design import FORMULA_REVISION
from panelboot.inference.bootstrap.schemes import SCHEMES
from panelboot.simulation.streams import STREAM_VERSION
from panelboot.studies.cell import INFERENCE_REVISION
from panelboot.studies.dgps import DGPS
from panelboot.studies.study import load_study

FILE = Path(__file__).with_name("figures.json")
ENTRIES = [(name, entry) for registry in (ESTIMATORS, DIAGNOSTICS, SCHEMES, DGPS) for name, entry in registry.items()]


def revisions():
    """For each case, those of the shared code and of the registry entries that it uses."""
    texts = {name: re.sub(r"\S+=\S+", "", name) for name in CALLS}
    for experiment in load_study(FILE.with_name("forms.yaml")).experiments:
        used = [(cell.process.identity, [own.identity for own in cell.procedures]) for cell in experiment.cells]
        texts[f"experiment {experiment.name}"] = re.sub(r"\{.*?\}", "", repr(used))  # without the options
    shared = {"streams": STREAM_VERSION, "formula": FORMULA_REVISION, "inference": INFERENCE_REVISION}
    return {
        case: shared | {name: entry.revision for name, entry in ENTRIES if name in re.findall(r"[\w-]+", text)}
        for case, text in texts.items()
    }


def record(stored):
    with tempfile.TemporaryDirectory() as folder:
        experiments = study_figures(Path(folder))
    for case, now in revisions().items():
        if stored.get(case, {}).get("revisions") != now:
            figures = CALLS[case]() if case in CALLS else experiments[case]
            rounded = {name: [float(f"{value:.10g}") for value in own] for name, own in figures.items()}
            stored[case] = {"revisions": now} | rounded
    return stored


def as_text(stored):
    lines = (",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in own.items()) for own in stored.values())
    return (
        "{\n"
        + ",\n".join(f"{json.dumps(case)}: {{\n{own}\n}}" for case, own in zip(stored, lines, strict=True))
        + "\n}\n"
    )


if __name__ == "__main__":
    FILE.write_text(as_text(record(json.loads(FILE.read_text()))))
