"""Samples that a method refuses by chance, and the record of why."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from panelboot.errors import DataError, EstimationError

Result = TypeVar("Result")

# What a replication may meet by chance. Any other error is in the study file.
_SAMPLE_ERRORS = EstimationError, DataError, np.linalg.LinAlgError
_TRIAL_SAMPLES = 5
_BYTES = 200  # of a message, whose cause comes before its remedy
_ROWS_AT_ONCE = 10_000


def no_refusals(count: int) -> NDArray[np.bytes_]:
    """A replication's `refusal` array, for so many methods or diagnostics."""
    return np.zeros(count, f"S{_BYTES}")


@contextmanager
def recording(refusals: NDArray[np.bytes_], at: int) -> Iterator[None]:
    """Leave the block if the sample is refused, and keep the reason as UTF-8."""
    try:
        yield
    except _SAMPLE_ERRORS as error:
        text = str(error).encode()
        refusals[at] = text if len(text) <= _BYTES else text[: _BYTES - 4].rpartition(b" ")[0] + b" ..."


def count_refusals(stored: Any) -> Counter[tuple[int, str]]:
    """How often each column of a cell's `refusal` array holds each reason."""
    blocks = (stored[start : start + _ROWS_AT_ONCE] for start in range(0, len(stored), _ROWS_AT_ONCE))
    return Counter((int(at), block[row, at].decode()) for block in blocks for row, at in np.argwhere(block != b""))


def try_out(attempt: Callable[[int], Result]) -> Result:
    """Its result for the first replication where it works. What fails on several in a row would fail throughout."""
    for replication in range(_TRIAL_SAMPLES - 1):
        try:
            return attempt(replication)
        except _SAMPLE_ERRORS:
            continue
    return attempt(_TRIAL_SAMPLES - 1)
