"""Open the pickles of release 418f4a9, which name the private classes that it had.

An address that is gone yields an inert stand-in, and each result then keeps only its record. Where a module still has
the name, pickle fills that class with the old state instead, which is then dropped too. If such a class changes so that
it cannot be filled, as a NamedTuple does with other fields, rename it. Every start imports this, so it loads little.
"""

import functools
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType, SimpleNamespace
from typing import Any

# Every address that those pickles can hold. A star marks a tuple.
ADDRESSES = {
    "advice.results": "Advice WrittenStudy",
    "bootstrap.finding": "Finding",
    "bootstrap.results": "CoefficientBootstrap WaldTest",
    "bootstrap.schemes": "ErrorProcess* Signs*",
    "diagnostics.diagnosis": "Diagnosis",
    "display.table": "Exact Marked Probability Rate Rounded Table",
    "estimators.cce.models": "Cce CsArdl CsDl CsEcm MeanGroup",
    "estimators.cce.options": "ArdlOptions CceOptions DistributedLagOptions MeanGroupOptions",
    "estimators.cce.sample": "Sample*",
    "estimators.cce.units": "UnitFits",
    "estimators.covariances": "Covariance*",
    "estimators.dynamic.anderson_hsiao": "AndersonHsiao AndersonHsiaoOptions",
    "estimators.dynamic.design": "DynamicDesign",
    "estimators.dynamic.fglsdv": "Fglsdv FglsdvOptions",
    "estimators.dynamic.gmm": "Gmm GmmOptions",
    "estimators.dynamic.long_run_effects": "LongRunEffects",
    "estimators.dynamic.lsdvc": "Lsdvc LsdvcOptions",
    "estimators.dynamic.timeline": "Timeline",
    "estimators.fit": "Fit",
    "estimators.least_squares": "Between FixedEffects FixedEffectsOptions Ols OlsOptions OneWayOptions RandomEffects",
    "estimators.model": "Estimate* unit_table",
    "estimators.parks": "Parks ParksOptions",
    "estimators.prais": "Fgls FglsOptions Pcse PcseOptions",
    "estimators.regressors": "FixedRegressors",
    "estimators.selection.likelihood": "SelectionRows*",
    "estimators.selection.model": "Selection SelectionOptions",
    "estimators.selection.sample": "SelectionSample*",
    "estimators.static": "FittedErrors*",
    "estimators.trending.dols": "Dols DolsOptions",
    "estimators.trending.regression": "CointegratingRegression Slopes*",
    "estimators.trending.vecm": "Vecm VecmOptions",
    "experiments.comparison": "ComparisonSpec EntrantSpec",
    "experiments.recommendation": "Recommendation*",
    "experiments.schema": "DataSpec GridEntry ModelSpec",
    "kernels.autoregression": "DynamicPanel*",
    "kernels.dynamic_starts": "Differences* Instruments*",
    "kernels.fglsdv": "SystemFits* SystemKernel*",
    "kernels.mean_group": "Ratios*",
    "kernels.regression": "Regressors*",
    "kernels.sandwich": "Sandwich*",
    "kernels.static": "Recipe* StaticKernel*",
    "kernels.transforms": "Autocorrelation* Cells* Components*",
    "kernels.unit_layout": "Layout*",
    "panel.calendar": "Calendar",
    "panel.design": "Design",
    "panel.panel": "Panel",
    "pipeline.settings": "Settings",
    "pipeline.shards": "Plan Task*",
    "pipeline.site": "Site",
    "report.outcome": "DryRun StudyResults",
    "stats.deviations": "FirstDifferences OrthogonalDeviations",
    "stats.effects": "Effects",
    "stats.grid": "Grid",
}
_MODULES = {f"panelboot.{module}".rsplit(".", up)[0] for module in ADDRESSES for up in range(module.count(".") + 1)}
# Any other estimator is named like its class, but for capitals and hyphens.
_ESTIMATORS = {"FixedEffects": "fe", "RandomEffects": "re", "MeanGroup": "mg"}


class AddressFinder:
    """For `sys.meta_path`: makes up the old modules that are gone, and lets the others answer for their old names."""

    def find_spec(self, name: str, path: Any = None, target: object = None) -> ModuleSpec | None:
        if name not in _MODULES:
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:  # A folder that holds only stale bytecode has no loader.
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        spec.loader.create_module = self.create_module
        return spec  # type: ignore[no-any-return]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = functools.partial(_old_class, spec.name)
        return module

    def exec_module(self, module: ModuleType) -> None:
        pass


class _StandIn:
    table = anderson_hsiao = one_step_gmm = object  # methods that were stored bound, and are looked up on opening

    def __new__(cls, *items: object) -> Any:
        return tuple.__new__(cls, items) if issubclass(cls, tuple) else object.__new__(cls)

    def __init__(self, *arguments: object, **keywords: object) -> None:
        raise TypeError(f"{type(self).__name__} was private, and its address now serves only to open old pickles.")


def _old_class(module: str, name: str) -> Any:
    known = ADDRESSES.get(module.removeprefix("panelboot."), "").split()
    if name not in known and f"{name}*" not in known:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    from panelboot.pickles import RESULT_KINDS, class_of

    return (
        class_of(name) if name in RESULT_KINDS else type(name, (_StandIn,) if name in known else (_StandIn, tuple), {})
    )


def as_record(kind: str | None, state: dict[str, Any]) -> dict[str, Any]:
    """What a result must hold now, from what it held then."""
    if kind == "Fit":
        return {"_stored": _fit_record(state["_model"], state["_estimate"])}
    if kind == "Advice":
        from panelboot.studies.recommendation import Recommendation

        return state | {
            "_spec": SimpleNamespace(**(spec := vars(_attributes(state["_spec"]))), main_level=spec["level"]),
            "_recommendation": Recommendation(*state["_recommendation"]),
        }
    if kind == "DryRun":
        from panelboot.pipeline.plan.shards import Plan, Task
        from panelboot.pipeline.settings import Settings

        plan, settings = vars(state["_plan"]), _attributes(state["_settings"])
        shards = [[Task(*task) for task in shard] for shard in plan["shards"]]
        fields = vars(settings) | {"site": vars(_attributes(settings.site))}
        return {"_plan": Plan(**plan | {"shards": shards}), "_settings": Settings(**fields)}
    return {"summary": {}} | state if kind == "Diagnosis" else state


def _fit_record(old: object, estimate: tuple[Any, ...]) -> dict[str, Any]:
    """Those pickles hold no cautions, rho, sigma or table by unit, so a fit asks its rebuilt model for them."""
    from panelboot.estimators import ESTIMATORS

    defaults: tuple[Any, ...] = None, None, (), {}, {}, None, {}  # The earliest estimates had only three fields.
    coefficients, covariance, notes, tests, summary, by_unit, tables = *estimate, *defaults[len(estimate) :]
    model, design, called = vars(old), vars(old)["design"], type(old).__name__
    name = _ESTIMATORS.get(called) or next(name for name in ESTIMATORS if name.replace("-", "") == called.lower())
    has_rho = name in ("parks", "fgls", "pcse")
    has = {"rho": has_rho, "sigma": has_rho or name == "fglsdv", "by_unit": by_unit}
    return {
        "estimator": name,
        "title": ESTIMATORS[name].title,
        "options": vars(_attributes(model["options"])),
        "formula": design.formula,
        "panel": design._whole if "_whole" in vars(design) else _panel_of(design),
        "terms": model["terms"],
        "nobs": int(model["_rows"].sum()) if name in ("gmm", "anderson-hsiao") else len(design.y),
        "shape": (len(design.units), len(design.calendar.labels)),
        "degrees": model.get("residual_degrees"),
        "coefficients": coefficients,
        "covariance": covariance,
        "std_errors": covariance.diagonal() ** 0.5,
        "notes": (*design.notes, *notes),
        "tests": [(key, t.null, t.statistic, t.distribution, t.p_value, " ".join(t.notes)) for key, t in tests.items()],
        "summary": dict(summary),
        "tables": dict(tables),
        "cautions": None,
        "parts": {part: None for part in has if not has[part]},
    }


def _panel_of(design: Any) -> Any:
    """The earliest designs kept no panel. Their own columns serve any formula without categories or interactions."""
    import pandas as pd

    from panelboot.data.panel import Panel

    names = [name.strip(" `") for name in (design.formula.partition("~")[0], *design.terms)]
    frame = pd.DataFrame(dict(zip(names, [design.y, *design.x.T], strict=True)))
    keys = design.units, design.unit_codes, design.calendar, design.period_codes
    shown = tuple(design.units[unit] for unit in design.shown_units)
    return Panel("(unit)", "(time)", shown, frame, *keys, sample_notes=design.notes, simulated=tuple(names))


def _attributes(options: object) -> SimpleNamespace:
    """Of a pydantic model, or of the stand-in for one."""
    return SimpleNamespace(**vars(options).get("__dict__", vars(options)))
