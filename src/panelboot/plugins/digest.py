"""Hash a function by all of the user's code and values that it uses, and by nothing else.

The hash is of compiled code, so comments, docstrings, line numbers and unrelated functions leave it as it is.
"""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import sys
from collections import defaultdict
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numba.core.dispatcher import Dispatcher

from panelboot.errors import OptionError
from panelboot.plugins.function import UserFunction
from panelboot.plugins.modules import is_library_file, is_own

CACHED: Any = type(functools.cache(int))
_NO_BEHAVIOUR = {"__doc__", "__module__", "__dict__", "__weakref__", "__annotations__", "__firstlineno__", "_abc_impl"}
_NO_BEHAVIOUR |= {"__slotnames__"}  # Pickling an instance leaves this on its class.


class Walk:
    """Follows a function's references through the user's own code. Of a library it takes only names."""

    def __init__(self, user: UserFunction) -> None:
        self.modules: set[ModuleType] = set()
        self.code: dict[str, set[CodeType]] = defaultdict(set)  # by file
        self.globals: dict[str, object] = {}  # all that is read, a function's own before those of what it calls
        self._user, self._package = user, (getattr(user.function, "__module__", None) or "").partition(".")[0]
        self._met: dict[int, tuple[object, str]] = {}

    def digest(self, value: Any) -> str:
        if value is None or isinstance(value, str | bytes) or type(value) in (bool, int, float, complex):
            return repr(value)
        if id(value) not in self._met:
            self._met[id(value)] = value, "itself"  # for what refers back to it
            parts = [self.digest(part) for part in self._parts(value)]
            self._met[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._met[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            flow = value.co_flags, value.co_argcount, value.co_kwonlyargcount, value.co_exceptiontable
            return [*flow, value.co_varnames, *_instructions(value)]
        if isinstance(value, ModuleType):
            names = vars(value).items() if self._owns(value.__name__) else [("library", value.__name__)]
            return [part for name, own in names if not name.startswith("__") for part in (name, own)]
        if isinstance(value, type):
            if not self._owns(value.__module__):
                return [value.__module__, value.__qualname__]
            members = {name: own for name, own in vars(value).items() if name not in _NO_BEHAVIOUR}
            return [type(value), value.__bases__, members]
        if type(value) in (tuple, list):
            return [type(value).__name__, *value]
        if isinstance(value, set | frozenset):  # whose order differs from process to process
            return ["set", *sorted(map(self.digest, value))]
        if type(value) is dict or isinstance(value, type(vars(object))):
            return ["dict", *(part for item in value.items() for part in item)]
        if type(value) is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return [str(value.dtype), value.shape, content]
        return [type(value), self._state(value)]

    def _function(self, function: FunctionType) -> list[Any]:
        """A library's decorator may hold a user's function in its closure."""
        cells = [*_contents(function)]
        if not self._owns(function.__globals__.get("__name__")):
            return [function.__module__, function.__qualname__, *cells]
        self.code[function.__code__.co_filename].add(function.__code__)
        names, steps = (
            function.__globals__,
            [s for code in nested_code(function.__code__) for s in dis.get_instructions(code)],
        )
        for module in (step.argval for step in steps if step.opname == "IMPORT_NAME"):
            self._refuse_own_import(module, function)
        read = {
            s.argval: names[s.argval] for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME") and s.argval in names
        }
        read.pop("__name__", None)
        self.globals |= read
        if any(s.opname == "LOAD_GLOBAL" and s.argval == "globals" for s in steps):
            raise OptionError(
                f"Your {self._user} calls globals() in {function.__name__}, which hides the variables that must be "
                "frozen with the study. Use them by name, or keep them in a dict."
            )
        return [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), read, *cells]

    def _state(self, value: Any) -> object:
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, CACHED):
            return value.__wrapped__
        if isinstance(value, Dispatcher):  # numba's copy holds a random name, and whatever it has compiled so far.
            declared = () if value._can_compile else value.nopython_signatures  # type: ignore[attr-defined]
            return value.py_func, value.targetoptions, repr(value.locals), repr(declared)
        try:  # These are the ways in which it will be copied.
            reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # Copying it will fail too, and say so.
            return None
        if isinstance(reduced, str):
            return getattr(value, "__module__", None), reduced
        return [[*own] if isinstance(own, Iterator) else own for own in reduced]

    def _owns(self, name: str | None) -> bool:
        """The package of the function itself is the user's own, even if it has been installed."""
        module = sys.modules.get(name or "")
        owned = is_own(module) or (name or "").partition(".")[0] == self._package
        if owned and module is not None:
            self.modules.add(module)
        return owned

    def _refuse_own_import(self, name: str, function: FunctionType) -> None:
        top, spec = name.partition(".")[0], None
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(top)
        places = [spec.origin] if spec and spec.has_location else (spec and spec.submodule_search_locations) or []
        if not top or any(not is_library_file(place or "") for place in places):
            raise OptionError(
                f"Your {self._user} imports your module {name or 'from .'} inside {function.__name__}, where it "
                "cannot be frozen with the study. Move the import to the top of the file."
            )


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def _instructions(code: CodeType) -> Iterator[object]:
    """Constants are looked up here, since Python 3.11's `dis` does not show the names of a call's keywords."""
    for step in dis.get_instructions(code):
        yield step.opname
        yield code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval


def _contents(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty one
            yield cell.cell_contents
