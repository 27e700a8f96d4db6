import pandas as pd

from panelboot.pipeline.store import history
from panelboot.pipeline.store.folder import Folder


def record(folder, rows):
    for path in folder.results, folder.report, folder.table("size"):
        path.parent.mkdir(exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_text("method,measure,value,mc_se,replications,failed\n" + "".join(f"{row},9,0\n" for row in rows))
    summary = history.record(folder, ["size"])
    return summary, max((folder.path / "history").iterdir())


def test_only_moves_beyond_monte_carlo_error_are_reported(tmp_path):
    folder = Folder(tmp_path)
    summary, first = record(
        folder, ["a,rate,0.05,0.01", "b,rate,0.05,0.01", "c,exact,1,0", "d,rate,1,0", "f,x,,", "g,x,inf,"]
    )
    assert "first results" in summary
    summary, second = record(
        folder, ["a,rate,0.09,0.01", "b,rate,0.10,0.01", "c,exact,1.1,0", "e,rate,1,0", "f,x,,", "g,x,inf,"]
    )
    assert "2 value(s) moved" in summary
    assert pd.read_csv(second / "changes.csv").set_index("row").change.to_dict() == {
        "method b, measure rate": "moved",
        "method c, measure exact": "moved",
        "method e, measure rate": "new",
        "method d, measure rate": "gone",
    }
    assert "d,rate" in (first / "tables" / "size.csv").read_text()
