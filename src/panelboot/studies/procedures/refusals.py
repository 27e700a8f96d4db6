"""The base of procedures that may refuse a sample by chance, and the record of why they did."""

import contextlib
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.refitting import SAMPLE_ERRORS
from panelboot.inference.model import Model
from panelboot.kernels.status import REFUSED
from panelboot.simulation.process import GIVE_A_TRUTH, Process
from panelboot.studies.cell import Arrays, Batch, Procedure
from panelboot.studies.methods import Method

Tried = TypeVar("Tried")

_TRIAL_SAMPLES = 5
_BYTES = 200  # of a message, whose cause comes before its remedy
_ROWS_AT_ONCE = 10_000


class Refusable(Procedure):
    """A sample that it refuses is a failed replication, whose reason is kept."""

    def share(self, name: str, axes: Mapping[str, tuple[str, ...]], **labels: Sequence[Any]) -> None:
        """Declare its arrays. `name` is what a report calls it when it refuses."""
        self.axes, self.labels = axes, labels
        if not self.batched:
            self.axes, self.labels = {**axes, "refusal": ("refusers",)}, {**labels, "refusers": [name]}

    @abstractmethod
    def fill(self, batch: Batch, out: Arrays) -> None:
        """Write the results over `out`, in which numbers are missing and each status is REFUSED."""

    def run(self, batch: Batch) -> Arrays:
        out = {}
        for name, axes in self.axes.items():
            shape = len(batch.replications), *(len(self.labels[axis]) for axis in axes)
            out[name] = np.full(shape, *_BLANKS.get(name, (np.nan, float)))
        try:
            self.fill(batch, out)
        except SAMPLE_ERRORS as error:
            if self.batched:
                raise
            text = str(error).encode()
            out["refusal"][:] = text if len(text) <= _BYTES else text[: _BYTES - 4].rpartition(b" ")[0] + b" ..."
            out["status"][:] = REFUSED
        return out


class MethodProcedure(Refusable):
    """One that fits a method to each sample. `model` is its fit to one, and `subject` all else that decides it."""

    def __init__(self, method: Method, model: Model, draws: int, *subject: object) -> None:
        self.method, self.draws = method, draws
        self.identity = method.identity(draws), *subject
        self.cost = model.cost() * (method.scheme.fits * draws + 2 if method.scheme.fits else 1)
        self.reads_panel = method.reads_panel
        self.notes = method.scheme.check(model)

    def model(self, batch: Batch) -> Model:
        """Methods with the same model share it."""
        return batch.once(self.method.model_key, lambda: self.method.fit(batch.sample.design))


_BLANKS: dict[str, tuple[Any, Any]] = {
    "status": (REFUSED, np.int8),
    "failed_draws": (0, np.int32),
    "covered": (0, np.int8),
    "refusal": (b"", f"S{_BYTES}"),
}


def count_refusals(stored: Any) -> Counter[tuple[int, str]]:
    """How often each column of a cell's `refusal` array holds each reason."""
    blocks = (stored[start : start + _ROWS_AT_ONCE] for start in range(0, len(stored), _ROWS_AT_ONCE))
    return Counter((int(at), block[row, at].decode()) for block in blocks for row, at in np.argwhere(block != b""))


def try_out(process: Process, attempt: Callable[[Design], Tried]) -> Tried:
    """Its result for the first sample where it works. What fails on several in a row would fail throughout."""
    for replication in range(_TRIAL_SAMPLES - 1):
        with contextlib.suppress(*SAMPLE_ERRORS):
            return attempt(process.sample(replication).design)
    return attempt(process.sample(_TRIAL_SAMPLES - 1).design)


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
