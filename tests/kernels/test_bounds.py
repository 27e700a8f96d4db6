"""The kernels with every pointer and index checked. The mode is chosen at import, so each check has its own process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numba.core.runtime import rtsys
from released.calls import CALLS

import panelboot as pb
from panelboot.benchmark.measurement import empty_caches
from panelboot.compiling.build import all_kernels
from panelboot.estimators.dynamic.lsdvc import known_biases
from panelboot.kernels.simd import jit
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.simd.lanes import empty_groups
from panelboot.kernels.simd.memory import allocate, as_lanes, flat, lanes_of, release, row
from panelboot.kernels.simd.rows import fill
from panelboot.kernels.static import parks

pytestmark = pytest.mark.slow


def checked(function, **environment):
    """What a function of this file returns in checked mode. Optimising would only make compiling slower."""
    path = os.pathsep.join([str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])])
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0", "NUMBA_NRT_STATS": "1", "PYTHONPATH": path}
    command = [sys.executable, __file__, function.__name__]
    done = subprocess.run(command, env=os.environ | settings | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


# Each way to reach memory, with the indices that `reach` may give it.
ALLOWED = {
    "row": [0, 1],
    "offset": [0, 1, 2, 3],
    "load": [0, 1, 2],
    "store": [0, 1, 2],
    "load from an offset": [-2, -1, 0],
    "whole array": [0, 1, 2, 3, 4, 5],
    "allocation, in a routine": [-3, -2, -1, 0, 1, 2, 3, 4],
    "lane": [WIDTH - 2, WIDTH - 1],
    "array index": [-2, -1, 0, 1],
}


@jit.kernel
def reach(way, index, scalars, groups):
    lanes, scratch = as_lanes(groups)[0], allocate(4)
    if way == 0:
        row(lanes, index)
    elif way == 1:
        row(lanes, 0) + index
    elif way == 2:
        scratch[0] = row(scalars, 0)[index]
    elif way == 3:
        row(lanes, 1)[index] = 1.0
    elif way == 4:
        scratch[0] = (row(lanes, 1) + 2)[index]
    elif way == 5:
        flat(lanes)[index] = 1.0
    elif way == 6:
        fill(scratch, index, 1.0)
    elif way == 7:
        lanes_of(scratch)[index] = 1.0
    else:
        scalars[index, 0] = 1.0
    release()


def allowed_indices():
    def allows(way, index):
        try:
            reach(way, index, np.zeros((2, 3)), empty_groups(1, 2, 3))
        except IndexError:
            return False
        return True

    tried = dict.fromkeys(ALLOWED, range(-3, 8)) | {"lane": range(WIDTH - 2, WIDTH + 2)}
    return {name: [index for index in tried[name] if allows(way, index)] for way, name in enumerate(ALLOWED)}


def test_an_overrun_raises(tmp_path):
    # The cache does not know this file, so it could hold an older `reach`.
    assert checked(allowed_indices, **empty_caches(tmp_path)) == ALLOWED


def test_checked_code_has_a_cache_of_its_own(monkeypatch):
    folder = jit.cache_folder()
    monkeypatch.setattr(jit, "CHECKED", not jit.CHECKED)
    assert jit.cache_folder() != folder


def small_panel(units, periods, missing=()):
    generator = np.random.default_rng(0)
    unit, time = np.indices((units, periods)).reshape(2, -1)
    frame = pd.DataFrame(generator.normal(size=(len(unit), 6)), columns=list("yabcde")).assign(unit=unit, time=time)
    return pb.read_panel(frame[[cell not in missing for cell in zip(unit, time, strict=True)]], "unit", "time")


# Counts that leave a remainder in the tiles of 2 by 4, in the passes over 3 regressors and in a word of 64 signs.
ONE_UNIT, TWO_UNITS, ODD, LONG, SHORT = (1, 9), (2, 7), (5, 19), (3, 67), (9, 5)
RAGGED = 5, 19, {(0, 0), (0, 1), (3, 18)}
GAPS = 5, 23, {(0, 0), (1, 7), (2, 11), (2, 12), (4, 22), *((unit, 4) for unit in range(5))}
LAGGED, TWO_LAGS, WIDE = "y ~ lag(y, 1) + a", "y ~ lag(y, 1) + lag(y, 3) + a", "y ~ a + b + c + d"
STATIC, UNITS, SIEVE = ("wild", "parametric"), ("unit", "wild"), ("wild", "residual")
ITERATED = {"errors": "correlated", "ar": "unit", "iterate": True}
FITS = [
    *(
        ("parks", shape, formula, {"slopes": slopes}, (*STATIC, "residual", "double"))
        for shape, formula in ((ONE_UNIT, "y ~ a"), (TWO_UNITS, "y ~ 0 + a"), (ODD, WIDE), (LONG, "y ~ a + b"))
        for slopes in ("unit", "common")
    ),
    *(
        ("fgls", shape, "y ~ a", {"errors": "correlated", "ar": "unit", "iterate": True}, STATIC)
        for shape in (ODD, LONG)
    ),
    *(("fgls", shape, WIDE, {"errors": "heteroskedastic", "ar": "common"}, STATIC) for shape in (ONE_UNIT, GAPS)),
    *(("parks", ODD, TWO_LAGS, {"slopes": slopes}, ("wild-arma",)) for slopes in ("unit", "common")),
    *(
        ("parks-shrunk", shape, formula, {"effects": effects}, ("wild-arma",))
        for shape, formula in ((TWO_UNITS, "y ~ a"), (SHORT, "y ~ a + b"), (GAPS, TWO_LAGS))
        for effects in (None, "twoway")
    ),
    *((name, GAPS, LAGGED, {}, ("wild",)) for name in ("fgls", "fe", "re", "between")),
    *(("pcse", shape, "y ~ a", {"ar": "common"}, ("wild",)) for shape in (TWO_UNITS, SHORT, (41, 3), GAPS)),
    *(("ols", GAPS, WIDE, {"cov": cov}, ("wild",)) for cov in ("cluster-twoway", "driscoll-kraay")),
    *(("fe", shape, "y ~ a", {"effects": "twoway"}, ("wild",)) for shape in (TWO_UNITS, SHORT, GAPS)),
    *((name, shape, "y ~ a + b", {}, ("wild",)) for name in ("re", "between") for shape in (SHORT, GAPS)),
    *(
        ("lsdvc", shape, formula, {"start": start, "order": 3}, ("parametric",))
        for shape, formula in ((SHORT, "y ~ lag(y, 1)"), (ODD, f"{WIDE} + lag(y, 1)"), (GAPS, LAGGED))
        for start in ("anderson-hsiao", "gmm")
    ),
    *(("fglsdv", shape, TWO_LAGS, {}, ("parametric",)) for shape in ((1, 13), ODD)),
    ("fglsdv", (9, 9), "y ~ lag(y, 4) + a", {"generalised": False}, ("parametric",)),
    *(("mg", shape, LAGGED, {}, UNITS) for shape in (TWO_UNITS, GAPS)),
    ("mg", ODD, "y ~ 0 + a", {}, UNITS),
    *(("cce", shape, LAGGED, {"cs_lags": 1, "pooled": True}, UNITS) for shape in (ODD, GAPS)),
    ("cce", LONG, LAGGED, {"cs_lags": 0, "correction": "jackknife"}, UNITS),
    ("cs-ardl", GAPS, "y ~ a", {"cs_lags": 1}, UNITS),
]
DIAGNOSES = [
    *((name, shape, "y", {}, SIEVE) for name in ("llc", "ips", "breitung", "hadri") for shape in (ODD, LONG)),
    *((name, ODD, "y", {"trend": True}, SIEVE) for name in ("llc", "breitung", "cips")),
    *((name, RAGGED, "y", {}, SIEVE) for name in ("ips", "fisher-pp")),
    *((name, ODD, "y ~ a", {}, SIEVE) for name in ("pedroni", "kao", "granger")),
    *(("poolability", shape, TWO_LAGS, {"errors": "correlated"}, ("residual",)) for shape in (ODD, (2, 13))),
    ("poolability", RAGGED, LAGGED, {"errors": "iid"}, ("none",)),
]


def run_awkward_shapes():
    for name, shape, formula, options, schemes in FITS:
        fit = pb.fit(formula, small_panel(*shape), name, **options)
        for scheme in schemes:
            fit.test(f"{fit.coef.index[-1]} = 0.1", scheme, draws=19, seed=1)
            fit.bootstrap(scheme, draws=19, seed=1, interval="percentile-t")
    for name, shape, formula, options, schemes in DIAGNOSES:
        for scheme in schemes:
            drawn = {} if scheme == "none" else {"bootstrap": scheme, "draws": 19, "seed": 1}
            pb.diagnose(name, formula, small_panel(*shape), **options, **drawn)
    pb.fit("y ~ a", small_panel(*GAPS), "cs-ardl", cs_lags=0).bootstrap("wild", 19, seed=1, fixed_regressors=True)
    for cluster, shape in ("unit", SHORT), ("time", LONG), (["unit", "time"], GAPS):
        fit = pb.fit(f"{WIDE} | time", small_panel(*shape), "ols", cluster=cluster)
        fit.test("a = b = 0", draws=19, seed=1, multipliers="normal")
        fit.bootstrap(draws=19, seed=1, tails="equal", signs="observation")
    for formula in "y ~ 0 + a", WIDE:  # enough clusters for tables of sums
        pb.fit(formula, small_panel(67, 3), "ols", cluster="unit").bootstrap(draws=19, seed=1)
    pb.fit("y ~ a", small_panel(*GAPS), "pcse").test("a = 0", draws=19, seed=1, multipliers="webb")
    known_biases(np.arange(12.0).reshape(3, 4) ** 2, np.arange(9.0).reshape(3, 1, 3), 0.5, 1.0)
    parks._CACHE_BYTES = 0  # Every panel now counts as too large for the full width.
    pb.fit("y ~ a", small_panel(*ODD), "parks").test("a = 0", "double", draws=19, seed=1)


def run_everything():
    ran, load = set(), jit._load

    def watched(function, signature):
        compiled = load(function, signature)

        def call(*arguments):
            compiled(*arguments)
            ran.add(jit._name(function))

        return call

    jit._load = watched
    for call in CALLS.values():
        call()
    run_awkward_shapes()
    blocks = rtsys.get_allocation_stats()
    return {"not run": sorted(all_kernels() - ran), "ran": len(ran), "leaked": blocks.alloc - blocks.free}


def test_every_kernel_stays_within_its_memory_and_frees_it():
    found = checked(run_everything)
    assert found["ran"] and not found["not run"]
    assert found["leaked"] == 0


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]]()))
