"""Read the formats whose columns carry their own types: Stata, SPSS, SAS and Parquet."""

import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.errors import DataError
from panelboot.panel.names import label, match_column
from panelboot.panel.read_options import ReadOptions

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


def read_statistical(content: bytes, kind: str, options: ReadOptions) -> pd.DataFrame:
    """Units get their value labels. Other columns keep their numeric codes, so that they can be regressors."""
    import pyreadstat

    def read(**more: bool) -> Any:
        reader = getattr(pyreadstat, f"read_{kind}")
        return reader(io.BytesIO(content), encoding=options.encoding, disable_datetime_conversion=True, **more)

    if kind == "xport" and len(content) % 80:  # It does not record how many rows it has.
        raise ValueError("it ends within a record")
    about = read(metadataonly=True)[1]
    limits.FILE_CELLS.check((about.number_rows or 0) * about.number_columns, "The file")
    frame: pd.DataFrame = read()[0]
    for name, shown_as in about.original_variable_types.items():
        if shown_as and pd.api.types.is_numeric_dtype(frame[name]):
            frame[name] = _as_time(frame[name], shown_as, kind)
    if (unit := match_column(options.unit, frame.columns)) and unit in about.variable_value_labels:
        frame[unit] = _labelled(frame[unit], about.variable_value_labels[unit])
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


def _labelled(codes: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """Two codes that share a label remain two units."""
    names = {code: label(labels.get(code, code)) for code in codes.dropna().unique().tolist()}
    uses = Counter(names.values())
    return codes.map({code: name if uses[name] == 1 else f"{name} ({label(code)})" for code, name in names.items()})
