"""The boundary of the library, where Python's errors that a user can cause become panelboot's."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

from panelboot.errors import ArgumentError, PanelbootWarning, as_out_of_memory, suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function or method that users call."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            misfit = _misfit(function, arguments, keywords) if isinstance(error, TypeError) else None
            if (ours := misfit or as_out_of_memory(error)) is None or ours is error:
                raise
            raise ours from None

    return call


def warn(notes: Iterable[str]) -> None:
    """Raise notes as warnings against the line that called the public function."""
    for note in notes:
        warnings.warn(note, PanelbootWarning, stacklevel=4)


def _misfit(function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> ArgumentError | None:
    """Why these arguments do not fit the function, if they do not."""
    signature, name = inspect.signature(function), function.__qualname__
    valid = [key for key, own in signature.parameters.items() if key != "self" and own.kind is not own.VAR_POSITIONAL]
    takes_any = any(own.kind is own.VAR_KEYWORD for own in signature.parameters.values())
    if not takes_any and (unknown := [key for key in keywords if key not in valid]):
        hint = suggestion(unknown[0], valid) if valid else "It takes none."
        return ArgumentError(f"{name} has no argument {unknown[0]!r}. {hint}")
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        return ArgumentError(f"{name}: {error}. Its arguments are: {', '.join(valid) or 'none'}.")
    return None
