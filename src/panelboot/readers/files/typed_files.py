"""Read the formats whose columns carry their own types: Stata, SPSS, SAS and Parquet."""

import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.data.names import label, match_column
from panelboot.data.read_options import ReadOptions
from panelboot.data.time.years import fiscal_start
from panelboot.errors import DataError
from panelboot.readers.decimals import is_number
from panelboot.readers.files.encoding import from_latin1
from panelboot.readers.headings import is_period, mentions_a_period

# Dates are stored as counts, and only a display format says of what: its pattern, the origin, and the unit.
_SAS_DATES = [
    (r"(DATETIME|[BE]8601DT)", "1960-01-01", "s"),
    (r"(DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|YYMON|YYQ|YEAR|WEEKDAT|WORDDAT|[BE]8601DA|IS8601DA)", "1960-01-01", "D"),
]
_DATES = {
    "dta": [(r"%-?t?d", "1960-01-01", "D"), (r"%-?t[cC]", "1960-01-01", "ms")],
    "sav": [(r"([AEJS]?DATE|QYR|MOYR|WKYR|YMDHMS)", "1582-10-14", "s")],
    "sas7bdat": _SAS_DATES,
    "xport": _SAS_DATES,
}
_STATA_PERIODS = {"h": 2, "q": 4, "m": 12, "w": 52}  # in a year, counted from 1960


def read_statistical(content: bytes, kind: str, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """The keys get their value labels. Other columns keep their numeric codes, so that they can be regressors."""
    if kind == "xport" and len(content) % 80:  # It does not record how many rows it has.
        raise ValueError("it ends within a record")
    try:
        frame, about = _read(content, kind, options.encoding)
        labels = about.variable_value_labels
    except Exception as error:
        if options.encoding or not re.search("codec|convert string", str(error)):
            raise
        frame, about = _read(content, kind, "latin1")
        for name in frame.select_dtypes(exclude="number"):
            frame[name] = frame[name].map(from_latin1)
        labels = {
            name: {code: from_latin1(text) for code, text in own.items()}
            for name, own in about.variable_value_labels.items()
        }
        notes.append("Some text is not in the file's own encoding, and is read as cp1252. If not, set encoding.")
    for name, shown_as in about.original_variable_types.items():
        if shown_as and pd.api.types.is_numeric_dtype(frame[name]):
            frame[name] = _as_time(frame[name], shown_as, kind)
    for asked in (*options.units, options.series):
        if (name := match_column(asked, frame.columns)) and name in labels:
            frame[name] = _labelled(frame[name], labels[name])
    if (time := match_column(options.time, frame.columns)) and time in labels and frame[time].dtype.kind != "M":
        frame[time] = _labelled_periods(frame[time], labels[time], notes)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def read_parquet(content: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise DataError("Reading Parquet needs the package pyarrow. Run `pip install pyarrow`.") from None
    about = parquet.read_metadata(io.BytesIO(content))
    limits.FILE_CELLS.check(about.num_rows * about.num_columns, "The file")
    frame = pd.read_parquet(io.BytesIO(content))
    has_keys = frame.index.nlevels > 1 or frame.index.name is not None
    return frame if has_keys else frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _read(content: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """The table, and what the file says about it."""
    import pyreadstat

    def read(**more: bool) -> Any:
        reader = getattr(pyreadstat, f"read_{kind}")
        return reader(io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True, **more)

    about = read(metadataonly=True)[1]
    limits.FILE_CELLS.check((about.number_rows or 0) * about.number_columns, "The file")
    return read()[0], about


def _as_time(counts: pd.Series, shown_as: str, kind: str) -> pd.Series:
    if period := re.match(r"%-?t([hqmw])", shown_as):
        letter, per_year = period[1], _STATA_PERIODS[period[1]]
        distinct = counts.dropna().unique()
        return counts.map({n: f"{1960 + n // per_year:.0f}{letter}{n % per_year + 1:g}" for n in distinct})
    for pattern, origin, unit in _DATES[kind]:
        if re.match(pattern, shown_as):
            elapsed = np.floor(counts.to_numpy(dtype=float)).astype(f"timedelta64[{unit}]")
            return pd.Series(np.datetime64(origin, "s") + elapsed, counts.index)
    return counts


def _labelled_periods(codes: pd.Series, labels: dict[Any, str], notes: list[str]) -> pd.Series:
    """Codes 1, 2, 3 with the labels 1990, 1995, 2005 stand for those years. Labels such as Wave 1 add nothing."""
    present = codes.dropna().unique().tolist()
    named = {code: text for code in present if (text := label(labels.get(code))) not in ("", label(code))}
    if not named or all(is_period(label(code)) for code in present):
        return codes
    periods = [text for text in named.values() if is_period(text) or is_number(text) or fiscal_start(text) is not None]
    code, text = next(iter(named.items()))
    if len(periods) == len(named) and all(code in labels for code in present):
        notes.append(f"The periods are the value labels of {codes.name!r}, such as {text!r} for {label(code)}.")
        return codes.map({code: label(labels[code]) for code in present})
    if dated := [(code, text) for code, text in named.items() if mentions_a_period(text)]:
        notes.append(
            f"Not all value labels of {codes.name!r} are plain periods, so lags and filters use its codes, such as "
            f"{label(dated[0][0])} for {dated[0][1]!r}. To use the labels, give every code one such as 1990."
        )
    return codes


def _labelled(codes: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """Two codes that share a label remain two units."""
    names = {code: label(labels.get(code, code)) for code in codes.dropna().unique().tolist()}
    uses = Counter(names.values())
    return codes.map({code: name if uses[name] == 1 else f"{name} ({label(code)})" for code, name in names.items()})
