"""The fields of an Options class as a table: each with its values, its default and its meaning."""

import json
import typing
from collections.abc import Iterable
from typing import Any

import pydantic
from markup import either, sentence, table
from pydantic.fields import FieldInfo

from panelboot.options import Options

_TYPES = {"string": "text", "integer": "a whole number", "number": "a number"}
# pydantic keeps its own name for a bound that follows a validator.
_BOUNDS = {
    "of at least": (max, "minimum", "ge"),
    "above": (max, "exclusiveMinimum", "gt"),
    "up to": (min, "maximum", "le"),
    "below": (min, "exclusiveMaximum", "lt"),
}


def option_table(schema: type[Options], what: str, names: Iterable[str] | None = None, in_yaml: bool = False) -> str:
    """`what` heads the first column. Values are spelt as in Python, or else as in a YAML file."""
    properties, fields = schema.model_json_schema()["properties"], schema.model_fields
    rows = [
        (
            f"[`{name}`](#{name})" if schemas_in(fields[name].annotation) else f"`{name}`",
            _values(properties[name], in_yaml),
            _default(fields[name], in_yaml),
            sentence(fields[name].description or ""),
        )
        for name in (fields if names is None else names)
    ]
    return table((what, "Values", "Default", "Meaning"), rows)


def schemas_in(annotation: Any) -> list[type[Options]]:
    """Those of a key that holds further keys, which have a section of their own under its name."""
    if isinstance(annotation, type) and issubclass(annotation, Options):
        return [annotation]
    return [schema for argument in typing.get_args(annotation) for schema in schemas_in(argument)]


def _values(schema: dict[str, Any], in_yaml: bool) -> str:
    return either(_alternatives(schema, in_yaml))


def _alternatives(schema: dict[str, Any], in_yaml: bool) -> list[str]:
    """In words, from a JSON schema."""
    if "anyOf" in schema:
        outer = {key: value for key, value in schema.items() if key != "anyOf"}
        members = [outer | member for member in schema["anyOf"] if member.get("type") != "null"]
        return [words for member in members for words in _alternatives(member, in_yaml)]
    if "enum" in schema or "const" in schema:
        return [_spelt(value, in_yaml) for value in schema.get("enum") or [schema["const"]]]
    kind = schema.get("type", "object")
    if kind == "boolean":
        return [_spelt(True, in_yaml), _spelt(False, in_yaml)]
    if kind == "object":
        return ["a mapping"]
    if kind == "array":
        return ["a pair"] if "prefixItems" in schema else [f"a list (each item is {_values(schema['items'], in_yaml)})"]
    return [f"{_TYPES[kind]} {_range(schema)}".strip()]


def _range(schema: dict[str, Any]) -> str:
    bounds = {
        words: f"{tightest(given):,.10g}"
        for words, (tightest, *keys) in _BOUNDS.items()
        if (given := [schema[key] for key in keys if key in schema])
    }
    if bounds.keys() == {"of at least", "up to"}:
        return "from {} to {}".format(*bounds.values())
    return " and ".join(f"{words} {bound}" for words, bound in bounds.items())


def _default(field: FieldInfo, in_yaml: bool) -> str:
    if field.is_required():
        return "required"
    default = _plain(field.get_default(call_default_factory=True))
    if isinstance(default, list) and default:
        return ", ".join(_spelt(item, in_yaml) for item in default)
    return "not set" if default in (None, "", [], {}) else _spelt(default, in_yaml)


def _plain(value: object) -> object:
    """An entry that has only a name is written as that name."""
    if isinstance(value, list | tuple):
        return [item for item in map(_plain, value) if item != {}]
    if isinstance(value, pydantic.BaseModel):
        given = value.model_dump(exclude_defaults=True)
        return given["name"] if list(given) == ["name"] else given
    return value


def _spelt(value: object, in_yaml: bool) -> str:
    return f"`{value if isinstance(value, str) or not in_yaml else json.dumps(value)}`"
