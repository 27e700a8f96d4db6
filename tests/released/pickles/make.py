"""Pickle results of every kind with the panelboot that is on the path: `python make.py NAME` writes NAME.pickle.xz.

418f4a9.pickle.xz was made with the source of that release, and format-1.pickle.xz with the first that wrote records.
"""

import lzma
import os
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import panelboot as pb

STATIC, DYNAMIC = "y ~ x + z", "y ~ lag(y, 1) + x"
PRAIS = "wild", "parametric", "residual"

# The estimator, its panel, formula and options, and the schemes to draw with.
FITS = [
    ("parks", "years", STATIC, {}, (*PRAIS, "double")),
    ("parks", "balanced", "y ~ x", {"slopes": "unit"}, ("wild",)),
    ("fgls", "years", STATIC, {"errors": "correlated", "ar": "unit"}, PRAIS),
    ("fgls", "gaps", STATIC, {"ar": "common", "cov": "cluster-unit"}, ("wild", "parametric")),
    ("pcse", "months", STATIC, {"ar": "common"}, PRAIS),
    ("ols", "filtered", "y ~ x + I(z ** 2) + C(group)", {"cov": "cluster-unit"}, ("wild",)),
    ("ols", "days", "log(z) ~ diff(x)", {"cov": "driscoll-kraay"}, ("wild",)),
    ("fe", "gaps", STATIC, {"effects": "twoway", "cov": "cluster-unit"}, ()),  # corrected since 418f4a9
    ("fe", "gaps", STATIC, {}, ("wild",)),
    ("re", "years", STATIC, {}, ("wild",)),
    ("between", "wide", STATIC, {"cov": "robust"}, ("wild",)),
    ("anderson-hsiao", "wide", DYNAMIC, {}, ()),
    ("gmm", "wide", DYNAMIC, {"system": True, "collapse": True, "instruments": {"x": [1, 2]}}, ()),
    ("gmm", "wide", DYNAMIC, {"transform": "orthogonal", "effects": "twoway"}, ()),
    ("lsdvc", "gaps", DYNAMIC, {}, ("parametric",)),
    ("lsdvc", "wide", DYNAMIC, {"start": "gmm", "effects": "twoway"}, ("parametric",)),
    ("fglsdv", "years", DYNAMIC, {}, ("parametric",)),
    ("mg", "gaps", STATIC, {}, ("unit", "wild")),
    ("cce", "years", STATIC, {"pooled": True}, ("unit", "wild")),
    ("cce", "years", DYNAMIC, {"cs_lags": 0, "correction": "jackknife"}, ("unit", "wild")),
    ("cce", "years", DYNAMIC, {"cs_lags": 1, "correction": "recursive"}, ("unit",)),
    ("cs-dl", "years", "y ~ x", {"x_lags": 1}, ("unit", "wild")),
    ("cs-ardl", "years", "y ~ x", {"cs_lags": 1}, ("unit", "wild")),
    ("cs-ecm", "years", "y ~ x", {"cs_lags": 1, "flip_factors": True}, ("unit", "wild")),
    ("dols", "years", "y ~ x", {}, ()),
    ("dols", "years", "y ~ x", {"pooled": True, "cov": "cluster-unit"}, ()),
    ("vecm", "years", "y ~ x", {}, ()),
    ("selection", "wide", "y ~ x", {"selection": "works ~ x + z", "starts": 1}, ()),
    ("selection", "wide", "y ~ x", {"selection": "works ~ z", "starts": 1, "effects": "none", "copula": "all"}, ()),
]
ATTRIBUTES = {
    "Fit": "coef se cov nobs rho sigma notes tests summary by_unit tables",
    "Panel": "unit time units periods notes frame",
    "WaldTest": "hypothesis statistic df p_value asymptotic_p_value critical_value level bootstrap draws seed notes",
    "CoefficientBootstrap": "p_value se interval critical_range bootstrap draws failed seed level notes",
    "Diagnosis": "diagnostic null statistic distribution p_value nobs notes seed settings summary",
    "Table": "columns title notes",
    "Advice": "estimator formula options bootstrap term seed notes evidence dependence command",
    "WrittenStudy": "study data command",
    "StudyResults": "folder report tables",
    "DryRun": "",
}


def frame(units, periods):
    random = np.random.default_rng(units)
    unit, time = np.divmod(np.arange(units * periods), periods)
    x, z, error, chance = random.normal(size=(4, len(unit)))
    y = random.normal(size=units)[unit] + x + z / 2 + error
    columns = {"y": y, "x": x, "z": z + 5, "works": (z + chance + error / 2 > -0.5) * 1}
    keys = {"firm": [f"firm {units - at}" for at in unit], "year": 1990 + time, "group": np.array([*"abc"])[time % 3]}
    return pd.DataFrame(keys | columns).round(1)


def panels():
    long = frame(4, 24)
    gaps = long.drop([0, 1, 47])

    def dated(step):
        return long.assign(year=pd.date_range("2001-01-01", periods=24, freq=step)[long["year"] - 1990])

    return {
        "years": pb.read_panel(long, "firm", "year"),
        "gaps": pb.read_panel(gaps, "firm", "year"),
        "balanced": pb.read_panel(gaps, "firm", "year", balance="largest-block"),
        "filtered": pb.read_panel(long, "firm", "year", where="year >= 1994"),
        "months": pb.read_panel(dated("MS"), "firm", "year"),
        "days": pb.read_panel(dated("D"), "firm", "year"),
        "wide": pb.read_panel(frame(24, 6), "firm", "year"),
    }


def kept(result, **more):
    """Each result has a pickle of its own, so that it shows what one alone needs."""
    frozen = pickle.dumps(result)
    attributes = {name: getattr(result, name) for name in ATTRIBUTES[type(result).__name__].split()}
    return {"pickle": frozen, "kind": type(result).__name__, "text": repr(result), "attributes": attributes} | more


def fits(data):
    for at, (estimator, panel, formula, options, schemes) in enumerate(FITS):
        fit = pb.fit(formula, data[panel], estimator, **options)
        untouched, draws = kept(fit), {}
        for scheme in ("none", *schemes):
            test = fit.test(f"{fit.coef.index[-1]} = 0.1", scheme, draws=39, seed=1)
            draws[scheme] = [test.statistic, test.p_value, test.critical_value]
            if scheme != "none":
                draws[scheme] += list(fit.bootstrap(scheme, draws=39, seed=1, interval="percentile-t").se)
        yield f"{estimator} {at}", untouched | {"draws": draws}
        yield f"{estimator} {at}, used", kept(fit, draws=draws)


def others(data):
    panel = data["years"]
    fit = pb.fit(STATIC, panel, "pcse")
    drawn, test = fit.bootstrap(draws=39, seed=1, tails="equal"), fit.test("x = 1, z = 0", draws=39, seed=1)
    Path("study.yaml").write_text(Path(__file__).with_name("study.yaml").read_text())
    return {f"panel {name}": panel for name, panel in data.items()} | {
        "test": test,
        "bootstrap": drawn,
        "hausman": pb.diagnose("hausman", STATIC, panel),
        "cd-exponent": pb.diagnose("cd-exponent", STATIC, data["wide"]),
        "pedroni": pb.diagnose("pedroni", "y ~ x", panel, bootstrap="wild", draws=39, seed=1),
        "table": pb.table([fit, drawn, test], pb.fit(STATIC, panel, "mg"), title="Two models"),
        "unit roots": pb.unit_root_table(["y", "x"], panel, tests=["ips", "llc"], lags=1),
        "advice": pb.advise(STATIC, panel, replications=100, draws=19, seed=1),
        "written study": pb.advise(STATIC, panel, seed=1, study="advice.yaml"),
        "dry run": pb.run("study.yaml", "out", cores=2, ranks=1, dry_run=True),
        "dry run for slurm": pb.run("study.yaml", "out", ranks=2, shards=3, profile="slurm", dry_run=True),
        "study results": pb.run("study.yaml", "out", cores=1),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", pb.PanelbootWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        data = panels()
        results = {name: kept(result) for name, result in others(data).items()} | dict(fits(data))
    with Path(__file__).with_name(f"{sys.argv[1]}.pickle.xz").open("xb") as file:
        file.write(lzma.compress(pickle.dumps(results)))
