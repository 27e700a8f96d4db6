"""Labels and the names of columns and terms, as people type them."""

import datetime
import functools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from panelboot.errors import DataError, OptionError, listing, suggestion
from panelboot.typing import Floats

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u00ad"))


def label(value: object) -> str:
    """A cell as text, the same whichever kind of file held it: 7.0 is 7, and stray spaces are gone."""
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    text = str(value)
    return " ".join((text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)).split())


def folded(name: object) -> str:
    """What two spellings of one name have in common."""
    return unicodedata.normalize("NFKC", label(name)).casefold()


def sorted_labels(labels: Iterable[str]) -> tuple[str, ...]:
    """Numbers sort as numbers, whether a file or a DataFrame held them."""
    by_text = sorted(set(labels))
    numbers = as_numbers(by_text)
    if not np.isfinite(numbers).all():
        return tuple(by_text)
    return tuple(by_text[at] for at in np.argsort(numbers, kind="stable"))


def as_numbers(labels: Iterable[object]) -> Floats:
    """Missing for a label that is not a number."""
    return np.asarray(pd.to_numeric(np.fromiter(labels, dtype=object), errors="coerce"), dtype=float)


def match_column(name: str | None, columns: Iterable[str]) -> str | None:
    """The column that `name` means, in any letter case, if there is one."""
    names, wanted = list(columns), folded(name)
    if name is None or name in names:
        return name
    matches = [column for column in names if folded(column) == wanted]
    if len(matches) > 1:
        raise DataError(f"{name!r} could be any of the columns {listing(matches)}. Write it in the same letter case.")
    return matches[0] if matches else None


def find_column(name: str, columns: Iterable[str]) -> str:
    if (found := match_column(name, columns)) is None:
        raise DataError(f"The data have no column {name!r}. {suggestion(name, list(columns))}")
    return found


def columns_called(wanted: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The columns that have one of these lower-case names, in the order of the names."""
    return [column for name in wanted for column in columns if folded(column) == name]


def find_term(name: str, terms: Sequence[str]) -> int | None:
    """Where the one term that `name` can mean stands, if there is one."""
    return next((known.index(wanted) for wanted, known in spellings(name, terms) if known.count(wanted) == 1), None)


def choose_term(name: str, terms: Sequence[str], lack: str) -> str:
    """The term that `name` means. `lack` begins the error, as in "The formula has no slope"."""
    if (found := find_term(name, terms)) is None:
        raise OptionError(f"{lack} {name!r}. {suggestion(name, terms)}")
    return terms[found]


def spellings(name: str, terms: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """A name and the terms in ever looser spellings, so that letter case matters only where it must."""
    yield name.strip(), list(terms)
    yield canonical(name), (spelt := _all_canonical(tuple(terms)))
    yield canonical(name).casefold(), [term.casefold() for term in spelt]
    yield canonical(name).casefold(), [without_bases(term).casefold() for term in spelt]


@functools.lru_cache(maxsize=16)  # A hypothesis may name each of thousands of terms.
def _all_canonical(terms: tuple[str, ...]) -> list[str]:
    return [canonical(term) for term in terms]


def canonical(term: str) -> str:
    """Spaces, backticks and the kind of quotes do not matter; lag(x) is lag(x, 1), and C(g)[a] is C(g)[T.a]."""
    return squeezed(term).replace(",1)", ")").replace(")[T.", ")[")


def squeezed(term: str) -> str:
    return re.sub(r"[\s`]", "", label(term)).replace('"', "'")


def without_bases(term: str) -> str:
    """Of a squeezed term: C(g,base=1)[2] may be called C(g)[2]."""
    return re.sub(r",base=('[^']*'|[^)']*)\)", ")", term)
