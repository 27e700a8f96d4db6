"""Tests on data and residuals. Python and the command line take names and options from this registry."""

from collections.abc import Mapping

from panelboot.bootstrap.draws import DrawOptions
from panelboot.diagnostics import poolability, specification
from panelboot.diagnostics.diagnosis import Diagnosis, Diagnostic, conclude
from panelboot.options import Options, choose, parse
from panelboot.panel.design import Design

DIAGNOSTICS: dict[str, Diagnostic] = {
    "unit-effects": Diagnostic(specification.unit_effects, "the units share one intercept"),
    "hausman": Diagnostic(specification.hausman, "the units' effects are uncorrelated with the regressors"),
    "serial-correlation": Diagnostic(specification.serial_correlation, "the errors have no serial correlation"),
    "heteroskedasticity": Diagnostic(specification.heteroskedasticity, "every unit's errors have the same variance"),
    "poolability": poolability.POOLABILITY,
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
