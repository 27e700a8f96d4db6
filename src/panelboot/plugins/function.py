"""A user's function: its options, and calls of it whose failures are told in the user's terms."""

import inspect
import linecache
import pickle
import threading
import traceback
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
import pydantic

from panelboot.errors import CodeError, OptionError, WrongReturn, listing
from panelboot.options import Options
from panelboot.plugins.modules import is_library_file
from panelboot.typing import Floats

Role = Literal["estimator", "process", "diagnostic"]
Read = TypeVar("Read")

PROCESS_ARGUMENTS = "rng", "units", "periods"
# These mean something else in a call, a study file or a table.
_RESERVED = {
    "estimator": {"formula", "panel", "estimator"},
    "diagnostic": {"formula", "panel", "diagnostic", "bootstrap", "draws", "seed", "threads", "name", "label"},
    "process": {"name", "formula", "alternative", "test", "term", "method", "level", "measure", "value", "mc_se"}
    | {"replication", "replications", "failed", "code", "study"},
}
_ONE_AT_A_TIME = threading.RLock()  # A user's function need not be safe to call from a bootstrap's threads.
_FLOAT = np.dtype(float)
_ANY_VALUE = bool | int | float | str | Sequence[Any] | Mapping[str, Any] | None
# A whole number as the default may just be how zero was written.
_TYPE_OF_DEFAULT: dict[type, Any] = {bool: bool, int: int | float, float: float, str: str}


@dataclass(eq=False)
class UserFunction:
    """Either the function itself, or once frozen, a copy that holds all of the user's code that it needs.

    Attributes:
        digest: Of what a frozen function computes with.
        sources: The text of its files when it was frozen, for tracebacks.
        tried: In a study's pilot, the options with which it has been seen to repeat, by their id.
    """

    name: str
    role: Role
    formula: str = ""
    pickled: bytes = b""
    digest: str = ""
    sources: Mapping[str, str] = field(default_factory=dict)
    tried: dict[int, Options] | None = None

    @staticmethod
    def of(function: Callable[..., Any], role: Role, formula: str = "") -> "UserFunction":
        if not callable(function) or not (name := getattr(function, "__name__", "")).isidentifier():
            raise OptionError(f"@pb.{role} goes above a function with a name, not {function!r:.60}. Write it with def.")
        user = UserFunction(name, role, formula)
        user.function = function
        return user

    @cached_property
    def function(self) -> Callable[..., Any]:
        for file, text in self.sources.items():
            linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
        try:
            return typing.cast(Callable[..., Any], pickle.loads(self.pickled))
        except Exception as error:
            raise OptionError(
                f"Your {self} cannot be loaded in this process: {error!r}. Install what it needs wherever it runs."
            ) from None

    @cached_property
    def takes_rng(self) -> bool:
        return "rng" in inspect.signature(self.function).parameters

    def options_type(self, base: type["UserOptions"], **class_variables: Any) -> Any:
        """A field for each keyword argument that a study file or a flag could give."""
        parameters = dict(inspect.signature(self.function).parameters)
        given = PROCESS_ARGUMENTS if self.role == "process" else [next(iter(parameters), "data")]
        if lacking := listing(name for name in given if name not in parameters):
            raise OptionError(f"Your {self} has no argument {lacking}. Write def {self.name}({', '.join(given)}, ...).")
        options: dict[str, Any] = {}
        for name, own in parameters.items():
            if name in (*given, "rng") or own.kind in (own.VAR_POSITIONAL, own.VAR_KEYWORD):
                continue
            if own.default is not own.empty and not _is_plain(own.default):  # such as a function, which stays as it is
                continue
            if name in _RESERVED[self.role] or name.startswith(("_", "model_")) or hasattr(base, name):
                raise OptionError(f"Your {self} has an option {name}, a name that panelboot itself uses. Rename it.")
            default = ... if own.default is own.empty else own.default
            options[name] = _option_type(own), pydantic.Field(default, description=f"an option of your {self}")
        made = pydantic.create_model(f"{self.name} options", __base__=base, **options)
        for name, value in {"user": self, **class_variables}.items():
            setattr(made, name, value)
        return made

    def call(self, options: Options, run: Callable[[Callable[..., Any]], Any], read: Callable[[Any], Read]) -> Read:
        """`run` calls the function with fresh arguments, and `read` checks and converts what it returns."""
        try:
            with _ONE_AT_A_TIME:
                returned = run(self.function)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise failure(f"Your {self}", error) from error
        result = read(returned)
        if self.tried is not None and id(options) not in self.tried:  # Each cell has options of its own.
            self.tried[id(options)] = options
            first, second = _numbers(result), _numbers(self.call(options, run, read))
            if first.shape != second.shape or not np.allclose(first, second, 1e-9, 1e-12, equal_nan=True):
                raise self.wrong(
                    "gave different results in two calls with the same arguments, so no study of it could be repeated",
                    "Take every random number from an argument rng, and keep nothing from call to call.",
                )
        return result

    def wrong(self, what: str, remedy: str) -> WrongReturn:
        return WrongReturn(f"Your {self} {what}. {remedy}")

    def array(self, value: object, what: str) -> Floats:
        """A copy, since the function may write to its own array again. What is masked is missing."""
        if type(value) is np.ndarray and value.dtype is _FLOAT:
            return value.copy()
        try:
            if (array := np.asarray(value)).dtype.kind in "fiub":
                return np.where(np.ma.getmask(typing.cast(Any, value)), np.nan, array.astype(float))
        except ValueError:
            pass
        raise self.wrong(f"returned {described(value)} as {what}", "Return real numbers.")

    def __str__(self) -> str:
        return f"{self.role} {self.name}"

    def __getstate__(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)} | {"tried": None}


class UserOptions(Options):
    """Base of the options that are made from a function's signature."""

    user: ClassVar[UserFunction]

    def __reduce__(self) -> Any:
        from panelboot.plugins.registry import remade_options

        return remade_options, (self.user, self.model_dump(exclude_unset=True))


def failure(subject: str, error: BaseException) -> CodeError:
    """With the frames of the user's own files, and the last one if that is in a library."""
    stack = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in stack if not is_library_file(frame.filename) or frame is stack[-1]]
    frames = "\n".join(f'File "{Path(f.filename).name}", line {f.lineno}, in {f.name}\n  {f.line}' for f in own)
    summary = f"{subject} raised {type(error).__name__}: {error}".rstrip(": ")
    made = CodeError(f"{summary}\n{frames}")
    made.summary, made.frames = summary, frames
    return made


def described(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}" + (f" and type {value.dtype}" if value.dtype != float else "")
    if isinstance(value, tuple | list | dict):
        return f"a {type(value).__name__} of {len(value)} item(s)"
    return "nothing" if value is None else f"a value of type {type(value).__name__}"


def _is_plain(value: object) -> bool:
    if isinstance(value, tuple | list | dict):
        return all(map(_is_plain, [*value, *value.values()] if isinstance(value, dict) else value))
    return value is None or isinstance(value, int | float | str)


def _option_type(parameter: inspect.Parameter) -> Any:
    annotation = {kind.__name__: kind for kind in _TYPE_OF_DEFAULT}.get(str(parameter.annotation), parameter.annotation)
    if annotation in tuple(_TYPE_OF_DEFAULT) or typing.get_origin(annotation) is Literal:
        return annotation
    return _TYPE_OF_DEFAULT.get(type(parameter.default), _ANY_VALUE)


def _numbers(result: object) -> Floats:
    if isinstance(result, tuple | dict):
        return np.concatenate([np.empty(0), *map(_numbers, result.values() if isinstance(result, dict) else result)])
    return np.ravel(result) if isinstance(result, float | np.ndarray) else np.empty(0)
