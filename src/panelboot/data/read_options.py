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
    unit: Columns | None = pydantic.Field(None, description="the column that names each row's unit, or one of several")
    time: NonEmpty | None = pydantic.Field(None, description="the column that gives each row's period")
    where: str | None = pydantic.Field(None, description="keep only these rows, such as 'year >= 1960'")
    balance: Balance | None = pydantic.Field(None, description="how to balance the rows that a formula can use")
    sheet: NonEmpty | None = pydantic.Field(None, description="the name of a workbook's sheet")
    header: int | None = pydantic.Field(None, ge=1, le=HEAD_ROWS, description="the row that names the columns, from 1")
    encoding: NonEmpty | None = pydantic.Field(None, description="of the file's text, such as cp1250")
    delimiter: str | None = pydantic.Field(None, description="between fields: one character, tab or space")
    decimal: Decimal | None = pydantic.Field(None, description="the decimal mark; the other one marks thousands")
    na_values: tuple[NonEmpty, ...] = pydantic.Field((), description="a further mark of a missing value, such as -999")
    time_format: NonEmpty | None = pydantic.Field(None, description="such as %d/%m/%Y, %Y%m or, for quarters, %Y%q")
    frequency: Frequency | None = pydantic.Field(None, description="count each date by the period in which it falls")
    series: NonEmpty | None = pydantic.Field(
        None, description="the column that names each row's variable, if there is one"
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
