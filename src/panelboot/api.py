"""The entry points of the library."""

from panelboot.errors import DataError, OptionError, listing
from panelboot.estimators import estimator_names, resolve_estimator
from panelboot.estimators.fit import Fit, warn
from panelboot.panel.design import build_design
from panelboot.panel.panel import Panel


def fit(formula: str, panel: Panel, estimator: str | None = None, **options: object) -> Fit:
    """Fit a model to a panel.

    Args:
        formula: Such as "invest ~ value + capital".
        panel: From `read_panel`.
        estimator: Such as "parks". It must be given, since none suits every panel.
        **options: The estimator's own, such as slopes="unit".
    """
    if estimator is None:
        raise OptionError(f"Name an estimator, since none suits every panel: {listing(estimator_names(), most=20)}.")
    if not isinstance(panel, Panel):
        raise DataError(f"Expected a Panel, not a {type(panel).__name__}. Make one with read_panel(data, unit, time).")
    model_type, parsed = resolve_estimator(estimator, options)
    model = model_type(build_design(formula, panel), parsed)
    result = Fit(model, model.estimate())
    warn(result.notes)
    return result
