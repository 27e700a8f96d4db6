"""What a user can get wrong, and the wording that those messages share."""

import difflib
import re
from collections.abc import Iterable, Sequence

# How Python, the loader, C++, LLVM, OpenBLAS and Slurm each say it. Few of them raise a MemoryError.
LACK_OF_MEMORY = (
    r"(?i:not enough memory|MemoryError|out of memory|cannot allocate memory|memory allocation (still )?failed"
    r"|failed to map segment|cannot map zero-fill|can't start new thread|bad_alloc|\boom.kill|exceeded (job )?memory)"
)


class PanelbootError(Exception):
    """The base of every error that a user can cause. The message says what is wrong, where, and what to do.

    Example:
        >>> try:
        ...     pb.read_panel("absent.csv")
        ... except pb.PanelbootError as error:
        ...     print(error)
        There is no file absent.csv. Check the path, or name a bundled panel: ...
    """


class DataError(PanelbootError):
    """The data cannot be read, or do not have the shape that the method needs."""


class FormulaError(PanelbootError):
    """A formula, hypothesis or row filter cannot be understood."""


class OptionError(PanelbootError):
    """An argument, flag or study key is unknown or has an impossible value."""


class ArgumentError(OptionError, TypeError):
    """A call has an argument that its function lacks, or lacks one that it needs."""


class EstimationError(PanelbootError):
    """The estimator cannot be computed on these data, for instance because the regressors are collinear."""


class CodeError(EstimationError):
    """A function of the user's own raised an exception.

    Attributes:
        summary: The exception and its message, in one line.
        frames: The traceback through the user's code.
    """

    summary = frames = ""


class WrongReturn(CodeError):
    """A function of the user's own returned something other than what its decorator asks for."""


class RunError(PanelbootError):
    """A study stopped for a reason other than its input, such as a failed job, a full disk or a damaged file."""


class OutOfMemoryError(PanelbootError, MemoryError):
    """The work needs more memory than the machine, or a limit on this process, allows."""


class PanelbootWarning(UserWarning):
    """The result stands, but there is something about it that you should know. The result's `notes` repeat the warning.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=pb.PanelbootWarning):
        ...     panel = pb.read_panel("grunfeld")
        >>> print(panel.notes[0])
        The unit is taken to be 'firm' and the time 'year'. If not, set unit and time.
    """


def out_of_memory(
    error: MemoryError, remedy: str = "Use fewer rows, terms, draws or threads, or allow more memory."
) -> OutOfMemoryError:
    """The error to raise in place of Python's, with what numpy says of the array that did not fit."""
    if isinstance(error, OutOfMemoryError):
        return error
    detail = f" ({str(error).rstrip('.')})" if str(error) else ""
    return OutOfMemoryError(f"There is not enough memory{detail}. {remedy}")


def as_out_of_memory(error: BaseException) -> OutOfMemoryError | None:
    """The same for any error that came from a lack of memory, such as a library that could not be loaded."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, MemoryError):
            return out_of_memory(cause)
        if not isinstance(cause, PanelbootError) and (sign := re.search(LACK_OF_MEMORY, str(cause))):
            return out_of_memory(MemoryError(sign[0]), "Allow more, and check for a limit such as `ulimit -v`.")
        cause = cause.__cause__ or cause.__context__
    return None


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, and count those past `most` instead of naming them."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def nearest(name: object, valid: Sequence[str]) -> list[str]:
    """Up to three valid names that resemble a misspelt one."""
    by_folded = {choice.casefold(): choice for choice in valid}
    return [by_folded[match] for match in difflib.get_close_matches(str(name).casefold()[:200], by_folded, n=3)]


def suggestion(name: object, valid: Sequence[str]) -> str:
    """A sentence that offers the valid names nearest to a misspelt one, or else lists them."""
    if matches := nearest(name, valid):
        return f"Did you mean {' or '.join(map(repr, matches))}?"
    return f"Choose from: {listing(valid, most=12)}." if valid else "There is none to choose from."
