"""The `diagnostic` key of a study, and the methods that go with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from panelboot.diagnostics import DIAGNOSTICS, resolve_diagnostic
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.inference.finding import Finding
from panelboot.options import OneOrMore, Options, choose
from panelboot.studies.methods import MethodSpec, drawing, refuse_repeated_names
from panelboot.studies.schema import DataExperimentSpec, Label, NamedSpec


class DiagnosticSpec(NamedSpec):
    label: Label | None = None  # what tables call it; by default its name


@dataclass(frozen=True)
class Check:
    """A diagnostic with nothing left to defaults, and the scheme of each method that it is tried by."""

    label: str
    name: str
    options: Options
    schemes: dict[str, str]

    def prepare(self, design: Design) -> Design:
        """A real panel's rows to test, with notes. Simulated panels have no gaps, and their notes no reader."""
        return DIAGNOSTICS[self.name].prepare(self.name, design)

    def find(self, design: Design) -> Finding:
        return DIAGNOSTICS[self.name].compute(design, self.options)

    def identity(self) -> object:
        return self.name, self.options.model_dump(mode="json"), list(self.schemes.values())


class DiagnosticExperimentSpec(DataExperimentSpec):
    """An experiment with diagnostics of a real panel."""

    selected_by = "diagnostic"
    misplaced: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("model", "tests"), "give either a diagnostic, or a model with tests."
    )

    diagnostic: OneOrMore[DiagnosticSpec]
    methods: OneOrMore[MethodSpec] | None = None

    def checks(self) -> list[Check]:
        return resolve_checks(self.diagnostic, self.methods, self.fixed_regressors)


def resolve_checks(
    diagnostics: list[DiagnosticSpec], methods: list[MethodSpec] | None, fixed_regressors: bool = False
) -> list[Check]:
    """By default, each is tried asymptotically and by its first bootstrap, if it has one."""
    refuse_repeated_names(methods or [])
    checks: dict[str, Check] = {}
    for spec in diagnostics:
        diagnostic, options = resolve_diagnostic(spec.name, spec.options)
        if fixed_regressors and "fixed_regressors" in diagnostic.options_type.model_fields:
            options = options.model_copy(update={"fixed_regressors": True})
        drawn = drawing(diagnostic.schemes)
        schemes = {}
        for method in methods or [MethodSpec(name=name) for name in ["asymptotic", *drawn[:1]]]:
            if method.model or method.signs:
                raise OptionError(f"Method {method.name!r} of a diagnostic takes only name and bootstrap.")
            scheme = method.bootstrap or choose(f"method for {spec.name}:", method.name, ["asymptotic", *drawn])
            schemes[method.name] = diagnostic.choose_scheme(spec.name, scheme.replace("asymptotic", "none"))
        check = Check(spec.label or spec.name, spec.name, options, schemes)
        if checks.setdefault(check.label, check) is not check:
            raise OptionError(f"More than one diagnostic is called {check.label!r}. Give each a label of its own.")
    return list(checks.values())
