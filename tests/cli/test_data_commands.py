import argparse
import json
from pathlib import Path
from typing import Literal

import pydantic
import pytest
import yaml
from support import INVESTMENT, fit_grunfeld, grunfeld_frame
from support.samples import as_text, clean_frame, write

from panelboot import bundle
from panelboot.cli import main
from panelboot.cli.flags import add_data_arguments, add_option_flags, data_words, given, option_names
from panelboot.options import Options, parse
from panelboot.studies.study import load_study

KEYS = "--unit", "firm", "--time", "year"


def output(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0, capsys.readouterr().err
    return capsys.readouterr().out


def test_describe_shows_gaps_and_missing_cells(tmp_path, capsys):
    frame = clean_frame().drop([7, 8, 9]).query("year != 2005").astype({"sales": object})
    frame.loc[0, "price"], frame.loc[1, "sales"] = None, "lots"
    path = write(tmp_path, as_text(frame))
    found = json.loads(output(capsys, "describe", path, "--format", "json"))
    assert [row["count"] for row in found["shape"]["rows"]] == [4, 5, 17, 3, 1]
    assert found["gaps"]["rows"] == [{"unit": "NA", "absent": 3, "periods": "2002 to 2004"}]
    assert [(row["missing"], row["where"]) for row in found["columns"]["rows"]] == [(0, ""), (1, "Zürich Süd, 2001")]
    assert found["columns"]["rows"][1]["mean"] == pytest.approx(frame.price.mean())
    text = output(capsys, "describe", path)
    assert all(part in text for part in ("between 2004 and 2006", "drop-units (keeps N = 3, T = 5)", "'lots' in row 3"))


def test_describe_with_a_formula_or_a_balance(capsys):
    def shape(*more):
        found = json.loads(output(capsys, "describe", "pwt10", *more, "--format", "json"))
        return [row["count"] for row in found["shape"]["rows"][:3]]

    assert shape("--balance", "drop-units") == [22, 70, 1540]
    assert shape("emp ~ lag(hc)") == [22, 69, 1516]
    assert shape("emp ~ lag(hc)", "--balance", "drop-units") == [20, 69, 1380]


@pytest.mark.parametrize("name", sorted(set(bundle.shipped("data", ".csv")) - {"mroz"}))  # which has one period
def test_init_writes_a_study_that_loads(name, tmp_path, capsys):
    output(capsys, "init", name, "--out", tmp_path / "study.yaml")
    assert [experiment.name for experiment in load_study(tmp_path / "study.yaml").experiments] == [
        *("estimates", "size", "power")
    ]


def test_init_keeps_the_data_flags_and_quotes_what_it_must(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = grunfeld_frame().drop(3).rename(columns={"firm": "no", "invest": "a: #b", "value": "yield"})
    frame.loc[30, "capital"] = -999
    write(tmp_path, as_text(frame, ";", decimal=","), "my: {data}.csv")
    output(capsys, "init", "my: {data}.csv", "--na-values=-999", "--where", "year > 1935", "--out", "in/study.yaml")
    first = yaml.safe_load(Path("in/study.yaml").read_text())["experiments"][0]
    assert first["formula"] == "`a: #b` ~ `yield` + capital"
    assert (first["data"]["unit"], first["data"]["balance"]) == ("no", "largest-block")
    assert load_study("in/study.yaml").cells[0].process.design.shape == (8, 19)


def test_init_refuses_to_overwrite_or_to_write_what_cannot_run(tmp_path, capsys):
    mine = write(tmp_path, "mine", "study.yaml")
    assert (main(["init", "grunfeld", "--out", str(mine)]), mine.read_text()) == (2, "mine")
    assert "study.yaml exists" in capsys.readouterr().err
    assert main(["init", "grunfeld", "invest ~ lag(log(invest))", "--out", str(tmp_path / "new.yaml")]) == 2
    assert "not a plain lag" in capsys.readouterr().err
    assert not (tmp_path / "new.yaml").exists()


def test_fit_takes_the_data_flags(tmp_path, capsys):
    path = write(tmp_path, "Title\n" + as_text(grunfeld_frame().drop(3), ":", decimal=","))
    flags = "--delimiter", ":", "--header", "2", "--decimal", ",", "--balance", "drop-units", "--format", "json"
    found = json.loads(output(capsys, "fit", path, INVESTMENT, *KEYS, "--estimator", "parks", *flags))
    expected = fit_grunfeld(grunfeld_frame().query("firm != 'General Motors'"), slopes="common").coef
    assert [row["estimate"] for row in found["coefficients"]] == list(expected)


def test_several_formulas_are_set_side_by_side(capsys):
    command = "fit", "grunfeld", "invest ~ value", INVESTMENT, *KEYS, "--estimator", "parks"
    assert output(capsys, *command).split()[:2] == ["(1)", "(2)"]
    models = json.loads(output(capsys, *command, "--format", "json"))["models"]
    assert [row["estimate"] for row in models[1]["coefficients"]] == list(fit_grunfeld(slopes="common").coef)


def test_a_misspelt_flag_gets_the_nearest(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["describe", "grunfeld", "--balanse", "drop-units"])
    assert "Did you mean '--balance'" in capsys.readouterr().err


class First(Options):
    cov: Literal["classical", "robust"] = "classical"
    iterate: bool = False
    steps: Literal[1, 2] = 1
    pooled: bool = False


class Second(Options):
    cov: Literal["cluster"] = "cluster"
    small_sample: bool = True
    bandwidth: int | None = pydantic.Field(None, strict=True, description="5% of T")
    pooled: bool | list[str] = False


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("", First()),
        ("--cov robust --iterate --steps 2", First(cov="robust", iterate=True, steps=2)),
        ("--cov cluster --no-small-sample --bandwidth 0", Second(small_sample=False, bandwidth=0)),
        ("--pooled", First(pooled=True)),
        ("--pooled x --pooled z", Second(pooled=["x", "z"])),
    ],
)
def test_flags_follow_their_options_types(words, expected):
    parser = argparse.ArgumentParser()
    add_option_flags(parser, {"first": First, "second": Second})
    assert "classical|robust|cluster" in parser.format_help()
    assert parse(type(expected), given(parser.parse_args(words.split()), option_names([First, Second])), "") == expected


def test_data_flags_can_be_handed_to_another_command():
    parser = argparse.ArgumentParser()
    add_data_arguments(parser)
    arguments = parser.parse_args(["a.csv", "--header", "3", "--na-values=-9", "--na-values", "x", "--where=-y < 0"])
    assert parser.parse_args(data_words(arguments)) == arguments


def test_a_unit_of_several_columns_goes_from_the_flags_into_a_study(tmp_path, capsys):
    frame = grunfeld_frame()
    firms = frame.pop("firm").factorize()[0]
    path = write(tmp_path, as_text(frame.assign(state=firms // 4, county=firms % 4)))
    output(capsys, "init", path, "--unit", "state", "--unit", "county", "--out", tmp_path / "study.yaml")
    assert yaml.safe_load((tmp_path / "study.yaml").read_text())["experiments"][0]["data"]["unit"] == [
        "state",
        "county",
    ]
    assert load_study(tmp_path / "study.yaml").cells[0].process.design.shape == (firms.max() + 1, 20)
