"""Bring the downloads of Eurostat, the OECD and FRED into the form of an ordinary table."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.data.names import folded, label, match_column
from panelboot.data.read_options import ReadOptions
from panelboot.errors import listing
from panelboot.readers.decimals import is_number
from panelboot.readers.headings import is_period

_OBSERVATION = "OBS_VALUE"  # SDMX's name for the one column of figures
PACKED_HEADING = re.compile(r"(?P<rows>\w+(?:,\w+)*)\\(?P<columns>\w+)")  # freq,unit,geo\TIME_PERIOD
_FLAGGED = re.compile(r"(:|[-+]?[\d.,]*\d) +[a-zA-Z@|]{1,5}")
_NO_DIMENSION = re.compile(r"obs_.*|value|.*(flags?|status)( codes)?|decimals|unit_mult|last update", re.IGNORECASE)
_CODE_AND_LABEL = re.compile(r"(\w+): .+")
_WITH_AREA = [  # CAUR is the series UR of the area CA
    re.compile(r"(?P<unit>[A-Z]{2})(?P<variable>[A-Z]{2,})"),
    re.compile(r"(?P<variable>.*[a-z].*)[ _.](?P<unit>[A-Z]{2,3})"),
    re.compile(r"(?P<unit>[A-Z]{2,3})[ _.](?P<variable>.*[a-z].*)"),
]


def in_plain_form(frame: pd.DataFrame, options: ReadOptions, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """The table, and if it has one figure a row, as SDMX has, the columns that may say what each figure is."""
    names = list(frame.columns)
    packed = next(filter(None, map(PACKED_HEADING.fullmatch, names)), None)
    if packed and re.search(r"time", packed[0], re.IGNORECASE) and not match_column(options.time, names):
        frame = _without_flags(frame, [name for name in names if name != packed[0]], notes)
        if not match_column(packed[0], options.key_names):
            frame = _unpacked(frame, packed, options, notes)
            return frame, list(frame.columns.drop("value"))
    if any(name.startswith(f"{_OBSERVATION}: ") for name in names):
        frame = frame.rename(
            columns=lambda name: name if name in options.key_names else _CODE_AND_LABEL.sub(r"\1", name)
        )
    if _OBSERVATION in frame or {"LOCATION", "Value"} <= set(names):  # the second is the OECD's older form
        return frame, [name for name in frame.columns if not _NO_DIMENSION.fullmatch(name)]
    places = [name for name in names if re.match(r"geo\b", folded(name))]
    if places and (periods := [name for name in names if is_period(name)]):
        flags = [name for name in names[names.index(periods[0]) :] if re.fullmatch(r"column \d+", name)]
        if flags:
            notes.append(f"{len(flags):,} column(s) of flags beside the figures are left out.")
        is_asked = any(folded(unit) == "geo" for unit in options.units) and not match_column("geo", names)
        frame = frame.drop(columns=flags).rename(columns={places[0]: "geo"} if is_asked else {})
        frame = _without_flags(frame, periods, notes)
    return frame, []


def has_a_column_for_each_unit(frame: pd.DataFrame, time: str) -> bool:
    """As FRED writes several series: each period once, with columns of numbers beside it."""
    values = frame.drop(columns=time)
    labels = _labels(values)
    names_a_unit = values.columns[:1].isin(labels).any() and values.iloc[:, 0].nunique() == 1
    is_numeric = values.shape[1] - len(labels) > max(len(labels), 1)
    return is_numeric and not names_a_unit and not frame[time].dropna().duplicated().any()


def stack_units(frame: pd.DataFrame, unit: str, time: str, faults: dict[str, str], notes: list[str]) -> pd.DataFrame:
    """`faults` gains the variables that cannot be used."""
    labels = [name for name in _labels(frame.drop(columns=time)) if name not in faults]
    names = list(frame.columns.drop([time, *labels]))
    parts = _areas_and_variables(names)
    units: dict[str, dict[str, pd.Series]] = {}
    for name, (own, variable) in parts.items():
        units.setdefault(own, {})[variable] = frame[name]
        if name in faults:
            faults[variable] = faults.pop(name)
    variables = dict.fromkeys(variable for _, variable in parts.values())
    notes.append(
        f"The table has no column {unit!r}, and is read as having a column for each unit: {listing(units, most=4)}, "
        f"with values in {listing(map(repr, variables), most=4)}."
        + (f" The column(s) {listing(map(repr, labels))} hold no numbers, and are left out." if labels else "")
    )
    return pd.concat(pd.DataFrame({unit: own, time: frame[time], **columns}) for own, columns in units.items())


def _labels(frame: pd.DataFrame) -> list[str]:
    """The columns that hold something, but no number."""
    others = frame.select_dtypes(exclude="number").dropna(axis=1, how="all")
    return [name for name in others.columns if not any(is_number(label(cell)) for cell in others[name].head(200))]


def _areas_and_variables(names: list[str]) -> dict[str, tuple[str, str]]:
    """Headings are split only if each of several areas has each of several variables."""
    for pattern in _WITH_AREA:
        parts = {name: (found["unit"], found["variable"]) for name in names if (found := pattern.fullmatch(name))}
        areas, variables = ({pair[side] for pair in parts.values()} for side in (0, 1))
        if min(len(areas), len(variables)) > 1 and len(areas) * len(variables) == len(parts) == len(names):
            return parts
    return {name: (name, "value") for name in names}


def _unpacked(frame: pd.DataFrame, packed: re.Match[str], options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """One row for each figure, as in SDMX, with a column for each dimension that the first one packs."""
    dimensions, across = packed["rows"].split(","), packed["columns"]
    keys = frame[packed[0]].map(label).str.split(",", n=len(dimensions) - 1, expand=True)
    keys = keys.reindex(columns=range(len(dimensions))).set_axis(dimensions, axis=1)
    values = frame.drop(columns=packed[0])
    if any(map(is_period, values.columns)):
        remarks = [name for name in values.columns if not is_period(name)]
        keys, values = pd.concat([keys, values[remarks]], axis=1), values.drop(columns=remarks)
    limits.FILE_CELLS.check(values.size * (len(dimensions) + 2), "Reshaped, the table")
    long = keys.iloc[np.repeat(np.arange(len(keys)), values.shape[1])]
    long = long.assign(**{across: np.tile(values.columns, len(keys)), "value": values.to_numpy(object).ravel()})
    time = next((name for name in (across, *dimensions) if folded(name) in ("time", "time_period")), across)
    if len({re.sub(r"\d", "", period) for period in long[time].unique()}) > 1:
        # Years, quarters and months stand side by side, and each row has figures in one kind only.
        long = long[(long["value"].notna() & (long["value"].astype(str).str.strip() != ":")).to_numpy()]
    if options.time and not match_column(options.time, long.columns):
        long = long.rename(columns={time: options.time})
    notes.append(f"The table is read as Eurostat's, with the columns {listing(long.columns, most=12)}.")
    return long


def _without_flags(frame: pd.DataFrame, names: Sequence[str], notes: list[str]) -> pd.DataFrame:
    """Eurostat writes `5.4 p` for a provisional figure, and `: c` for a confidential one."""
    frame, flagged = frame.copy(deep=False), []
    for name in (name for name in names if pd.api.types.is_string_dtype(frame[name].dtype)):
        cells = frame[name].tolist()
        matches = [isinstance(cell, str) and _FLAGGED.fullmatch(cell.strip()) for cell in cells]
        flagged += [match[0] for match in matches if match]
        plain = [match[1] if match else cell for match, cell in zip(matches, cells, strict=True)]
        frame[name] = pd.Series(plain, frame.index, dtype=object)
    if flagged:
        notes.append(f"The flags of {len(flagged):,} figure(s), as in {flagged[0]!r}, are left out.")
    return frame
