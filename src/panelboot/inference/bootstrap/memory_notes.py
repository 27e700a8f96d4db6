"""Say when an estimator's usual draws lack a memory that its residuals show."""

from panelboot.inference.capabilities import KeepsMemory

# Of `Evidence`. The manual gives how often they are passed, rightly and wrongly.
_OF_NOISE, _OF_UNEQUAL_RHOS, _OF_ANY_RHO = 2.0, 2.0, 5.0


def memory_notes(model: KeepsMemory) -> tuple[str, ...]:
    if model.lacks_memory():
        return ()
    evidence = model.memory_evidence
    if model.rhos == "none" and evidence.of_any_rho > _OF_ANY_RHO:
        found = "are autocorrelated"
    elif evidence.of_noise > _OF_NOISE:
        found = "show more memory than an AR(1)"
    elif model.rhos != "unit" and evidence.of_unequal_rhos > _OF_UNEQUAL_RHOS:
        found = "have rhos that are too unequal for a common one"
    else:
        return ()
    note = f"The residuals {found}, which these draws do not keep, so the test may reject too often. Use 'wild-arma'."
    why = f" It is not the default of {model.name}, so that a seed repeats earlier results."
    return (note if model.default_scheme == "wild-arma" else note + why,)
