"""Plain text and Google-style docstrings as GitHub Markdown."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n((?:(?:    .*)?\n)*)", re.MULTILINE)
_CODE_OR_FORMULA = re.compile(r"(`[^`]+`|\$\$[^$]+\$\$|\$[^$]+\$)")


class Docstring(NamedTuple):
    text: str
    sections: dict[str, str]

    @staticmethod
    def of(owner: object) -> "Docstring":
        """An inherited docstring does not count, since it describes something else."""
        whole = inspect.cleandoc(owner.__doc__ or "") + "\n"
        sections = {name: textwrap.dedent(body).strip() for name, body in _SECTION.findall(whole)}
        return Docstring(_SECTION.sub("", whole).strip(), sections)

    def entries(self, section: str) -> dict[str, str]:
        """The meanings by name. Names that share a meaning are one key, such as "draws, seed"."""
        items = re.split(r"\n(?=\S)", self.sections[section]) if section in self.sections else []
        return {names: meaning for names, _, meaning in (" ".join(item.split()).partition(": ") for item in items)}

    def names(self, section: str) -> set[str]:
        return {name.lstrip("*") for names in self.entries(section) for name in names.split(", ")}


def prose(text: str) -> str:
    """Code spans and formulas stay as they are, and the path of a page of the manual becomes a link."""
    parts = _CODE_OR_FORMULA.split(text)
    for at in range(0, len(parts), 2):
        escaped = re.sub(r"[*<\\]|(?<!\w)_|\](?=\()", r"\\\g<0>", parts[at])
        parts[at] = re.sub(r"\bdocs/([\w/-]+\.md)(#[\w-]+)?", r"[\1](../\1\2)", escaped)
    return "".join(parts)


def sentence(text: str) -> str:
    """The help of a flag or an option starts in lower case and has no full stop, as is usual in a terminal."""
    text = " ".join(text.split())
    # A first word before a comma or "(default)" is a value, whose case matters.
    text = re.sub(r"^[a-z-]+(?=[ :;']|$)(?! \(default)", lambda word: word[0].capitalize(), text)
    return prose(text if not text or text.endswith((".", "?")) else f"{text}.")


def codes(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def either(alternatives: Iterable[str]) -> str:
    *others, last = dict.fromkeys(alternatives)
    return f"{', '.join(others)} or {last}" if others else last


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty if there are no rows."""
    body = [[cell.replace("|", r"\|") for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [columns, ["---"] * len(columns), *body]) if body else ""


def fenced(language: str, code: str) -> str:
    return f"```{language}\n{code}\n```" if code else ""
