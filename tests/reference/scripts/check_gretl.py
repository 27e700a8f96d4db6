"""Recomputes the cases that gretl gave, by writing a script for each and passing it to gretlcli."""

import json
import re
import subprocess
import tempfile
from pathlib import Path

from cases import DATA, check_cases


def run(case, commands):
    """The bundle `out` that the commands fill, beside the model's coefficients and standard errors."""
    script = f"""
        open "{DATA / case["data"]}" --quiet
        bundle out
        {commands}
        out.coef = $coeff
        out.se = $stderr
        out.names = $model.parnames
        bwrite(out, "@workdir/out.json")
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.inp").write_text(f'set workdir "{folder}"\nstring workdir = $workdir\n{script}')
        done = subprocess.run(["gretlcli", "--batch", "case.inp"], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        out = json.loads(Path(folder, "out.json").read_text())
    return {name: value["data"] if isinstance(value, dict) else value for name, value in out.items()}


def terms_of(formula):
    outcome, terms = formula.split(" ~ ")
    return outcome, terms.split(" + ")


def gmm(case):
    options, (outcome, terms) = case["options"], terms_of(case["formula"])
    system, two_steps = options.get("system", False), options["steps"] == 2
    dummies = "effects" in options
    dpd = dummies and not system  # In the style of Ox's DPD, Hansen's test is called Sargan's.
    lags = sum(term.startswith(f"lag({outcome},") for term in terms)
    regressors = [re.sub(r"lag\((\w+), (\d+)\)", r"\1(-\2)", term) for term in terms[lags:]]
    instruments = [term for term in regressors if term.split("(")[0] not in options["instruments"]]
    for name, (first, last) in options["instruments"].items():
        instruments += [f"GMM({name}, {first}, {last or 99})"] + [f"GMMlevel({name}, 1, 1)"] * system
    constant = ["const"] * (system or dpd)
    flags = ["--system"] * system + ["--two-step"] * two_steps + ["--time-dummies"] * dummies + ["--dpdstyle"] * dpd
    out = run(
        case,
        f"""
        setobs {case["unit"]} {case["time"]} --panel-vars
        dpanel {lags}; {" ".join([outcome, *regressors, *constant])}; {" ".join(instruments + constant + flags)}
        out.ar1 = $model.AR1
        out.ar2 = $model.AR2
        out.n_instruments = $model.ninst
        out.overid_df = $model.sargan_df
        out.{"hansen" if two_steps else "sargan"} = $model.{"hansen" if two_steps and not dpd else "sargan"}
        """,
    )
    names = [
        re.sub(r"(\w+?)(?:_|\(-)(\d)\)?$", r"lag(\1, \2)", name).replace("const", "Intercept") for name in out["names"]
    ]
    return {"also": out} | {part: dict(zip(names, out[part], strict=True)) for part in ("coef", "se")}


def heckman(case):
    (outcome, terms), (selected, causes) = terms_of(case["formula"]), terms_of(case["options"]["selection"])
    out = run(
        case,
        f"""
        heckit {outcome} const {" ".join(terms)}; {selected} const {" ".join(causes)}
        out.sigma = $sigma
        scalar correlation = $rho
        out.rho = correlation
        out.loglik = $lnl
        """,
    )
    names = ["Intercept", *terms, "lambda", *(f"selection:{name}" for name in ["Intercept", *causes])]
    return {"also": out} | {part: dict(zip(names, out[part], strict=True)) for part in ("coef", "se")}


if __name__ == "__main__":
    check_cases(
        ["gmm.jsonl", "selection.jsonl"],
        "gretl 2022c",
        lambda case: gmm(case) if case["options"]["estimator"] == "gmm" else heckman(case),
    )
