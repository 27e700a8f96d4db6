"""Tests on data and residuals. Python and the command line take names and options from this registry."""

from collections.abc import Mapping

from panelboot.bootstrap.draws import DrawOptions
from panelboot.bootstrap.sieve import SCHEMES as SIEVE
from panelboot.diagnostics import causality, cointegration, cross_dependence, poolability, specification, unit_roots
from panelboot.diagnostics.cross_dependence import ResidualOptions
from panelboot.diagnostics.diagnosis import Diagnosis, Diagnostic, conclude
from panelboot.options import Options, choose, parse
from panelboot.panel.design import Design
from panelboot.stats.cross_dependence import WEAK_DEPENDENCE

_UNCORRELATED = "the units' errors are uncorrelated"
_UNIT_ROOT = "every unit has a unit root"
_NOT_COINTEGRATED = "the variables are cointegrated in no unit"

UNIT_ROOT_TESTS = {
    "llc": Diagnostic(unit_roots.llc, "the units share a unit root", unit_roots.LlcOptions, SIEVE),
    "breitung": Diagnostic(unit_roots.breitung, "the units share a unit root", unit_roots.AdfOptions, SIEVE),
    "ips": Diagnostic(unit_roots.ips, _UNIT_ROOT, unit_roots.AdfOptions, SIEVE),
    "fisher-adf": Diagnostic(unit_roots.fisher_adf, _UNIT_ROOT, unit_roots.AdfOptions, SIEVE),
    "fisher-pp": Diagnostic(unit_roots.fisher_pp, _UNIT_ROOT, unit_roots.PhillipsPerronOptions, SIEVE),
    "choi-z": Diagnostic(unit_roots.choi_z, _UNIT_ROOT, unit_roots.AdfOptions, SIEVE),
    "choi-pm": Diagnostic(unit_roots.choi_pm, _UNIT_ROOT, unit_roots.AdfOptions, SIEVE),
    "cips": Diagnostic(unit_roots.cips, _UNIT_ROOT, unit_roots.AdfOptions, SIEVE),
    "hadri": Diagnostic(unit_roots.hadri, "every unit is stationary", unit_roots.HadriOptions, SIEVE),
}

DIAGNOSTICS: dict[str, Diagnostic] = {
    "unit-effects": Diagnostic(specification.unit_effects, "the units share one intercept"),
    "hausman": Diagnostic(specification.hausman, "the units' effects are uncorrelated with the regressors"),
    "serial-correlation": Diagnostic(specification.serial_correlation, "the errors have no serial correlation"),
    "heteroskedasticity": Diagnostic(specification.heteroskedasticity, "every unit's errors have the same variance"),
    **UNIT_ROOT_TESTS,
    "pedroni": Diagnostic(cointegration.pedroni, _NOT_COINTEGRATED, cointegration.PedroniOptions, SIEVE),
    "kao": Diagnostic(cointegration.kao, _NOT_COINTEGRATED, cointegration.KaoOptions, SIEVE),
    "granger": Diagnostic(
        causality.granger, "the regressors cause the outcome in no unit", causality.GrangerOptions, SIEVE
    ),
    "poolability": Diagnostic(
        poolability.poolability, "the units share their slopes", poolability.PoolabilityOptions, ("none", "residual")
    ),
    "cd": Diagnostic(cross_dependence.cd, WEAK_DEPENDENCE, ResidualOptions),
    "cd-lm": Diagnostic(cross_dependence.lm, _UNCORRELATED, ResidualOptions),
    "cd-lm-scaled": Diagnostic(cross_dependence.scaled_lm, _UNCORRELATED, ResidualOptions),
    "cd-lm-corrected": Diagnostic(cross_dependence.corrected_lm, _UNCORRELATED, ResidualOptions),
    "cd-exponent": Diagnostic(
        cross_dependence.exponent, "none: the statistic estimates the strength of dependence", ResidualOptions
    ),
}


def resolve_diagnostic(name: object, options: Mapping[str, object]) -> tuple[Diagnostic, Options]:
    """A diagnostic's entry and its validated options."""
    diagnostic = DIAGNOSTICS[choose("diagnostic", name, list(DIAGNOSTICS))]
    return diagnostic, parse(diagnostic.options_type, dict(options), f"Options of {name}")


def run_diagnostic(
    name: str, design: Design, options: Mapping[str, object], draws: DrawOptions | None = None
) -> Diagnosis:
    """Without `draws`, there is no bootstrap."""
    diagnostic, parsed = resolve_diagnostic(name, options)
    draws = draws or DrawOptions(bootstrap="none", draws=1, seed=None, threads=None)
    return conclude(name, diagnostic, design, diagnostic.compute(design, parsed), draws)
