"""How to read a panel. `read_panel`, the command line and a study's `data` all take their options from here."""

from typing import Annotated, Literal

import pydantic

from panelboot.options import Options

Balance = Literal["drop-units", "drop-periods", "largest-block"]
Decimal = Literal[".", ","]
Frequency = Literal["year", "quarter", "month", "week"]
NonEmpty = Annotated[str, pydantic.Field(min_length=1, coerce_numbers_to_str=True)]


def _one_or_several(given: object) -> object:
    """Checked here, since a union would report each of its members' errors."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    texts = tuple(str(name) for name in names if isinstance(name, str | int | float) and name != "")
    if not names or len(set(texts)) < len(names) or any(isinstance(name, bool) for name in names):
        raise ValueError(f"should be a column's name, or a list of different names, not {given!r:.80}.")
    return texts if len(texts) > 1 else texts[0]


Columns = Annotated[str | tuple[str, ...], pydantic.BeforeValidator(_one_or_several)]

HEAD_ROWS = 600  # searched for the header, as are as many at the end for notes
_NAMED_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " "}


class ReadOptions(Options):
    """The options of reading a panel. What is left out is taken from the file, and any guess is reported."""

    unit: Columns | None = pydantic.Field(
        None,
        description="the column that names each row's unit, or several that do so together; by default it is taken "
        "from a two-level index, or guessed",
    )
    time: NonEmpty | None = pydantic.Field(
        None,
        description="the column that gives each row's period; by default it is taken from a two-level index, or "
        "guessed",
    )
    where: str | None = pydantic.Field(
        None, description="keep only the rows that meet this condition, such as 'year >= 1960'"
    )
    balance: Balance | None = pydantic.Field(
        None,
        description="balance the rows that a formula can use, by keeping the units that have every period, the "
        "periods that every unit has, or the largest complete block of consecutive periods",
    )
    sheet: NonEmpty | None = pydantic.Field(
        None, description="the name of the workbook's sheet to read; by default the only one that holds the table"
    )
    header: int | None = pydantic.Field(
        None,
        ge=1,
        le=HEAD_ROWS,
        description="the number of the row that names the columns, counted from 1; by default the row that names "
        "unit and time",
    )
    encoding: NonEmpty | None = pydantic.Field(
        None, description="the encoding of the file's text, such as cp1250; by default it is detected"
    )
    delimiter: str | None = pydantic.Field(
        None,
        description="what separates the fields: one character, or the word tab or space; by default it is detected",
    )
    decimal: Decimal | None = pydantic.Field(
        None, description="the decimal mark, with the other of the two marking thousands; by default it is detected"
    )
    na_values: tuple[NonEmpty, ...] = pydantic.Field(
        (), description="one or more further marks of a missing value, such as -999"
    )
    time_format: NonEmpty | None = pydantic.Field(
        None,
        description="the strptime format of the periods, such as %d/%m/%Y, %Y%m or, for quarters, %Y%q; by default "
        "it is detected",
    )
    frequency: Frequency | None = pydantic.Field(
        None, description="count each date as the year, quarter, month or week in which it falls"
    )
    series: NonEmpty | None = pydantic.Field(
        None,
        description="the column that names each row's variable, in a table that has such a column; by default it is "
        "detected",
    )

    @property
    def units(self) -> tuple[str, ...]:
        return (self.unit,) if isinstance(self.unit, str) else self.unit or ()

    @property
    def key_names(self) -> tuple[str, ...]:
        """The unit and time columns, as far as they are named."""
        return (*self.units, self.time) if self.time else self.units

    @pydantic.field_validator("na_values", mode="before")
    @classmethod
    def _one_or_more(cls, given: object) -> object:
        return [given] if isinstance(given, str | int | float) else given

    @pydantic.field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        delimiter = given and _NAMED_DELIMITERS.get(given, given)
        if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
            raise ValueError(f"{given!r} cannot separate fields. Give one character, such as ';', or tab or space.")
        return delimiter

    @pydantic.field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            "a".encode(given or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{given!r} is not an encoding. Name one such as utf-8, cp1252 or cp1251.") from None
        return given
