"""A file of a user's own functions, and a study of them."""

import textwrap

from support import write_study

HEADER = "import numpy as np\nimport panelboot as pb\n"
SHOCKS = """
@pb.process(formula="y ~ x")
def shocks(rng, units, periods, slope=1.0):
    x, errors = rng.normal(size=(2, units, periods))
    return {"y": slope * x + errors, "x": x}, {"x": slope}
"""
RIDGE = """
@pb.estimator
def ridge(data, penalty=0.0):
    bread = np.linalg.inv(data.x.T @ data.x + penalty * np.eye(len(data.terms)))
    coef = bread @ data.x.T @ data.y
    return coef, bread * np.var(data.y - data.x @ coef)
"""
METHODS = [
    {"name": "ridge", "model": {"estimator": "ridge"}},
    {"name": "OLS", "model": {"estimator": "ols"}, "bootstrap": "none"},
]


def write_code(folder, *parts, name="methods.py"):
    (folder / name).write_text(HEADER + "".join(map(textwrap.dedent, parts or (SHOCKS, RIDGE))))
    return folder / name


def simulated(**changes):
    """A small experiment on a dgp. A key set to None is left out."""
    keys = {"name": "bias", "kind": "estimation", "dgp": "shocks", "grid": {"units": 5, "periods": 8}}
    keys |= {"methods": METHODS, "replications": 40}
    return {key: value for key, value in (keys | changes).items() if value is not None}


def own_study(folder, **changes):
    return write_study(folder, simulated(**changes))
