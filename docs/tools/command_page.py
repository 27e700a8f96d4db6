"""The page on the command line, from its parsers. argparse's own layout depends on the terminal and on Python."""

import argparse
import importlib
import re
from collections.abc import Iterator

from markup import codes, either, fenced, prose, sentence, table

from panelboot.cli import COMMANDS


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "With `--help`, a command prints its flags in the terminal. A command exits with status 0 if it succeeds,\n"
        "with 2 if its input is wrong, and with 1 if it fails for another reason."
    )
    first_with: dict[str, str] = {}  # for each table of a group's flags, the command that shows it
    for command, purpose in COMMANDS.items():
        own = parser(command)
        yield f"## panelboot {command}"
        yield sentence(purpose)
        yield fenced("text", _synopsis(command, own))
        yield _flags([action for group in own._action_groups[:2] for action in group._group_actions])
        for group in own._action_groups[2:]:
            yield f"**{(group.title or '').capitalize()}.** {prose(group.description or '')}".strip()
            first = first_with.setdefault(flags := _flags(group._group_actions), command)
            yield flags if first == command else f"These flags are those of [`panelboot {first}`](#panelboot-{first})."


def parser(command: str) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(allow_abbrev=False)
    importlib.import_module(f"panelboot.cli.{command.replace('-', '_')}").add_arguments(made)
    return made


def _synopsis(command: str, own: argparse.ArgumentParser) -> str:
    positional = [_value(action) for action in own._actions if not action.option_strings]
    flags = [action for action in own._actions if action.option_strings and action.dest != "help"]
    required = [f"{action.option_strings[0]} {action.dest.upper()}" for action in flags if action.required]
    return " ".join(["panelboot", command, *positional, *required, *["[FLAGS]"] * bool(flags)])


def _flags(actions: list[argparse.Action]) -> str:
    shown = [action for action in actions if action.help != argparse.SUPPRESS and action.dest != "help"]
    return table(("Argument", "Meaning"), map(_row, shown))


def _row(action: argparse.Action) -> tuple[str, str]:
    """A list of choices goes with the meaning, where it has room."""
    value, meaning = _value(action), sentence((action.help or "") % vars(action))
    if "|" in value and not value.isupper():
        values = ["a whole number" if own == "N" else f"`{own}`" for own in re.findall(r"[^][|]+", value)]
        meaning += f" Choose {either(values)}."
        value = action.dest.upper()
    if isinstance(action.default, str | int) and action.default and "default" not in meaning:
        meaning += f" The default is `{action.default}`."
    return codes([f"{flag} {value}".strip() for flag in action.option_strings] or [value]), meaning.strip()


def _value(action: argparse.Action) -> str:
    name = str(action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper())
    forms: dict[object, str] = {0: "", "?": f"[{name}]", "*": f"[{name} ...]", "+": f"{name} ..."}
    return forms.get(action.nargs, name)
