"""The source of the user's functions, as results keep it for a reader and for running the study elsewhere."""

import ast
import contextlib
import importlib.metadata
import importlib.util
import inspect
import sys
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from panelboot.errors import OptionError
from panelboot.plugins.function import UserFunction
from panelboot.plugins.modules import is_own, source_of
from panelboot.studies.stored import StoredCode

_NOTEBOOK = "notebook.py"


def stored_code(users: Sequence[UserFunction], frozen: Sequence[UserFunction]) -> StoredCode:
    """`frozen` are the copies of these functions."""
    collected, notebook, functions = _Files(), _Notebook(), []
    for user, copy in zip(users, frozen, strict=True):
        names = getattr(inspect.unwrap(user.function), "__globals__", {})
        if Path(path := names.get("__file__") or "").is_file():
            collected.add(file := Path(path).name, path, names.get("__package__"))
        else:
            notebook.define(user.name, user.function, names)
            file = _NOTEBOOK
        functions.append({"name": user.name, "role": user.role, "file": file, "digest": copy.digest})
    if notebook.statements:
        collected.add_text(_NOTEBOOK, "\n\n\n".join(notebook.statements) + "\n", None)
    return StoredCode(functions, collected.files, _versions(collected.imported), notebook.missing)


class _Files:
    """Files, with every module of the user's own that they import."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self.imported: set[str] = set()

    def add(self, name: str, path: str, package: str | None) -> None:
        self.add_text(name, source_of(path), package)

    def add_text(self, name: str, text: str, package: str | None) -> None:
        if name in self.files:
            if self.files[name] != text:
                raise OptionError(f"Two different files of your code are called {name}. Rename one.")
            return
        self.files[name] = text
        for imported in _imports(text, package):
            module = sys.modules.get(imported)
            if module is None or not is_own(module):
                self.imported.add(imported.partition(".")[0])
            elif path := vars(module).get("__file__"):
                ending = "/__init__.py" if hasattr(module, "__path__") else ".py"
                self.add(imported.replace(".", "/") + ending, path, module.__package__)


class _Notebook:
    """Functions that have no file, written out after the imports, constants and other functions that they name."""

    def __init__(self) -> None:
        self.statements: list[str] = []
        self.missing: list[str] = []
        self._met: set[str] = set()

    def define(self, name: str, value: Any, names: dict[str, Any]) -> None:
        if name in self._met:
            return
        self._met.add(name)
        try:
            self.statements.append(self._statement(name, value, names))
        except (OSError, TypeError, ValueError, SyntaxError):
            self.missing.append(name)
            self.statements.append(f"# {name} is a {type(value).__name__} that could not be written here.")

    def _statement(self, name: str, value: Any, names: dict[str, Any]) -> str:
        if isinstance(value, ModuleType):
            return f"import {value.__name__}" + f" as {name}" * (name != value.__name__)
        if isinstance(value, np.ndarray | np.generic):
            return f"import numpy\n{name} = numpy.array({_literal(value.tolist())}, {str(value.dtype)!r})[()]"
        if not hasattr(value, "__name__"):
            return f"{name} = {_literal(value)}"
        home, called = getattr(value, "__module__", None), str(value.__name__)
        if home != names.get("__name__"):
            if getattr(sys.modules.get(home or ""), called, None) is not value:
                raise ValueError(name)
            return f"from {home} import {called}" + f" as {name}" * (name != called)
        source = textwrap.dedent(inspect.getsource(value)).rstrip()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Name) and node.id in names and node.id not in _local_names(value):
                self.define(node.id, names[node.id], names)
        return source + f"\n{name} = {called}" * (called not in (name, "<lambda>"))


def _local_names(value: Any) -> tuple[str, ...]:
    code = getattr(inspect.unwrap(value), "__code__", None)
    return (*code.co_varnames, *code.co_cellvars) if code else ()


def _literal(value: object) -> str:
    ast.literal_eval(text := repr(value))
    return text


def _imports(text: str, package: str | None) -> Iterator[str]:
    """Every name that may be a module, after those of its packages."""
    names = []
    with contextlib.suppress(SyntaxError, ImportError):  # A file that has been imported may have been edited since.
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{base}.{alias.name}" for alias in node.names]
    for parts in (name.split(".") for name in names):
        yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))


def _versions(imported: set[str]) -> dict[str, str]:
    """Finding a module's distribution is slow, so it is done only for those that results do not list anyway."""
    others = imported - set(sys.stdlib_module_names) - {"panelboot", "numpy", "scipy", "pandas", "numba"}
    installed = importlib.metadata.packages_distributions() if others else {}
    return {own: importlib.metadata.version(own) for name in sorted(others) for own in installed.get(name, ())}
