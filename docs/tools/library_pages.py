"""The pages on what `panelboot` exports, from signatures and docstrings."""

import inspect
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from markup import Docstring, codes, fenced, prose, table

import panelboot

_EXPORTED = {name: getattr(panelboot, name) for name in panelboot.__all__}
_FIRST = "read_panel", "fit", "diagnose", "unit_root_table", "table", "plot", "advise", "run", "load", "Panel", "Fit"
_IN_ORDER = {name: _EXPORTED[name] for name in (*_FIRST, *_EXPORTED) if name in _EXPORTED}

FUNCTIONS = {name: own for name, own in _IN_ORDER.items() if inspect.isfunction(own)}
ERRORS = {name: own for name, own in _IN_ORDER.items() if inspect.isclass(own) and issubclass(own, Exception)}
RESULTS = {name: own for name, own in _IN_ORDER.items() if name not in FUNCTIONS | ERRORS}


def functions() -> Iterator[str]:
    yield "# Functions"
    yield "The examples assume `import panelboot as pb`. [Results](results.md) describes what the functions return."
    for name, function in FUNCTIONS.items():
        yield f"## {name}"
        yield from _call(f"pb.{name}", function)


def results() -> Iterator[str]:
    yield "# Results"
    yield (
        "The [functions](functions.md) return these objects, so you never need to construct one. Each prints as a\n"
        "table and can be pickled. The examples assume `import panelboot as pb`."
    )
    for name, result in RESULTS.items():
        docstring = Docstring.of(result)
        yield f"## {name}"
        yield prose(docstring.text)
        yield _meanings("Attribute", attributes(result))
        yield fenced("pycon", docstring.sections.get("Example", ""))
        for method_name, method in methods(result).items():
            yield f"### {name}.{method_name}"
            yield from _call(f"{name}.{method_name}", method)


def errors() -> Iterator[str]:
    yield "# Errors and warnings"
    yield "Each class is exported, so that a program can catch it, as in `except pb.DataError`."
    for name, error in sorted(ERRORS.items(), key=lambda item: _lineage(item[1])):
        docstring = Docstring.of(error)
        yield f"## {name}"
        yield prose(docstring.text)
        yield f"It is a subclass of {' and '.join(f'`{base.__name__}`' for base in error.__bases__)}."
        yield _meanings("Attribute", docstring.entries("Attributes"))
        yield fenced("pycon", docstring.sections.get("Example", ""))


def methods(result: type) -> dict[str, Callable[..., Any]]:
    """Those that users call, which are the ones under `@public`."""
    members = {name: own for name, own in _members(result).items() if inspect.isfunction(own)}
    return {name: own for name, own in members.items() if hasattr(own, "__wrapped__")}


def attributes(result: type) -> dict[str, str]:
    """Those in its docstring, and then its other properties. A Panel's other properties serve only the estimators."""
    docstring = Docstring.of(result)
    properties = {
        name: " ".join(Docstring.of(own).text.split())
        for name, own in _members(result).items()
        if isinstance(own, property | cached_property) and name not in docstring.names("Attributes")
    }
    return docstring.entries("Attributes") | ({} if result is panelboot.Panel else properties)


def _members(result: type) -> dict[str, Any]:
    return {name: own for base in reversed(result.__mro__) for name, own in vars(base).items() if name[0] != "_"}


def _lineage(error: type) -> list[str]:
    """Sorts each class directly after its parent."""
    return [base.__name__ for base in reversed(error.__mro__) if base in ERRORS.values()]


def _call(name: str, function: Callable[..., Any]) -> Iterator[str]:
    docstring = Docstring.of(function)
    yield fenced("python", _signature(name, function))
    yield prose(docstring.text)
    yield _meanings("Argument", docstring.entries("Args"))
    if returns := docstring.sections.get("Returns"):
        yield f"**Returns:** {_linked(prose(returns))}"
    yield _meanings("Raises", docstring.entries("Raises"))
    yield fenced("pycon", docstring.sections.get("Example", ""))


def _linked(text: str) -> str:
    for name in RESULTS:
        text = text.replace(f"`{name}`", f"[`{name}`](results.md#{name.lower()})")
    return text


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Without annotations, whose spelling depends on the versions of Python and pandas."""
    parameters = [own.replace(annotation=own.empty) for own in inspect.signature(function).parameters.values()]
    line = name + str(inspect.Signature([own for own in parameters if own.name != "self"])).replace("'", '"')
    if len(line) <= 80:
        return line
    return f"{name}(\n    " + line[len(name) + 1 : -1].replace(", ", ",\n    ") + ",\n)"


def _meanings(what: str, entries: dict[str, str]) -> str:
    return table((what, "Meaning"), [(codes(names.split(", ")), prose(text)) for names, text in entries.items()])
