"""The kernels compiled for a processor that has AVX2 and no AVX-512."""

import json
import os
import platform
import subprocess
import sys

import pytest

from panelboot.benchmark.measurement import empty_caches

pytestmark = [pytest.mark.slow, pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86 processor")]

PROGRAM = """
import json, re, sys
import panelboot as pb
from panelboot.kernels.simd import jit

compiled, load = [], jit._load
if sys.argv[1:]:
    jit._load = lambda *arguments: compiled.append(load(*arguments)) or compiled[-1]
fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "parks", slopes="unit")
tests = [fit.test("equal(value)", scheme, 199, seed=1) for scheme in ("wild", "double", "parametric", "residual")]
on_lanes = [kernel for kernel in compiled if kernel.py_func.__module__ != "panelboot.kernels.series.memory"]
code = "".join(kernel.inspect_asm(kernel.signatures[0]) for kernel in on_lanes)
print(json.dumps({
    "numbers": [*fit.coef, *fit.se, *(test.p_value for test in tests), *(test.critical_value for test in tests)],
    "lanes": jit.WIDTH,
    "wide": code.count("zmm"),
    "packed": len(re.findall(r"vfn?m(add|sub)...pd.*ymm", code)),
    "scalar": len(re.findall(r"v(fn?m(add|sub)...|mul|div|sqrt)sd", code)),
}))
"""


def run(*arguments, **environment):
    command = [sys.executable, "-c", PROGRAM, *arguments]
    return json.loads(subprocess.run(command, env=os.environ | environment, capture_output=True, check=True).stdout)


def test_avx2_gives_the_same_numbers_from_vector_instructions(tmp_path):
    """The note on memory runs too, but its kernels take one sample and no lanes, and so are not counted."""
    # With an empty cache, because cached machine code cannot be inspected.
    here, there = run(), run("inspect", NUMBA_CPU_NAME="haswell", **empty_caches(tmp_path))
    assert there["numbers"] == pytest.approx(here["numbers"], rel=1e-8)
    assert (there["lanes"], there["wide"]) == (4, 0)
    assert there["packed"] > 10 * there["scalar"] > 0
