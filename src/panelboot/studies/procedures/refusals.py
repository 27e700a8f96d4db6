"""The base of procedures that may refuse a sample by chance, and the record of why they did."""

import itertools
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from panelboot.errors import CodeError, EstimationError, listing
from panelboot.formula.design import Design
from panelboot.inference.model import Model
from panelboot.kernels.status import RAISED, REFUSED
from panelboot.simulation.process import GIVE_A_TRUTH, SAMPLE_ERRORS, Process, Tried, first_success
from panelboot.studies.cell import Arrays, Batch, Procedure, concatenated
from panelboot.studies.methods import Method
from panelboot.studies.stored.arrays import TEXT_BYTES
from panelboot.typing import Floats


class Refusable(Procedure):
    """A sample that it refuses is a failed replication, whose reason is kept."""

    def share(self, name: str, own_code: bool, axes: Mapping[str, tuple[str, ...]], **labels: Sequence[Any]) -> None:
        """Declare its arrays. `name` is what a report calls it when it refuses. A user's `own_code` may raise."""
        self.axes, self.labels = axes, labels
        if not self.batched:
            reasons = dict.fromkeys(["refusal", *["traceback"] * own_code], ("refusers",))
            self.axes, self.labels = {**axes, **reasons}, {**labels, "refusers": [name]}

    @abstractmethod
    def fill(self, batch: Batch, out: Arrays) -> None:
        """Write the results over `out`, in which numbers are missing and each status is REFUSED."""

    def run(self, batch: Batch) -> Any:
        out = self.blank(len(batch.replications))
        try:
            self.fill(batch, out)
        except SAMPLE_ERRORS as error:
            if self.batched:
                raise
            _record(error, out)
        return out

    def without_sample(self, error: Exception) -> Arrays:
        _record(error, out := self.blank(1))
        return out

    def blank(self, count: int) -> Arrays:
        out = {}
        for name, axes in self.axes.items():
            value, kind = _BLANKS.get(name, (np.nan, float))
            shape = count, *(len(self.labels[axis]) for axis in axes)
            out[name] = np.full(shape, value, kind) if value else np.zeros(shape, kind)
        return out


class Fits(NamedTuple):
    """One method's fits to consecutive samples, in which it found the same terms."""

    terms: tuple[str, ...]
    residual_degrees: int | None
    coefficients: Floats  # (count, terms)
    covariances: Floats  # (count, terms, terms)
    truths: Sequence[Mapping[str, float]]


class MethodProcedure(Refusable):
    """One that fits a method to each sample. `model` is its fit to one, and `subject` all else that decides it.

    Attributes:
        stacks: Whether it needs only estimates and their covariance, which `fill_stacked` then takes many at a time.
    """

    stacks = False

    def __init__(self, method: Method, model: Model, draws: int, *subject: object) -> None:
        self.method, self.draws, self._model_key = method, draws, method.model_key
        self.identity = method.identity(draws), *subject
        self.reads_panel = method.reads_panel
        self.notes = (scheme := method.scheme).check(model)
        self.cost = model.cost() * (scheme.fits * scheme.count(model, draws) + 2 if scheme.fits else 1)
        self.method_labels: dict[str, Any] = {**method.labels, "patterns": method.patterns(model)}

    @abstractmethod
    def fill_stacked(self, fits: Fits, out: Arrays) -> None: ...

    def run(self, batch: Batch) -> Any:
        if not self.stacks:
            return super().run(batch)
        try:
            model = self.model(batch)
            estimate = model.estimate
        except SAMPLE_ERRORS as error:
            batch.of_design[self._model_key] = error
            return super().run(batch)  # which meets the error again, and records it
        return (model.terms, model.residual_degrees), estimate.coefficients, estimate.covariance, batch.sample.truth

    def join(self, parts: Sequence[Any]) -> Arrays:
        arrays: list[Arrays] = []
        for shared, run in itertools.groupby(parts, lambda part: part[0] if isinstance(part, tuple) else None):
            if shared is None:
                arrays += run
                continue
            _, coefficients, covariances, truths = zip(*run, strict=True)
            arrays.append(out := self.blank(len(truths)))
            try:
                self.fill_stacked(
                    Fits(shared[0], shared[1], np.array(coefficients), np.array(covariances), truths), out
                )
            except SAMPLE_ERRORS as error:
                _record(error, out)
        return concatenated(arrays)

    def model(self, batch: Batch) -> Model:
        """Methods with the same model share it, or its refusal."""
        if (model := batch.of_design.get(self._model_key)) is None:
            model = batch.of_design[self._model_key] = self.method.fit(batch.sample.design)
        if isinstance(model, Exception):
            raise model
        return model


_BLANKS: dict[str, tuple[Any, Any]] = {
    "status": (REFUSED, np.int8),
    **dict.fromkeys(("failed_draws", "draws_made"), (0, np.int32)),
    **dict.fromkeys(TEXT_BYTES, (b"", "S1")),  # Most blocks have no text, and should take no room for it.
}


def _record(error: Exception, out: Arrays) -> None:
    """Of a message the start is kept, since the cause comes before the remedy, and of a traceback the end."""
    own = error if isinstance(error, CodeError) else None
    text, most = ((own and own.summary) or str(error)).encode(errors="replace"), TEXT_BYTES["refusal"]
    text = text if len(text) <= most else text[: most - 4].rsplit(b" ", 1)[0] + b" ..."
    out["refusal"] = np.full(out["refusal"].shape, text or b"no reason was given")
    out["status"][:] = RAISED if own else REFUSED
    if own and own.frames and "traceback" in out:
        text, most = own.frames.encode(errors="replace"), TEXT_BYTES["traceback"]
        text = text if len(text) <= most else b"...\n" + text[4 - most :].split(b"\n", 1)[-1]
        out["traceback"] = np.full(out["traceback"].shape, text)


def require_terms(wanted: Sequence[str], terms: Sequence[str]) -> list[int]:
    """Where they stand among the terms of one sample's fit."""
    if lost := listing(term for term in wanted if term not in terms):
        raise EstimationError(f"The fit to this sample has no {lost}.")
    return [terms.index(term) for term in wanted]


def try_out(process: Process, attempt: Callable[[Design], Tried]) -> Tried:
    """Its result for the first sample where it works."""
    return first_success(lambda replication: attempt(process.sample(replication).design))


def tried_model(process: Process, method: Method) -> Model:
    """The method's fit to one sample, or to the real panel if its samples can be fitted in batches."""

    def fitted(design: Design) -> Model:
        model = method.fit(design)
        _ = model.estimate
        return model

    if process.fixed_design and method.imposes_null:
        return fitted(process.fixed_design)
    if process.fixed_design and (lags := listing(process.fixed_design.lags_of_outcome)):
        raise EstimationError(
            f"These samples hold {lags} fixed, so it no longer lags the outcome, as {method.estimator.name} may need "
            f"it to. {GIVE_A_TRUTH}, and leave out fixed_regressors."
        )
    return try_out(process, fitted)
