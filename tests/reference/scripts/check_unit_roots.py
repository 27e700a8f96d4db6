"""Recomputes the panel unit-root tests that combine what statsmodels and arch give for each unit."""

import warnings

import numpy as np
import pandas as pd
from arch.unitroot import PhillipsPerron
from cases import DATA, check_cases
from statsmodels.tools.sm_exceptions import InterpolationWarning
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import adfuller, kpss


def recompute(case):
    frame, options = pd.read_csv(DATA / case["data"]), case["options"]
    units = [own.dropna().to_numpy() for _, own in frame.eval(case["formula"]).groupby(frame[case["unit"]])]
    terms = "ct" if options["trend"] else "c"
    if case["diagnostic"] == "hadri":
        mean, variance = (1 / 15, 11 / 6300) if options["trend"] else (1 / 6, 1 / 45)
        average = np.mean([kpss(own, terms, options["bandwidth"], result_object=False)[0] for own in units])
        return {"statistic": (average - mean) * np.sqrt(len(units) / variance)}
    if case["diagnostic"] == "fisher-pp":
        ratios = [PhillipsPerron(own, options["bandwidth"], terms).stat for own in units]
    else:
        ratios = [adfuller(own, options["max_lags"], terms, options["lags"], result_object=False)[0] for own in units]
    return {"statistic": -2 * sum(np.log(mackinnonp(ratio, terms)) for ratio in ratios)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", InterpolationWarning)  # about the p-values of kpss, which are not used
    check_cases(["unit_roots.jsonl"], "^(statsmodels|arch) ", recompute)
