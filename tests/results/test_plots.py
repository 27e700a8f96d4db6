"""Figures of estimates show the numbers of the results that they were given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.samples import refused

import panelboot as pb
from panelboot.cli import main


@pytest.fixture(scope="module")
def panel():
    return pb.read_panel("grunfeld", "firm", "year", where="year < 1941")


def bars(axes, model=0):
    """Each interval's two ends, as points."""
    return np.array(axes.collections[model].get_segments())


def test_a_fit_draws_its_bootstraps_intervals(panel, tmp_path):
    found = pb.fit("invest ~ value + capital", panel, "ols", cluster="firm")
    figure = found.plot(path=tmp_path / "f.pdf", labels={"value": "$5 or $6"}, seed=1, draws=99, level=0.1)
    [axes] = figure.axes
    assert_allclose(bars(axes)[..., 0], found.bootstrap(seed=1, draws=99, level=0.1).interval[1:])
    assert_allclose(axes.lines[0].get_xdata(), found.coef[1:])
    assert [(own.get_text(), own.get_parse_math()) for own in axes.get_yticklabels()] == [
        ("$5 or $6", 0),
        ("capital", 0),
    ]
    assert figure.get_supxlabel() == "90% confidence intervals by the wild bootstrap (99 draws, seed 1)."
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def test_without_a_bootstrap_the_intervals_are_asymptotic_and_say_so(panel):
    found = pb.fit("invest ~ lag(invest) + value", panel, "anderson-hsiao")
    figure = found.plot(level=0.1)
    assert_allclose(bars(figure.axes[0])[..., 0], found.conf_int(0.1))
    assert figure.get_supxlabel() == "90% asymptotic confidence intervals."


def test_several_models_share_rows_and_one_term_gives_each_model_a_row(panel):
    fits = {name: pb.fit("invest ~ value + capital", panel, name) for name in ("ols", "fe")}
    [axes] = pb.plot(fits, order="capital", labels={"value": "$q_t$"}, math=True).axes
    assert_allclose(bars(axes, 1)[..., 0], fits["fe"].conf_int()[::-1])
    assert [own.get_text() for own in axes.get_legend().texts] == list(fits)
    assert [own.get_parse_math() for own in axes.get_yticklabels()] == [False, True]
    [axes] = pb.plot(fits, keep="value").axes
    assert_allclose(bars(axes)[..., 0], [own.conf_int().loc["value"] for own in fits.values()])
    assert ([own.get_text() for own in axes.get_yticklabels()], axes.get_xlabel()) == (list(fits), "value")


@pytest.mark.parametrize(("dummies", "base"), [("C(year, base=1937)", 1937), ("C(year)", 1935)])
def test_numeric_dummies_make_an_event_study(panel, dummies, base):
    found = pb.fit(f"invest ~ value + {dummies}", panel, "fe")
    [axes] = found.plot(dummies, labels={"year": "Season"}, seed=1, draws=99).axes
    assert_allclose(bars(axes)[:, 0, 0], [year for year in range(1935, 1941) if year != base])
    assert_allclose(bars(axes)[..., 1], found.bootstrap(seed=1, draws=99).interval.drop("value"))
    assert (axes.lines[1].get_xydata().tolist(), axes.get_xlabel()) == ([[base, 0]], "Season")
    [axes] = pb.plot(found, keep="C(year)", labels={"C(year)[1940]": "Last"}).axes
    assert [own.get_text() for own in axes.get_xticklabels()][-2:] == ["1939", "Last"]


def test_marginal_effects_make_a_curve_for_each_model(panel):
    fits = [pb.fit("invest ~ value * capital", panel, name) for name in ("ols", "fe")]
    effects = [own.estimate({k: f"value + {k} * value:capital" for k in (200, 0.5, 100)}, "none") for own in fits]
    [axes] = pb.plot(*map(list, zip(fits, effects, strict=True))).axes
    for line, own in zip(axes.lines, effects, strict=False):
        assert_allclose(line.get_xydata(), own.estimate.sort_index().reset_index())


def test_an_unbounded_interval_ends_in_an_arrow(panel):
    [axes] = pb.fit("invest ~ value", panel, "fe").plot(seed=1, draws=99, tails="upper").axes
    assert bars(axes)[0, 1, 0] == axes.get_xlim()[1] and axes.lines[1].get_marker() == ">"


def test_refusals_and_the_command_line(panel, tmp_path):
    found = pb.fit("invest ~ value", panel, "fe")
    with refused("Cannot draw the formula"):
        pb.plot(found, title=r"$\nothing$", math=True)
    with refused("no argument 'sead'"):
        found.plot(sead=1)
    command = ["fit", "grunfeld", "invest ~ value + C(year)", "--unit=firm", "--time=year", "--estimator=fe"]
    assert main([*command, "--draws=39", "--keep=C(year)", "--xlabel=Season", f"--plot={tmp_path / 'f.svg'}"]) == 0
    assert all(text in (tmp_path / "f.svg").read_text() for text in ("Season", "wild bootstrap (39 draws"))
