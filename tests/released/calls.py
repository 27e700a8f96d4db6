"""A call of every estimator and diagnostic, whose seeded figures figures.json holds."""

import functools
from pathlib import Path

from support import steps

import panelboot as pb
from panelboot.pipeline.store.tables import read_table

INVESTMENT, DYNAMIC, PRODUCTION = "invest ~ value + capital", "invest ~ lag(invest, 1) + value", "log(gsp) ~ log(emp)"
KEYS = {"grunfeld": ("firm", "year"), "produc": ("state", "year"), "empluk": ("firm", "year"), "mroz": ("id", "year")}
PRAIS = "wild", "parametric", "residual"

# The estimator, its panel, formula and options, and the schemes to draw with.
FITS = [
    ("parks", "grunfeld", INVESTMENT, {}, (*PRAIS, "double")),
    ("parks", "grunfeld", DYNAMIC, {"slopes": "common"}, ("wild", "wild-arma")),
    ("parks-shrunk", "produc", PRODUCTION, {"effects": "twoway"}, ("wild", "wild-arma")),
    ("parks-shrunk", "grunfeld", DYNAMIC, {"effects": "unit"}, ("wild-arma",)),
    ("fe", "empluk", "n ~ lag(n, 1) + w", {"cov": "cluster-twoway"}, ("wild", "wild-arma")),
    ("fgls", "grunfeld", INVESTMENT, {"errors": "correlated", "ar": "unit"}, PRAIS),
    ("fgls", "empluk", "n ~ w + k", {"ar": "common", "cov": "cluster-unit"}, ("wild", "parametric")),
    ("pcse", "grunfeld", INVESTMENT, {"ar": "common"}, PRAIS),
    *(
        ("ols", "grunfeld", INVESTMENT, {"cov": cov}, ("wild",))
        for cov in ("classical", "robust", "cluster-unit", "cluster-time", "cluster-twoway", "pcse", "driscoll-kraay")
    ),
    ("fe", "empluk", "n ~ w + k", {"effects": "twoway", "cov": "cluster-unit"}, ("wild",)),
    (
        "ols",
        "produc",
        f"{PRODUCTION} | state + year",
        {"cluster": "region", "weights": "emp"},
        ("wild", "wild-jackknife"),
    ),
    ("ols", "produc", "log(gsp) ~ 1 | state | log(emp) ~ log(pc)", {"cluster": "state"}, ("wild",)),
    ("re", "grunfeld", INVESTMENT, {}, ("wild",)),
    ("between", "produc", PRODUCTION, {"cov": "robust"}, ("wild",)),
    ("anderson-hsiao", "empluk", "n ~ lag(n, 1) + w", {}, ("unit",)),
    ("gmm", "empluk", "n ~ lag(n, 1) + w", {"system": True}, ("unit",)),
    ("lsdvc", "grunfeld", DYNAMIC, {}, ("parametric",)),
    ("lsdvc", "empluk", "n ~ lag(n, 1) + w", {"start": "gmm", "effects": "twoway"}, ("parametric",)),
    ("fglsdv", "grunfeld", DYNAMIC, {}, ("parametric",)),
    ("mg", "produc", PRODUCTION, {}, ("unit", "wild")),
    ("cce", "produc", PRODUCTION, {"pooled": True}, ("unit", "wild")),
    ("cce", "grunfeld", DYNAMIC, {"cs_lags": 0, "correction": "jackknife"}, ("unit", "wild")),
    ("cs-dl", "produc", PRODUCTION, {"x_lags": 1}, ("unit", "wild")),
    ("cs-ardl", "produc", PRODUCTION, {"cs_lags": 1}, ("unit", "wild")),
    ("cs-ecm", "produc", PRODUCTION, {"cs_lags": 1, "flip_factors": True}, ("unit", "wild")),
    ("pmg", "produc", PRODUCTION, {}, ("wild", "unit")),
    ("dols", "produc", PRODUCTION, {}, ("wild",)),
    ("fmols", "produc", PRODUCTION, {}, ("wild",)),
    ("vecm", "produc", PRODUCTION, {}, ("wild",)),
    ("selection", "mroz", "lwage ~ educ", {"selection": "lfp ~ age + kids5", "starts": 1}, ("unit",)),
]

SIEVE = "wild", "residual"
UNIT_ROOTS = "llc", "breitung", "ips", "fisher-adf", "fisher-pp", "choi-z", "choi-pm", "cips", "hadri"
ASYMPTOTIC = "unit-effects", "hausman", "serial-correlation", "heteroskedasticity"
BY_UNIT = "slope-homogeneity", "breusch-godfrey", "jarque-bera"
DEPENDENCE = "cd", "cd-lm", "cd-lm-scaled", "cd-lm-corrected", "cd-exponent"
DIAGNOSES = [
    *((name, "grunfeld", INVESTMENT, {}, ()) for name in (*ASYMPTOTIC, *BY_UNIT)),
    *((name, "produc", PRODUCTION, {}, ()) for name in DEPENDENCE),
    *((name, "grunfeld", "log(value)", {}, SIEVE) for name in UNIT_ROOTS),
    *((name, "grunfeld", "invest ~ value", {}, SIEVE) for name in ("pedroni", "kao", "westerlund", "granger")),
    ("poolability", "grunfeld", DYNAMIC, {"errors": "heteroskedastic"}, ("residual",)),
]


# Figures of `summary` and `tests` that no study stores, and that the reference cases cover.
DESCRIPTIVE = "r_squared|^clusters|^sigma_|^effects_share|^difference-hansen"


@functools.cache
def panel(name):
    return pb.read_panel(name, *KEYS[name])


def fit_figures(estimator, data, formula, options, scheme):
    fit = pb.fit(formula, panel(data), estimator, **options)
    test = fit.test(f"{fit.coef.index[-1]} = 0.1", scheme, draws=39, seed=1)
    figures = {"test": [test.statistic, test.p_value, test.critical_value, test.failed]}
    if scheme == "none":
        further = [
            fit.nobs,
            *fit.summary[~fit.summary.index.astype(str).str.contains(DESCRIPTIVE)],
            *fit.tests["statistic"][~fit.tests.index.astype(str).str.contains(DESCRIPTIVE)],
        ]
        return figures | {"coef": list(fit.coef), "se": list(fit.se), "further": further}
    drawn = fit.bootstrap(scheme, draws=39, seed=1, interval="percentile-t")
    return figures | {"bootstrap": drawn.tidy().iloc[:, 1:].to_numpy().ravel().tolist()}


def diagnosis_figures(diagnostic, data, formula, options, scheme):
    drawn = {} if scheme == "none" else {"bootstrap": scheme, "draws": 99, "seed": 1}
    found = pb.diagnose(diagnostic, formula, panel(data), **options, **drawn)
    return {own.diagnostic: [own.statistic, own.p_value] for own in found.statistics or [found]}


def _named(kind, cases, figures):
    return {
        " ".join([kind, name, data, *(f"{key}={value}" for key, value in options.items()), scheme]): functools.partial(
            figures, name, data, formula, options, scheme
        )
        for name, data, formula, options, schemes in cases
        for scheme in ("none", *schemes)
    }


CALLS = _named("estimator", FITS, fit_figures) | _named("diagnostic", DIAGNOSES, diagnosis_figures)


def study_figures(folder):
    """The tidy table of each experiment of forms.yaml."""
    steps.run(Path(__file__).with_name("forms.yaml"), folder)
    found = {}
    for path in sorted((folder / "tables").glob("*.csv")):
        table = read_table(path)
        labels = table.columns[: list(table).index("value")]
        found[f"experiment {path.stem}"] = {
            ", ".join(str(row[label]) for label in labels): [row[name] for name in table.columns[len(labels) :]]
            for row in table.to_dict("records")
        }
    return found
