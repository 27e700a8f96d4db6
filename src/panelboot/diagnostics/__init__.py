"""Tests on data and residuals. Python and the command line take names and options from this registry."""

from collections.abc import Mapping

from panelboot.diagnostics import specification
from panelboot.diagnostics.diagnosis import Diagnosis, Diagnostic
from panelboot.options import choose, parse
from panelboot.panel.design import Design

DIAGNOSTICS: dict[str, Diagnostic] = {
    "unit-effects": Diagnostic(specification.unit_effects, "the units share one intercept"),
    "hausman": Diagnostic(specification.hausman, "the units' effects are uncorrelated with the regressors"),
    "serial-correlation": Diagnostic(specification.serial_correlation, "the errors have no serial correlation"),
    "heteroskedasticity": Diagnostic(specification.heteroskedasticity, "every unit's errors have the same variance"),
}


def run_diagnostic(name: str, design: Design, options: Mapping[str, object]) -> Diagnosis:
    diagnostic = DIAGNOSTICS[choose("diagnostic", name, list(DIAGNOSTICS))]
    found = diagnostic.compute(design, parse(diagnostic.options_type, dict(options), f"Options of {name}"))
    notes = (*design.notes, *found.notes)
    return Diagnosis(name, diagnostic.null, found.statistic, found.distribution, found.p_value, len(design.y), notes)
