"""Fill the kernel cache before the workers start, or each of them and their ranks would compile the same kernels."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import panelboot as pb
from support import INVESTMENT, fit_arrays, random_arrays

_DYNAMIC = "invest ~ lag(invest) + value"
_DRAWS = {"draws": 19, "seed": 1}


def compile_kernels():
    """The errors of the calls that failed. A kernel that is missed is compiled by the first test that needs it."""
    families = _parks, _dynamic, _cce_and_series, _static  # which share no kernel
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), warnings.simplefilter, ("ignore",)) as pool:
        jobs = [pool.submit(family) for family in families]
    return [job.exception() for job in jobs if job.exception()]


def _grunfeld():
    return pb.read_panel("grunfeld", "firm", "year")


def _static():
    pb.fit(INVESTMENT, _grunfeld(), "pcse", ar="common")
    clustered = pb.fit(INVESTMENT, _grunfeld(), "ols", cluster="firm")
    clustered.bootstrap(**_DRAWS)
    clustered.test("value = capital = 0", **_DRAWS)


def _parks():
    fit = pb.fit(INVESTMENT, _grunfeld(), "parks", slopes="unit")
    for scheme in "wild", "parametric", "residual", "double":
        fit.test("equal(value)", scheme, **_DRAWS)
    fit_arrays(*random_arrays(np.random.default_rng(1), 17, 30, 8), "unit").test("x1[0] = 0", **_DRAWS)  # narrow lanes


def _dynamic():
    for estimator, options in ("lsdvc", {}), ("lsdvc", {"start": "gmm"}), ("fglsdv", {}):
        pb.fit(_DYNAMIC, _grunfeld(), estimator, **options).bootstrap(**_DRAWS)
    pb.diagnose("poolability", _DYNAMIC, _grunfeld(), bootstrap="residual", **_DRAWS)


def _cce_and_series():
    fit = pb.fit(_DYNAMIC, _grunfeld(), "cce", cs_lags=0)
    for fixed in False, True:
        fit.bootstrap("wild", fixed_regressors=fixed, **_DRAWS)
    pb.unit_root_table("value", _grunfeld(), trend=True, bootstrap="wild", **_DRAWS)
    pb.diagnose("pedroni", "invest ~ value", _grunfeld())
