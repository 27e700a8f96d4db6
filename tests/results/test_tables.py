import io
import json
import pickle

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from support import fit_grunfeld, grunfeld_frame
from support.samples import needs_latex, refused, typeset

import panelboot as pb
from panelboot.display.table import Table

LABELS = ["=1+1", "<b>x</b>", "a/b", "50% & $5 #1_{x}", r"\input{nothing}", "[a]|*b*", "x--y ~^", "- item", "1. first"]


@pytest.fixture(scope="module")
def models():
    short, full = (fit_grunfeld(formula=f"invest ~ {terms}", slopes="common") for terms in ("value", "value + capital"))
    return {"Short": short, "Full": [full, full.bootstrap(draws=99, seed=1), full.test("value = capital", "none")]}


def test_models_line_up_by_term(models):
    (short, (full, bootstrap, test)), rows = models.values(), pb.table(models).rows
    assert [row[0] for row in rows if row[0]][:5] == ["Intercept", "value", "capital", "value = capital", "Outcome"]
    assert rows[3:6] == [
        ["value", short.coef["value"], full.coef["value"]],
        ["", short.se["value"], bootstrap.se["value"]],
        ["", None, bootstrap.p_value["value"]],
    ]
    assert rows[6] == ["capital", None, full.coef["capital"]]
    assert (rows[9][2], rows[10][2], rows[-1]) == (test.statistic, test.p_value, ["Observations", 200, 200])


def test_stars_follow_the_bootstrap_where_there_is_one(models):
    full, bootstrap, _ = models["Full"]
    assert full.tidy().p_value["value"] < 0.01 and 0.05 < bootstrap.p_value["value"] <= 0.1
    line = next(line for line in pb.table(full, [full, bootstrap]).text().splitlines() if line.startswith("value"))
    assert [cell.count("*") for cell in line.split()] == [0, 3, 1]
    assert "*" not in pb.table(full, stars=False).text()


def test_notes_say_which_model_they_are_about(models):
    notes = pb.table(models).notes
    assert any(note.startswith("Full: ") and "wild bootstrap (99 draws, seed 1)" in note for note in notes)
    assert "Short: Asymptotic standard errors are in parentheses." in notes
    assert any("of Parks FGLS are too small" in note for note in notes)
    assert "Options: slopes common." in notes


def test_labels_and_short_notes_for_a_paper(models):
    table = pb.table(models, labels={"value": "Market value"}, notes=False, stars=False)
    assert (table.rows[3][0], len(table.notes)) == ("Market value", 3)
    with refused("Did you mean 'value'"):
        pb.table(models, labels={"valeu": "Market value"})


def test_csv_and_json_hold_every_number_in_full(models):
    table = pickle.loads(pickle.dumps(pb.table(models)))
    for found in pd.read_csv(io.StringIO(table.csv())), pd.DataFrame(json.loads(table.json())["rows"]):
        full = found.query("model == 'Full'")
        assert list(full.estimate.dropna()) == list(models["Full"][0].coef)
        assert list(full.bootstrap_p_value.dropna()) == list(models["Full"][1].p_value)
        assert (full.hypothesis.iloc[-1], full.statistic.iloc[-1]) == ("value = capital", models["Full"][2].statistic)


def test_saving_chooses_the_format_by_name(models, tmp_path):
    table = pb.table(models)
    for suffix, form in {"tex": "latex", "md": "markdown", "csv": "csv", "json": "json", "html": "html"}.items():
        table.save(tmp_path / f"t.{suffix}")
        assert (tmp_path / f"t.{suffix}").read_text().strip() == getattr(table, form)().strip()
    with refused("End it in"):
        table.save(tmp_path / "t.docx")
    with refused("Cannot write"):
        table.save(tmp_path / "nowhere" / "t.tex")


def test_refusals(models):
    with refused("at least one fit"):
        pb.table()
    with refused("separate arguments"):
        pb.table([models["Short"], models["Full"][0]])
    with refused("of another fit"):
        pb.table([models["Short"], models["Full"][1]])


@pytest.mark.parametrize("label", LABELS)
def test_labels_stay_text_in_markdown(label):
    tokens = MarkdownIt("commonmark").enable("table").parse(Table([label], [[label]], "", [label]).markdown())
    inline = [[(part.type, part.content) for part in token.children] for token in tokens if token.type == "inline"]
    assert inline == [[("text", label)]] * 3


@needs_latex
def test_latex_compiles_and_labels_stay_text(models, tmp_path):
    odd = fit_grunfeld(grunfeld_frame().replace({"IBM": "<b>Société & Cie</b>", "Chrysler": "=1+1"}))
    labels = Table(["label", "β ≥ 0"], [[label, -1.5e-7] for label in LABELS], LABELS[3], [LABELS[4]])
    text = typeset(tmp_path, pb.table(models, title="Two").latex(), pb.table(odd, title="Long").latex(), labels.latex())
    for label in [*LABELS, "value[<b>Société & Cie</b>]", "capital[=1+1]", "Table 2: Long (continued)", "Table 3: 50%"]:
        assert label in text
    assert "Overfull" not in (tmp_path / "paper.log").read_text(errors="replace")
    assert "too large" not in (tmp_path / "paper.log").read_text(errors="replace")
