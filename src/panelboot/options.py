"""Typed options, and validation errors in the user's terms."""

import functools
import re
import types
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import pydantic
import yaml

from panelboot import limits
from panelboot.errors import OptionError, nearest, suggestion

# The options that give variables a role in a design. They mean the same to every estimator that has them.
ROLE_OPTIONS = "weights", "cluster", "sample"


class Options(pydantic.BaseModel):
    """Base of every set of options: immutable, and a misspelt key is an error."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") == "forbid":
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}. {suggestion(key, list(cls.model_fields))}")
        return given


Parsed = TypeVar("Parsed", bound=Options)
Item = TypeVar("Item")
Listed = Annotated[
    list[Item], pydantic.BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
]
OneOrMore = Annotated[Listed[Item], pydantic.Field(min_length=1)]


def parse(schema: type[Parsed], given: object, where: str) -> Parsed:
    """Validate `given`, naming `where` it came from in any error."""
    try:
        return schema.model_validate(given)
    except pydantic.ValidationError as error:
        raise OptionError("\n".join(f"{where}: {_reword(problem)}" for problem in error.errors())) from None


def choose(what: str, name: object, valid: Sequence[str]) -> str:
    """Return `name` if it is one of the valid ones."""
    if not isinstance(name, str) or name not in valid:
        raise OptionError(f"Unknown {what} {name!r}. {suggestion(name, valid)}")
    return name


def choose_entry(what: str, name: object, valid: Sequence[str]) -> str:
    """The same in a registry to which users can add."""
    if callable(name):
        called = getattr(name, "__name__", "name")
        raise OptionError(f"The {what} is a function. Put it under @pb.{what}, and give its name as text: {called!r}.")
    try:
        return choose(what, name, valid)
    except OptionError as error:
        raise OptionError(f"{error} If it is your own, load its file with --code, or define it first.") from None


def or_else(should_be: str) -> pydantic.WrapValidator:
    """One message for a union of types, where pydantic would give one for each."""

    def validate(given: Any, usual: pydantic.ValidatorFunctionWrapHandler) -> Any:
        try:
            return usual(given)
        except pydantic.ValidationError:
            raise ValueError(f"should be {should_be}, not {given!r:.60}.") from None

    return pydantic.WrapValidator(validate)


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union, or else the one type, without their constraints."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        return [member for argument in arguments for member in alternatives(argument)]
    return alternatives(arguments[0]) if origin is typing.Annotated else [annotation]


def choices(annotation: Any) -> list[Any]:
    """The values that a Literal annotation allows, optional or not."""
    literals = (member for member in alternatives(annotation) if typing.get_origin(member) is typing.Literal)
    return [value for literal in literals for value in typing.get_args(literal)]


def _reword(problem: Any) -> str:
    path = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in problem["loc"]).lstrip(".")
    if problem["type"] == "missing":
        return f"{path} is missing; add it."
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"expected `key: value` entries, not {problem['input']!r:.80}."
    else:
        message = f"{problem['msg'].replace('Input should', 'should')}, not {problem['input']!r:.80}."
        if problem["type"] == "literal_error":
            valid = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
            message += f" {suggestion(problem['input'], valid)}" if nearest(problem["input"], valid) else ""
    return f"{path}: {message}" if path else message


class Scalar(NamedTuple):
    """A value that YAML takes for something other than text, such as `001`, `no` or `null`."""

    keys: tuple[str, ...]  # those that lead to it, outermost first
    listed: bool  # whether it is an item of a list
    null: bool


def read_yaml(path: Path, is_text: Callable[[Scalar], bool] = lambda scalar: False) -> Any:
    """Every key is read as it is written, and so is each value that `is_text` picks."""
    try:
        limits.STUDY_BYTES.check(path.stat().st_size, str(path))
        return _StrictLoader(path.read_bytes(), is_text).get_single_data()
    except (OSError, yaml.YAMLError, ValueError, RecursionError) as error:
        reason = " ".join(str(error).replace('in "<byte string>", ', "at ").split())
        raise OptionError(f"Cannot read {path}: {reason} Correct the file; quote text that has : # [ or {{.") from None


class _StrictLoader(yaml.SafeLoader):
    """YAML itself lets a repeated key replace the first, aliases grow without bound, and the name 010 become 8."""

    def __init__(self, content: bytes, is_text: Callable[[Scalar], bool]) -> None:
        super().__init__(content)
        self._is_text = is_text

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise ValueError(f"a key in line {key.start_mark.line + 1} is not text.")
            if key.value in seen:
                raise ValueError(f"the key {key.value!r} is repeated in line {key.start_mark.line + 1}.")
            seen.add(key.value)
        return node

    def construct_document(self, node: yaml.Node) -> Any:
        @functools.cache
        def size(part: yaml.Node | tuple[yaml.Node, yaml.Node]) -> int:
            inner = part if isinstance(part, tuple) else () if isinstance(part, yaml.ScalarNode) else part.value
            return sum(map(size, inner)) or 1

        limits.STUDY_VALUES.check(size(node), "The file")
        return self._content(node, (), listed=False)

    def _content(self, node: yaml.Node, keys: tuple[str, ...], listed: bool) -> Any:
        if isinstance(node, yaml.SequenceNode) and node.tag == self.DEFAULT_SEQUENCE_TAG:
            return [self._content(item, keys, listed=True) for item in node.value]
        if isinstance(node, yaml.MappingNode) and node.tag == self.DEFAULT_MAPPING_TAG:
            self.flatten_mapping(node)  # which writes out what `<<` merges in
            return {key.value: self._content(value, (*keys, key.value), listed=False) for key, value in node.value}
        written = keys and isinstance(node, yaml.ScalarNode) and node.value
        if written and self._is_text(Scalar(keys, listed, null=node.tag.endswith(":null"))):
            return written
        return self.construct_object(node, deep=True)
