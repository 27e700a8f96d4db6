import io
import json
import pickle
import re
import sys

import docx
import openpyxl
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from support import fit_grunfeld, grunfeld_frame
from support.samples import needs_latex, refused, typeset

import panelboot as pb
from panelboot.cli import main
from panelboot.display.table import Table
from panelboot.results.paper.numbers import decimal

ONE_INCH_MARGINS = r"\setlength{\linewidth}{6.5in}\setlength{\columnwidth}{6.5in}\hsize=6.5in"
LABELS = ["=1+1", "<b>x</b>", "a/b", "50% & $5 #1_{x}", r"\input{nothing}", "[a]|*b*", "x--y ~^", "- item", "1. first"]


@pytest.fixture(scope="module")
def models():
    short, full = (fit_grunfeld(formula=f"invest ~ {terms}", slopes="common") for terms in ("value", "value + capital"))
    return {"Short": short, "Full": [full, full.bootstrap(draws=99, seed=1), full.test("value = capital", "none")]}


def by_label(table):
    return {row[0]: row[1:] for row in table.rows if row[0]}


def terms(table):
    """The labels of the block that holds the estimates."""
    return [row[0] for row in table.rows[table.rules[0] : table.rules[1]] if row[0]]


def test_models_line_up_by_term(models):
    (short, (full, bootstrap, test)), table = models.values(), pb.table(models)
    assert terms(table) == ["value", "capital", "Intercept"]
    assert table.rows[2:6] == [
        ["value", short.coef["value"], full.coef["value"]],
        ["", short.se["value"], bootstrap.se["value"]],
        ["", None, bootstrap.p_value["value"]],
        ["capital", None, full.coef["capital"]],
    ]
    assert table.rows[11:13] == [["value = capital", None, test.statistic], ["", None, test.p_value]]
    assert by_label(table)["Observations"] == [200, 200]


def test_stars_follow_the_bootstrap_where_there_is_one(models):
    full, bootstrap, _ = models["Full"]
    assert full.tidy().p_value["value"] < 0.01 and 0.05 < bootstrap.p_value["value"] <= 0.1
    line = next(line for line in pb.table(full, [full, bootstrap]).text().splitlines() if line.startswith("value"))
    assert [cell.count("*") for cell in line.split()] == [0, 3, 1]
    assert "*" not in pb.table(full, stars=False).text()


def test_notes_say_which_model_they_are_about(models):
    with pytest.warns(pb.PanelbootWarning, match="Short: .* of Parks FGLS are too small"):
        notes = pb.table(models, note="Source: Grunfeld.").notes
    assert notes[1:3] == [
        "Short: Inference is asymptotic.",
        "Full: Inference is by the wild bootstrap (99 draws, seed 1).",
    ]
    assert notes[-1] == "Source: Grunfeld." and "too small" not in " ".join(notes)
    assert "of Parks FGLS are too small" in " ".join(pb.table(models, notes=True).notes)


def test_only_the_options_that_were_changed_are_named_and_in_words():
    panel = pb.read_panel("produc", "state", "year")
    found = pb.fit("log(gsp) ~ log(emp)", panel, "cs-ardl", y_lags=2, cs_lags=1, x_lags="bic", trend=True)
    expected = (
        "Estimated with a trend for each unit, 1 lag of the averages, 2 lags of the outcome and lags of the regressors "
        "by BIC."
    )
    assert [note for note in pb.table(found).notes if "Estimated" in note] == [expected]
    assert expected not in pb.table(found, notes=False).notes


@pytest.fixture(scope="module")
def with_dummies():
    formula = "invest ~ lag(invest) + value * capital + C(year, base=1940)"
    return pb.fit(formula, pb.read_panel("grunfeld", "firm", "year", where="year < 1941"), "ols", cluster="firm")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"keep": ["Capital", "lag(invest,1)"]}, ["capital", "lag(invest)"]),
        ({"keep": "c(YEAR)", "drop": "C(year)[1937]"}, ["year = 1936", "year = 1938", "year = 1939"]),
        ({"keep": "value*"}, ["value", "value:capital"]),
        ({"drop": ["C(year)", "*:*", "lag(*"], "order": "intercept"}, ["Intercept", "value", "capital"]),
    ],
)
def test_keep_drop_and_order_match_loosely(with_dummies, options, expected):
    assert terms(pb.table(with_dummies, **options)) == expected


def test_hidden_dummies_become_a_row_of_effects_and_any_row_can_be_dropped(with_dummies):
    assert "Year effects" not in by_label(pb.table(with_dummies))
    rows = by_label(pb.table(with_dummies, drop=["C(year)", "periods", "R\u00b2"]))
    assert rows["Year effects"] == ["Yes"] and not {"Periods", "R\u00b2"} & set(rows)
    assert by_label(pb.table(with_dummies))["R\u00b2"] == [with_dummies.summary["r_squared"]]
    assert list(by_label(pb.table(with_dummies, fit_statistics="clusters")))[-2:] == ["Periods", "Clusters"]


def test_hidden_dummies_of_a_selection_equation_are_listed_too():
    frame = grunfeld_frame().assign(late=lambda own: own.year % 3)
    panel = pb.read_panel(frame.assign(seen=(frame.index % 4 > 0).astype(int)), "firm", "year")
    fit = pb.fit("log(invest) ~ log(value) + C(late)", panel, "selection", selection="seen ~ log(capital) + C(late)")
    for pattern, listed in {
        "C(late)": ["Late effects"],
        "selection:C(late)": ["Late effects in selection"],
        "*C(late)*": ["Late effects", "Late effects in selection"],
    }.items():
        table = pb.table(fit, drop=pattern)
        assert [label for label in by_label(table) if "effects" in label] == listed
        assert sum("late" in label for label in terms(table)) == 4 - 2 * len(listed)


def test_a_variables_label_passes_on_to_all_that_is_made_from_it(with_dummies):
    labels = {
        "INVEST": "Outlay",
        "value": "Q",
        "year": "Season",
        "C(year)[1936]": "First",
        "firm": "Maker",
        "Units": "N",
    }
    table = pb.table([with_dummies, with_dummies.estimate("long_run(value)", "none")], labels=labels)
    assert {"Outlay (t\u22121)", "Q \u00d7 capital", "First", "Season = 1937", "Q, long run"} < set(terms(table))
    assert [by_label(table)[row] for row in ("Outcome", "Clustered by", "N")] == [["Outlay"], ["Maker"], [10]]
    with pytest.warns(pb.PanelbootWarning, match="no row or variable is called 'valeu'. Did you mean 'value'"):
        pb.table(with_dummies, labels={"valeu": "Market value"})


def test_one_label_lines_up_a_slope_with_a_long_run_unless_a_model_has_both():
    panel, labels = pb.read_panel("grunfeld", "firm", "year"), dict.fromkeys(["value", "long_run(value)"], "Q")
    static, pooled, both = (pb.fit("invest ~ value", panel, name) for name in ("fe", "pmg", "cs-ardl"))
    table = pb.table(static, pooled, keep=list(labels), labels=labels)
    assert (terms(table), by_label(table)["Q"]) == (["Q"], [static.coef["value"], pooled.coef["long_run(value)"]])
    assert terms(pb.table(static, both, keep=list(labels), labels=labels)) == ["Q", "Q"]


def test_what_stands_below_an_estimate(models):
    (short, (_, bootstrap, _)) = models.values()
    table = pb.table(models, keep="value", below=["interval", "p-value"], digits=2)
    ends = (own.loc["value"] for own in (short.conf_int(), bootstrap.interval))
    assert table.rows[3][1:] == [f"[{lower:z.2f}, {upper:z.2f}]" for lower, upper in ends]
    assert table.rows[4][1:] == [short.tidy().p_value["value"], bootstrap.p_value["value"]]
    assert table.notes[0] == "95% confidence intervals and p-values are in brackets."
    assert "[<0.01]" in table.text() and pb.table(models, keep="value", below="none").rules[:2] == [2, 3]


@pytest.mark.parametrize(
    ("number", "scale", "shown"),
    [(-1e-5, 0.1, "0.000"), (0.00123, 0.0004, "0.00123"), (1234.56, 20, "1234.6"), (2.5e-9, 1e-9, "2.50e-09")],
)
def test_decimals_follow_the_standard_error(number, scale, shown):
    assert decimal(number, None, scale) == shown


def test_decimal_points_line_up_in_text(models):
    lines = pb.table(models["Full"], digits=2, stars=False).text().splitlines()
    assert len({line.index(".") for line in lines if re.search(r"\d\.\d\d\W*$", line)}) == 1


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
        table.save(tmp_path / "t.doc")
    with refused("Cannot write"):
        table.save(tmp_path / "nowhere" / "t.tex")


def test_refusals(models):
    with refused("at least one fit"):
        pb.table()
    with refused("separate arguments"):
        pb.table([models["Short"], models["Full"][0]])
    with refused("of another fit"):
        pb.table([models["Short"], models["Full"][1]])
    for options, pattern in [
        ({"keep": "valeu"}, "keep: no row is called 'valeu'. Did you mean 'value'"),
        ({"drop": "*"}, "leave no term"),
        ({"below": "t"}, "'se', 'interval', 'p-value' or 'none'"),
        ({"latex_label": "a}b"}, "no name for"),
        ({"labels": {"value": "A", "VALUE": "B"}}, "two labels"),
    ]:
        with refused(pattern):
            pb.table(models, **options)
    with refused("Cannot read the formula"):
        pb.table(models, labels={"value": r"$\frac{a$"}, math=True).text()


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


@needs_latex
def test_an_interval_has_powers_of_ten_like_its_estimate(tmp_path):
    fit = fit_grunfeld(formula="invest ~ I(value * 1e7)", slopes="common")
    latex = pb.table(fit, below="interval", keep="I(*", labels={"invest": "e-08"}).latex()
    assert latex.count(r"{\times}10^{-") == 3 and latex.count("e-08") == 1
    assert typeset(tmp_path, latex).count("\u00d710") == 3


def test_mathematics_only_where_the_author_marks_it():
    frame = grunfeld_frame().replace({"IBM": "$a$"})
    found, options = fit_grunfeld(frame), {"keep": ["value[$a$]", "value[Chrysler]"]}
    labels = {"value[Chrysler]": r"$\beta_1 < x$ in \$"}
    assert r"\$\textbackslash{}beta" in pb.table(found, labels=labels, **options).latex()
    table = pickle.loads(pickle.dumps(pb.table(found, labels=labels, math=True, **options)))
    assert r"$\beta_1 < x$ in \$" in table.latex() and r"value{[}\$a\${]}" in table.latex()
    assert "<i>\u03b2</i><sub>1</sub>&lt;<i>x</i> in $" in table.html() and "\u03b2_1<x in $" in table.text()


@pytest.fixture(scope="module")
def ten_models():
    panel, formula = pb.read_panel("guns", "state", "year"), "log(violent) ~ C(law) + log(income) + log(prisoners)"
    options = [{"estimator": name} for name in ("ols", "fe", "re", "between", "fgls", "pcse")]
    options += [{"estimator": "fe", "effects": "twoway", "cluster": "state", "weights": "population"}] * 2
    dynamic = [pb.fit(f"{formula} + lag(log(violent))", panel, name) for name in ("anderson-hsiao", "lsdvc")]
    return [*(pb.fit(formula, panel, **own) for own in options), *dynamic]


@needs_latex
@pytest.mark.parametrize("count", [7, 10, 20])
def test_many_models_fit_a_page_with_one_inch_margins(ten_models, count, tmp_path):
    table = pb.table(*(2 * ten_models)[:count], title="Many", latex_label="tab:many").latex()
    text = typeset(tmp_path, ONE_INCH_MARGINS, table)
    assert all(f"({number + 1})" in text for number in range(count))
    assert (table.count(r"\begin{table}"), table.count(r"\label{tab:many}")) == (1 + (count > 10), 1)
    assert "Overfull \\hbox" not in (tmp_path / "paper.log").read_text(errors="replace")


@pytest.mark.parametrize("label", LABELS)
def test_word_and_excel_hold_the_table_and_labels_stay_text(models, label, tmp_path):
    table = pb.table({label: models["Full"]}, title=label, labels={"value": label}, note=label)
    for suffix in "docx", "xlsx":
        table.save(tmp_path / f"t.{suffix}")
    document, book = docx.Document(tmp_path / "t.docx"), openpyxl.load_workbook(tmp_path / "t.xlsx")
    rows = [[cell.text.replace("\t", "") for cell in row.cells] for row in document.tables[0].rows]
    assert (document.paragraphs[0].text, rows[0][1], rows[3]) == (label, label, [label, table.rows[2][1].text])
    sheet, value = book["Table"], models["Full"][0].coef["value"]
    assert [(sheet[place].value, sheet[place].data_type) for place in ("A1", "B2", "A5")] == [(label, "s")] * 3
    assert sheet["B5"].value == pytest.approx(value, rel=1e-15) and '0.000"*"' in sheet["B5"].number_format
    assert not any(cell.data_type == "f" for own in book for row in own.rows for cell in row)
    assert list(pd.read_excel(tmp_path / "t.xlsx", "Figures", engine="openpyxl").estimate.dropna()) == pytest.approx(
        list(models["Full"][0].coef)
    )


def test_without_the_extra_the_error_names_it(models, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    monkeypatch.delitem(sys.modules, "panelboot.display.office", raising=False)
    monkeypatch.delattr("panelboot.display.office", raising=False)
    with refused(r"need the package docx.*panelboot\[office\]"):
        pb.table(models).save(tmp_path / "t.docx")


def test_the_command_line_makes_the_same_table(tmp_path, capsys):
    formula, panel = "invest ~ value + capital + C(year)", pb.read_panel("grunfeld", "firm", "year")
    command = ["fit", "grunfeld", formula, "--unit=firm", "--time=year", "--estimator=fe", "--seed=1", "--draws=39"]
    flags = ["--drop=C(year)", "--row-order=capital", "--digits=2", "--below=interval", "--no-stars", "--math"]
    flags += ["--test=value = 0", "--labels=value = 0=None, a=b", "--labels=value=$q$", "--latex-label=t", "--title=1"]
    assert main([*command, *flags, "--headings=Mine", f"--out={tmp_path / 't.tex'}"]) == 0
    found = pb.fit(formula, panel, "fe")
    table = pb.table(
        {"Mine": [found, found.bootstrap(draws=39, seed=1), found.test("value = 0", draws=39, seed=1)]},
        **{"drop": "C(year)", "order": "capital", "digits": 2, "below": "interval", "stars": False, "math": True},
        **{"labels": {"value = 0": "None, a=b", "value": "$q$"}, "latex_label": "t", "title": "1"},
    )
    assert capsys.readouterr().out == table.text() + "\n" and (tmp_path / "t.tex").read_text() == table.latex() + "\n"
    for wrong in ["--out=t.doc"], ["--headings=A", "--headings=B"], ["--xlabel=x"], ["--labels=value"]:
        assert main([*command, *wrong]) == 2


def test_a_name_stands_for_a_common_slope_and_for_the_units_own(models):
    table = pb.table(models["Short"], fit_grunfeld(), keep="value", labels={"value": "Q"})
    assert len(terms(table)) == 11 and {"Q", "Q, IBM"} < set(terms(table))
    logs = pb.fit("log(invest) ~ log(value)", pb.read_panel("grunfeld", "firm", "year"), "fe")
    assert terms(pb.table(logs, labels={"value": "Q"})) == ["log(Q)"]


def test_notes_cover_what_is_shown_and_nothing_else():
    found = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "mg")
    some, ratio = found.bootstrap(draws=39, seed=1, terms="value", level=0.1), found.estimate("value / capital", "none")
    assert pb.table([found, some], [found, ratio], keep=["value", "capital"], below="interval").notes[:4] == [
        "Confidence intervals are in brackets.",
        "(1): Their confidence is 90%.",
        "(2): Their confidence is 95%.",
        "(1): Terms that were not bootstrapped are left blank.",
    ]
    assert "delta" not in pb.table([found, ratio], keep="value").text()
    by_unit = found.bootstrap(draws=39, seed=1, by_unit=True, terms="value")
    assert by_label(pb.table([found, by_unit]))["value[IBM]"] == [found.by_unit.estimate["IBM", "value"]]
    with refused("labelled like its term value"):
        pb.table([found, found.estimate({"value": "2 * value"}, "none")])
    with refused("is no model"):
        pb.plot(found, "figure.png")
    with refused("labels: should be a dict from names to texts"):
        pb.table(found, labels={"value": None})


def test_a_level_on_the_command_line_reaches_asymptotic_intervals(capsys):
    command = ["fit", "grunfeld", "invest ~ value", "--unit=firm", "--time=year", "--estimator=fe", "--bootstrap=none"]
    assert main([*command, "--level=0.1", "--below=interval"]) == 0
    [ends] = pb.fit("invest ~ value", pb.read_panel("grunfeld", "firm", "year"), "fe").conf_int(0.1).to_numpy()
    assert "[{:.3f}, {:.3f}]".format(*ends) in capsys.readouterr().out
    assert main([*command, "--level=7", "--below=interval"]) == 2


@needs_latex
def test_a_split_table_has_no_empty_rows_and_odd_notes_and_formulas_compile(ten_models, tmp_path):
    note, labels = "https://example.org" + "/a-long-folder" * 9, {"log(income)": "$5%$"}
    table = pb.table(*ten_models[:6] * 2, *ten_models[4:], note=note, labels=labels, math=True).latex()
    assert table.count("AR(2) test") == 1 and "5%" in typeset(tmp_path, ONE_INCH_MARGINS, table)
    assert "Overfull \\hbox" not in (tmp_path / "paper.log").read_text(errors="replace")
