"""Recomputes the wild bootstrap p-values and the jackknife standard errors that wildboottest gave."""

import numpy as np
import pandas as pd
from cases import DATA, check_cases
from wildboottest.wildboottest import WildboottestCL


def regression(case):
    """wildboottest knows neither effects nor weights, so both are applied to the columns."""
    frame, options = pd.read_csv(DATA / case["data"]), case["options"]
    model, _, effects = case["formula"].partition(" | ")
    outcome, terms = model.split(" ~ ")
    columns = pd.DataFrame({term: frame.eval(term) for term in [outcome, *terms.split(" + ")]})
    root = np.sqrt(frame[[options["weights"]]].to_numpy()) if "weights" in options else 1.0
    if not effects:
        return columns.assign(Intercept=1.0) * root, frame[options["cluster"]]
    # The first effect is nested in the clusters and is removed. The others stay, to be refitted without each cluster.
    nested, *others = effects.split(" + ")
    for name in others:
        columns = columns.join(pd.get_dummies(frame[name], prefix=name, drop_first=True, dtype=float))
    dummies = pd.get_dummies(frame[nested], dtype=float).to_numpy() * root
    columns *= root
    return columns - dummies @ np.linalg.lstsq(dummies, columns)[0], frame[options["cluster"]]


def bootstrap(case, term, kind):
    columns, clusters = regression(case)
    y, x = columns.iloc[:, 0], columns.iloc[:, 1:]
    restriction = (x.columns == term).astype(float)
    test = WildboottestCL(x.to_numpy(), y.to_numpy(), pd.factorize(clusters)[0], restriction, B=99_999, parallel=False)
    test.get_scores(bootstrap_type=kind, impose_null=True, adj=False, cluster_adj=False)
    test.get_vcov()
    return test


def p_value(case, hypothesis, scheme):
    test = bootstrap(case, hypothesis.removesuffix(" = 0"), {"wild": "11", "wild-jackknife": "31"}[scheme])
    test.get_weights("rademacher")
    assert test.full_enumeration
    for step in (test.get_numer, test.get_denom, test.get_tboot, test.get_tstat):
        step()
    return np.mean(np.abs(test.t_boot) >= np.abs(test.t_stat) * (1 - 1e-9))


def jackknife_se(case, term):
    test = bootstrap(case, term, "13")
    return np.sqrt(test.R @ test.vcov @ test.R * (test.G - 1) / test.G)


def recompute(case):
    tests = [(test["hypothesis"], test["arguments"]["bootstrap"]) for test in case.get("tests", [])]
    return {
        "se": {term: jackknife_se(case, term) for term in case.get("se", {})},
        "tests": [{"p_value": p_value(case, *test)} for test in tests],
    }


if __name__ == "__main__":
    check_cases(["wild.jsonl", "clustered.jsonl"], "^Python wildboottest", recompute)
