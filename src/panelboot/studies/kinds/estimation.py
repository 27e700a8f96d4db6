"""How near estimates come to the true coefficients, and how often intervals cover them."""

import itertools
from collections.abc import Iterator

import numpy as np
import pydantic

from panelboot.data.names import choose_term
from panelboot.errors import OptionError, listing
from panelboot.inference import monte_carlo
from panelboot.inference.monte_carlo import Measured
from panelboot.kernels.status import OK
from panelboot.options import OneOrMore
from panelboot.studies.cell import Cell, Procedure
from panelboot.studies.procedures.estimates import INTERVALS, Approximations, Estimation
from panelboot.studies.procedures.refusals import tried_model
from panelboot.studies.schema import SimulationSpec
from panelboot.studies.sources import Point, located
from panelboot.studies.stored import ExperimentDetails, Measure, StoredCell, tidy_rows
from panelboot.typing import Floats, Mask


class EstimationSpec(SimulationSpec):
    """Measures the bias and precision of estimates, and how often their intervals cover the truth.

    With `data`, the samples are simulated from the fit of `model`. With a `dgp`, each sample is a new panel.
    """

    dgp_keys = *SimulationSpec.dgp_keys, "approximations", "average_over"
    measure_names = (
        *("bias", "median_bias", "sd", "rmse", "se_ratio", "coverage", "bootstrap_se_ratio"),
        *(f"coverage_{kind}" for kind in INTERVALS),
        "failed_draw_share",
    )
    at_level = ("coverage",)

    terms: OneOrMore[str] | None = pydantic.Field(
        None, description="the coefficients to measure; by default every term whose true value is known"
    )
    approximations: bool = pydantic.Field(
        False, description="with a dgp, add as further methods the biases that theory predicts for the process"
    )
    average_over: str | None = pydantic.Field(
        None, description="with a dgp, a parameter in the grid over whose values the report shows means"
    )

    def cells(self, point: Point, seed: int) -> Iterator[Cell]:
        if self.average_over and self.average_over not in list(point.values)[2:]:
            raise OptionError(f"average_over is {self.average_over!r}. Name one of the dgp's parameters in the grid.")
        process = point.generated or self.fitted_process(point, seed, self.name, point.values)
        tried = []
        for method in self.resolved_methods():
            with located(f"method {method.name}"):
                model = tried_model(process, method)
            # A term that a restriction fixes has no variance, and is no estimate. A user's terms all count.
            free = (model.estimate.covariance.diagonal() != 0) | model.is_own_code
            tried.append((method, model, set(itertools.compress(model.terms, free))))
        terms = _chosen(self.terms, [term for term in process.example.truth if any(term in free for *_, free in tried)])
        procedures: list[Procedure] = []
        notes: list[str] = []
        for method, model, free in tried:
            if not (own := [term for term in terms if term in free]):
                notes.append(f"{method.name} estimates none of {listing(terms)}, and is left out.")
                continue
            with located(f"method {method.name}"):
                procedures.append(procedure := Estimation(process, method, model, own, self.random_draws))
            notes += () if point.generated else procedure.notes
        if point.generated and self.approximations:
            procedures.append(Approximations(point.generated, terms))
            if not procedures[-1].labels["approximations"]:
                raise OptionError("This dgp has no approximations. Leave the key out.")
        yield self.cell(point, process, procedures, terms=terms, notes=notes)

    @staticmethod
    def measures(cell: StoredCell, experiment: ExperimentDetails) -> Iterator[Measure]:
        details, estimated = cell.details, set(map(tuple, cell.details.estimated))
        for column, term in enumerate(details.terms):
            for row, method in enumerate(details.methods):
                if (term, method) in estimated:
                    usable = cell.arrays["status"][:, row] == OK
                    labels, errors = {"term": term, "method": method}, _errors(cell, row, column)
                    yield from tidy_rows(labels, _accuracy(errors[usable]), usable)
                    # An estimate without a standard error has no interval that could miss.
                    if (usable := usable & ~np.isnan(cell.arrays["std_error"][:, row, column])).any():
                        yield from tidy_rows(labels, _inference(cell, row, column, usable, experiment.level), usable)
            for row, name in enumerate(details.approximations):
                if not np.isnan(biases := cell.arrays["approximation"][:, row, column]).all():
                    yield Measure({"term": term, "method": name}, "bias", *monte_carlo.mean(biases), len(biases), 0)


def _errors(cell: StoredCell, row: int, column: int) -> Floats:
    return np.asarray(cell.arrays["estimate"][:, row, column] - cell.arrays["truth"][:, column])


def _accuracy(errors: Floats) -> dict[str, Measured]:
    return {
        "bias": monte_carlo.mean(errors),
        "median_bias": monte_carlo.median(errors),
        "sd": monte_carlo.standard_deviation(errors),
        "rmse": monte_carlo.root_mean_square(errors),
    }


def _inference(cell: StoredCell, row: int, column: int, usable: Mask, level: float) -> dict[str, Measured]:
    arrays, errors = cell.arrays, _errors(cell, row, column)[usable]
    # An earlier release kept only whether each interval covered at its one level, as 0 or 1.
    covered = arrays["interval_p_value" if "interval_p_value" in arrays else "covered"][:, row, column][usable] > level
    std_errors = arrays["std_error"][:, row, column][usable]
    found = {"se_ratio": monte_carlo.se_ratio(std_errors, errors), "coverage": monte_carlo.rate(covered[:, 0])}
    if cell.details.methods[row] in cell.details.drawing:
        found["bootstrap_se_ratio"] = monte_carlo.se_ratio(arrays["bootstrap_se"][:, row, column][usable], errors)
        found |= {f"coverage_{kind}": monte_carlo.rate(covered[:, at]) for at, kind in enumerate(INTERVALS, 1)}
        found["failed_draw_share"] = monte_carlo.mean(
            arrays["failed_draws"][:, row][usable] / cell.details.draws_of(cell.details.methods[row])
        )
    return found


def _chosen(terms: list[str] | None, known: list[str]) -> list[str]:
    if not known:
        raise OptionError("The dgp knows the true value of none of these models' terms. Check formula and model.")
    chosen = (
        choose_term(term, known, "No term that is both estimated and known to the truth is") for term in terms or known
    )
    return list(dict.fromkeys(chosen))
