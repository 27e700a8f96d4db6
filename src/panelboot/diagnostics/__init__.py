"""Tests on data and residuals. Python and the command line take names and options from this registry."""

from collections.abc import Callable, Mapping
from typing import Any

from panelboot.diagnostics import (
    causality,
    cointegration,
    cross_dependence,
    nulls,
    poolability,
    slope_homogeneity,
    specification,
    unit_residuals,
    unit_roots,
    westerlund,
)
from panelboot.diagnostics.assumptions import (
    Assumption,
    common_slopes,
    intercept,
    no_dummy_regressor,
    no_lagged_outcome,
    no_trend_regressor,
    regressors_vary,
    usual_step,
)
from panelboot.diagnostics.cross_dependence import ResidualOptions
from panelboot.diagnostics.diagnostic import Check, Diagnostic
from panelboot.diagnostics.time_series import tested_rows
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.sieve import SIEVE_SCHEMES
from panelboot.inference.finding import Finding
from panelboot.options import Options, choose_entry, parse
from panelboot.stats.cross_dependence import WEAK_DEPENDENCE

_UNCORRELATED = "the units' errors are uncorrelated"
_UNIT_ROOT = "every unit has a unit root"
_NOT_COINTEGRATED = "the variables are cointegrated in no unit"

_BIASED_EFFECTS = no_lagged_outcome(
    "Fixed effects are then biased, and the test rejects a true null too often. Use gmm or lsdvc for a dynamic model."
)
_BIASED_DIFFERENCES = no_lagged_outcome(
    "The test then rejects nearly always, even if the errors are independent. Use the ar2 test that comes with gmm."
)
_LIBERAL_F = no_lagged_outcome("Its asymptotic p-value can then be far too small. Use the residual bootstrap's.")
_LONG_RUN_RELATION = (
    no_lagged_outcome("The test then finds cointegration where there is none. Give it the long-run relation alone."),
    no_trend_regressor,
    no_dummy_regressor,
)


def _on_series(
    compute: Callable[[Design, Any], Finding], null: str, options_type: type[Options], *assumes: Assumption
) -> Diagnostic:
    assumes = usual_step, *assumes
    return Diagnostic(compute, null, options_type, SIEVE_SCHEMES, assumes, tested_rows, nulls.from_sieve)


def _on_pairs(compute: Callable[[Design, Any], Finding], null: str, *assumes: Assumption) -> Diagnostic:
    return Diagnostic(compute, null, ResidualOptions, assumes=assumes, null_process=nulls.independent_units)


UNIT_ROOT_TESTS = {
    "llc": _on_series(unit_roots.llc, "the units share a unit root", unit_roots.LlcOptions),
    "breitung": _on_series(unit_roots.breitung, "the units share a unit root", unit_roots.AdfOptions),
    "ips": _on_series(unit_roots.ips, _UNIT_ROOT, unit_roots.AdfOptions),
    "fisher-adf": _on_series(unit_roots.fisher_adf, _UNIT_ROOT, unit_roots.AdfOptions),
    "fisher-pp": _on_series(unit_roots.fisher_pp, _UNIT_ROOT, unit_roots.PhillipsPerronOptions),
    "choi-z": _on_series(unit_roots.choi_z, _UNIT_ROOT, unit_roots.AdfOptions),
    "choi-pm": _on_series(unit_roots.choi_pm, _UNIT_ROOT, unit_roots.AdfOptions),
    "cips": _on_series(unit_roots.cips, _UNIT_ROOT, unit_roots.CipsOptions),
    "hadri": _on_series(unit_roots.hadri, "every unit is stationary", unit_roots.HadriOptions),
}

DIAGNOSTICS: dict[str, Diagnostic] = {
    "unit-effects": Diagnostic(
        specification.unit_effects,
        "the units share one intercept",
        assumes=(_BIASED_EFFECTS, intercept),
        null_process=nulls.without_effects,
    ),
    "hausman": Diagnostic(
        specification.hausman,
        "the units' effects are uncorrelated with the regressors",
        assumes=(_BIASED_EFFECTS, intercept),
        null_process=nulls.calibrated,
    ),
    "serial-correlation": Diagnostic(
        specification.serial_correlation,
        "the errors have no serial correlation",
        assumes=(usual_step, _BIASED_DIFFERENCES, common_slopes, regressors_vary),
        null_process=nulls.without_autocorrelation,
    ),
    "heteroskedasticity": Diagnostic(
        specification.heteroskedasticity,
        "every unit's errors have the same variance",
        assumes=(common_slopes, regressors_vary),
        null_process=nulls.equal_variances,
    ),
    "breusch-godfrey": Diagnostic(
        unit_residuals.breusch_godfrey,
        "the errors have no serial correlation",
        unit_residuals.BreuschGodfreyOptions,
        assumes=(usual_step,),
        null_process=nulls.without_autocorrelation,
    ),
    "jarque-bera": Diagnostic(unit_residuals.jarque_bera, "the errors are normal", null_process=nulls.calibrated),
    **UNIT_ROOT_TESTS,
    "pedroni": _on_series(cointegration.pedroni, _NOT_COINTEGRATED, cointegration.PedroniOptions, *_LONG_RUN_RELATION),
    "kao": _on_series(cointegration.kao, _NOT_COINTEGRATED, cointegration.KaoOptions, *_LONG_RUN_RELATION),
    "westerlund": _on_series(
        westerlund.westerlund, "the outcome adjusts in no unit", westerlund.WesterlundOptions, *_LONG_RUN_RELATION
    ),
    "granger": _on_series(
        causality.granger, "the regressors cause the outcome in no unit", causality.GrangerOptions, no_trend_regressor
    ),
    "poolability": Diagnostic(
        poolability.poolability,
        "the units share their slopes",
        poolability.PoolabilityOptions,
        ("none", "residual"),
        (_LIBERAL_F,),
        null_process=nulls.shared_coefficients,
    ),
    "slope-homogeneity": Diagnostic(
        slope_homogeneity.slope_homogeneity,
        "the units share their slopes",
        slope_homogeneity.SlopeHomogeneityOptions,
        null_process=nulls.shared_coefficients,
    ),
    "cd": _on_pairs(cross_dependence.cd, WEAK_DEPENDENCE),
    "cd-lm": _on_pairs(cross_dependence.lm, _UNCORRELATED, common_slopes),
    "cd-lm-scaled": _on_pairs(cross_dependence.scaled_lm, _UNCORRELATED, common_slopes),
    "cd-lm-corrected": _on_pairs(cross_dependence.corrected_lm, _UNCORRELATED, common_slopes),
    "cd-exponent": Diagnostic(
        cross_dependence.exponent, "none: the statistic estimates the strength of dependence", ResidualOptions
    ),
}


def resolve_diagnostic(name: object, options: Mapping[str, object]) -> Check:
    """With its options validated."""
    diagnostic = DIAGNOSTICS[name := choose_entry("diagnostic", name, list(DIAGNOSTICS))]
    return Check(name, parse(diagnostic.options_type, dict(options), f"Options of {name}"))
