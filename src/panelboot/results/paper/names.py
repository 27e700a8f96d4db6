"""Terms as an author names them, and as a reader should see them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from panelboot.data.names import canonical, find_term, spellings, without_bases
from panelboot.errors import OptionError, listing, nearest, suggestion
from panelboot.formula.parts import split_outside_brackets

_LEVEL = re.compile(r"(.+?)\[(?:T\.)?(.*)\]", re.DOTALL)
_CATEGORY = re.compile(r"C\((.+?)(?:, base=(.*))?\)", re.DOTALL)
_SHIFT = re.compile(r"(lag|lead)\((.+?)(?:, (\d+))?\)")
_WRAPPERS = {"long_run": "{}, long run", "diff": "\u0394 {}"} | {
    own: f"{own}({{}})" for own in ("log", "exp", "sqrt", "abs")
}


def unquoted(name: str) -> str:
    """Backticks are for typing a name, not for reading it."""
    return re.sub(r"`([^`]+)`", r"\1", name)


def matching(pattern: str, names: Sequence[str], option: str) -> list[str]:
    """The term of this name with all its levels or units, or else those that fit where * stands for any text."""
    for (wanted, spelt_names), (_, families) in zip(
        *(spellings(pattern, own) for own in (names, list(map(family, names)))), strict=True
    ):
        if found := [name for name, *own in zip(names, spelt_names, families, strict=True) if wanted in own]:
            return found
    wildcard = re.compile(".*".join(map(re.escape, canonical(pattern).split("*"))), re.IGNORECASE)
    spelt = {name: (canonical(name), without_bases(canonical(name))) for name in names}
    if found := [name for name in names if any(map(wildcard.fullmatch, spelt[name]))]:
        return found
    raise OptionError(f"{option}: no row is called {pattern!r}. {suggestion(pattern, names)}")


def family(term: str) -> str:
    """Without its levels or its unit."""
    return ":".join(
        level[1] if (level := _LEVEL.fullmatch(part)) else part for part in split_outside_brackets(term, ":")
    )


def category(term: str) -> tuple[str, str, str | None] | None:
    """If the term is one dummy: its variable, its level, and the base that the formula names."""
    level = _LEVEL.fullmatch(term) if len(split_outside_brackets(term, ":")) == 1 else None
    found = level and _CATEGORY.fullmatch(level[1])
    return (unquoted(found[1]), level[2], found[2]) if level and found else None


class Labels:
    """A variable's label passes on to its lags, levels and interactions, unless those have their own."""

    def __init__(
        self, given: Mapping[str, str] | Sequence[str], names: Iterable[str], of_equations: Collection[str] = ()
    ) -> None:
        """In the terms `of_equations`, a colon follows the name of an equation and is no interaction."""
        self._of_equations = of_equations
        known = list({canonical(own): unquoted(own) for name in names for own in _with_parts(name) if own}.values())
        pairs = given.items() if isinstance(given, Mapping) else (_split_pair(own, known) for own in given)
        self._texts: dict[str, str] = {}
        lacking = []
        for name, text in pairs:
            if (at := _find(name, known)) is None:
                lacking.append(name)
            elif self._texts.setdefault(canonical(known[at]), text) != text:
                raise OptionError(f"labels: {known[at]} has two labels. Give it one.")
        # One set of labels may serve all of a paper's tables, so this is no error.
        hints = (f"Did you mean {close[0]!r}?" for name in lacking if (close := nearest(name, known)))
        note = f"labels: no row or variable is called {listing(map(repr, lacking))}. {next(hints, '')}".strip()
        self.unused = [note] if lacking else []
        self.authored = set(self._texts.values())  # and all that were made from those

    def of(self, name: str) -> str:
        label, is_authored = self._made(name)
        self.authored |= {label} if is_authored else set()
        return label

    def own(self, name: str) -> str | None:
        return self._texts.get(canonical(name))

    def _made(self, name: str) -> tuple[str, bool]:
        if (own := self.own(name)) is not None:
            return own, True
        pattern, parts = _structure(name)
        pattern = pattern.replace(" \u00d7 ", ": ", int(name in self._of_equations))
        made = [self._made(part) for part in parts]
        is_authored = any(own for _, own in made)
        if is_authored or (re.search(r"\bC\(", name) and parts):
            return pattern.format(*(label for label, _ in made)), is_authored
        return unquoted(name), False


def _structure(name: str) -> tuple[str, list[str]]:
    """How to say a term in words, and the names that fill that pattern."""
    if len(parts := split_outside_brackets(name, ":")) > 1:
        return " \u00d7 ".join(["{}"] * len(parts)), parts
    if level := _LEVEL.fullmatch(name):
        text = level[2].replace("{", "{{").replace("}", "}}")
        return f"{{}} = {text}" if _CATEGORY.fullmatch(level[1]) else f"{{}}, {text}", [level[1]]
    if found := _CATEGORY.fullmatch(name):
        return "{}", [found[1]]
    if shift := _SHIFT.fullmatch(name):
        return "{} (t" + ("\u2212" if shift[1] == "lag" else "+") + f"{shift[3] or 1})", [shift[2]]
    call = re.fullmatch(r"(\w+)\((.+)\)", name)
    return (_WRAPPERS[call[1]], [call[2]]) if call and call[1] in _WRAPPERS and "," not in call[2][-4:] else ("", [])


def _with_parts(name: str) -> list[str]:
    return [name, *(own for part in _structure(name)[1] for own in _with_parts(part))]


def _find(name: str, known: Sequence[str]) -> int | None:
    """A number may be written as 1 or 1.0."""
    found = find_term(name, known)
    return find_term(re.sub(r"^(-?\d+)\.0$", r"\1", name), known) if found is None else found


def _split_pair(entry: str, known: Sequence[str]) -> tuple[str, str]:
    """TERM=TEXT. A hypothesis has an = of its own, and so may the text."""
    pairs = [(entry[: sign.start()], entry[sign.end() :].strip()) for sign in re.finditer("=", entry)]
    if not pairs:
        raise OptionError(f"labels: cannot read {entry!r:.80}. Write TERM=TEXT, as in 'log(k)=Capital'.")
    return next((pair for pair in reversed(pairs) if _find(pair[0], known) is not None), pairs[0])
