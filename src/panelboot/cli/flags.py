"""Flags made from Options classes, so that the command line never lists or checks an option itself."""

import argparse
import contextlib
import functools
import typing
import warnings
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from pydantic.fields import FieldInfo

from panelboot.cli import StoreLast
from panelboot.data.panel import Panel
from panelboot.data.read_options import ReadOptions
from panelboot.errors import PanelbootWarning
from panelboot.options import ROLE_OPTIONS, Options, alternatives, choices, choose_entry
from panelboot.readers.read import read_panel
from panelboot.simulation.streams import fresh_seed

FORMATS = "text", "json", "csv", "markdown", "latex"

_SEQUENCES = list, tuple, dict  # a mapping is typed as one flag for each of its entries


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    """DATA, and a flag for each option of `read_panel`."""
    kinds = "CSV, TSV, Excel, Stata, SPSS, SAS or Parquet"
    parser.add_argument("data", metavar="DATA", help=f"a {kinds} file, or a bundled panel such as grunfeld")
    about = "What is left out is taken from the file, and any guess is reported."
    add_option_flags(parser.add_argument_group("data", about), {"data": ReadOptions})


def add_draw_flags(
    draws: "argparse._ActionsContainer", schemes: Mapping[str, Sequence[str]], other_draws: str = ""
) -> None:
    """`schemes` has those of each estimator or diagnostic, with its default first."""
    owners: dict[str, list[str]] = {}
    for owner, own in schemes.items():
        if len(own) > 1:
            owners.setdefault("|".join(own), []).append(owner)
    about = "; ".join(f"{own} ({', '.join(names)})" for own, names in owners.items())
    draws.add_argument(
        "--bootstrap", metavar="SCHEME", help=f"the bootstrap scheme, of which the first is the default: {about}"
    )
    draws.add_argument(
        "--draws", metavar="B", type=_count_or_word, help=f"how many bootstrap draws; default: 999{other_draws}"
    )
    draws.add_argument("--seed", type=int, help="fixes the random numbers; default: a fresh seed, which is shown")


def _count_or_word(text: str) -> int | str:
    """The options' own check words any refusal."""
    return int(text) if text.lstrip("-").isdecimal() else text


def draw_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Of diagnostics, which draw only when a scheme is named. One seed reproduces the whole command."""
    asked = given(arguments, ("bootstrap", "draws", "seed"))
    if "bootstrap" in asked:
        return {"seed": fresh_seed()} | asked
    if asked:
        warnings.warn(f"--{next(iter(asked))} has no effect without --bootstrap.", PanelbootWarning, stacklevel=2)
    return {}


def read_data(arguments: argparse.Namespace) -> Panel:
    return read_panel(arguments.data, **given(arguments, ReadOptions.model_fields))


def data_words(arguments: argparse.Namespace) -> tuple[str, ...]:
    """DATA and its flags, as another command would be given them."""
    options = given(arguments, ReadOptions.model_fields).items()
    pairs = ((name, item) for name, value in options for item in (value if isinstance(value, list) else [value]))
    return arguments.data, *(f"--{name.replace('_', '-')}={value}" for name, value in pairs)


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Only the flags that were typed, so that defaults stay with their options."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def option_names(schemas: Iterable[type[Options]]) -> list[str]:
    return list(dict.fromkeys(name for schema in schemas for name in schema.model_fields))


def options_for(
    what: str, names: Iterable[str], schemas: Mapping[str, type[Options]], arguments: argparse.Namespace
) -> list[tuple[str, dict[str, Any]]]:
    """Each name with the typed options that it has. One that none of them has goes to all, which refuse it.

    So do weights, clusters and the sample, since models that differed in those would pass for comparable.
    """
    chosen = [(name, schemas[choose_entry(what, name, list(schemas))]) for name in names]
    options, known = given(arguments, option_names(schemas.values())), option_names(schema for _, schema in chosen)
    known = [name for name in known if name not in ROLE_OPTIONS]
    return [
        (name, {key: value for key, value in options.items() if key in schema.model_fields or key not in known})
        for name, schema in chosen
    ]


def add_option_flags(
    group: "argparse._ActionsContainer",
    schemas: Mapping[str, type[Options]],
    renamed: Mapping[str, str] | None = None,
    without: Container[str] = (),
) -> None:
    """One flag for each option of any of these schemas, which may share a name and differ in its values."""
    for name in (own for own in option_names(schemas.values()) if own not in without):
        fields = {owner: schema.model_fields[name] for owner, schema in schemas.items() if name in schema.model_fields}
        kinds = {kind for field in fields.values() for kind in _kinds(field.annotation)}
        about = _help(fields) if len(schemas) > 1 else next(iter(fields.values())).description or ""
        name = (renamed or {}).get(name, name)
        flag: dict[str, Any] = {"dest": name, "help": about.replace("%", "%%")}
        if kinds == {bool}:
            flag["action"] = argparse.BooleanOptionalAction
        else:
            flag |= {"metavar": _metavar(fields.values()), "type": functools.partial(_typed, kinds)}
            flag |= {"action": _AppendNamed if {int, dict} <= kinds else _Append} if kinds & set(_SEQUENCES) else {}
            flag |= {"nargs": "?", "const": True} if bool in kinds else {}
        group.add_argument(f"--{name.replace('_', '-')}", **flag)


def _help(fields: Mapping[str, FieldInfo]) -> str:
    """Each meaning of a flag, with those that it has this meaning for, and their own values where these differ."""
    owners: dict[tuple[str, str], list[str]] = {}
    usual = next((field.description for field in fields.values() if field.description), "")
    for owner, field in fields.items():
        values = "|".join(map(str, choices(field.annotation)))
        owners.setdefault((field.description or usual, values), []).append(owner)
    meanings: dict[str, list[str]] = {}
    differ = len({values for _, values in owners}) > 1
    for (meaning, values), names in owners.items():
        meanings.setdefault(meaning, []).append(", ".join(names) + (f": {values}" if differ and values else ""))
    return "; or ".join(f"{meaning} ({'; '.join(users)})".strip() for meaning, users in meanings.items())


def _metavar(fields: Iterable[FieldInfo]) -> str | None:
    """The flag's fixed values, if it has any, after N if it also takes any whole number."""
    annotations = [field.annotation for field in fields]
    values = list(dict.fromkeys(str(value) for annotation in annotations for value in choices(annotation)))
    number = ["N"] if any(int in alternatives(annotation) for annotation in annotations) else []
    return "|".join(number + values) if values else None


class _Append(argparse.Action):
    """Repeated values make a list, but a bare switch stays a switch."""

    def __call__(self, parser: object, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        items = [*(earlier if isinstance(earlier, list) else []), value]
        setattr(namespace, self.dest, value if isinstance(value, bool) else items)


class _AppendNamed(_Append, StoreLast):
    """Entries such as x=2 make a list, and any other value stands alone."""

    def __call__(self, parser: object, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        if "=" not in str(value) and not isinstance(earlier, list):
            return StoreLast.__call__(self, parser, namespace, value, flag)
        setattr(namespace, self.dest, earlier if isinstance(earlier, list | None) else [earlier])
        super().__call__(parser, namespace, value, flag)


def _kinds(annotation: Any) -> set[type]:
    """The types of the values that an annotation allows, and of their items."""
    kinds = {type(value) for value in choices(annotation)}
    for member in alternatives(annotation):
        if (origin := typing.get_origin(member)) in _SEQUENCES:
            kinds |= {origin, *_kinds(typing.get_args(member)[0])}
        elif isinstance(member, type) and member is not type(None):
            kinds.add(member)
    return kinds


def _typed(kinds: set[type], text: str) -> object:
    """Text that fits none of the kinds is passed on, for its option to refuse in its own words."""
    if bool in kinds and text in ("true", "false"):
        return text == "true"
    for kind in int, float:
        if kind in kinds:
            with contextlib.suppress(ValueError):
                return kind(text)
    return text
