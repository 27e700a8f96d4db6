"""What an author chooses about a table or a figure of models."""

from typing import Annotated, Any, Literal

import pydantic

from panelboot.options import Listed, OneOrMore, Options, or_else

Below = Literal["se", "interval", "p-value", "none"]
Text = Annotated[str, pydantic.BeforeValidator(lambda given: str(given) if isinstance(given, int | float) else given)]


class RowOptions(Options):
    title: Text = pydantic.Field("", description="the caption")
    keep: OneOrMore[Text] | None = pydantic.Field(None, description="show only these terms, in this order; repeatable")
    drop: Listed[Text] = pydantic.Field([], description="hide these terms or rows, such as 'C(year)'; repeatable")
    order: Listed[Text] = pydantic.Field([], description="put these terms first; repeatable")
    labels: Annotated[dict[Text, Text] | Listed[str], or_else("a dict from names to texts, such as {'x': 'Price'}")] = (
        pydantic.Field({}, description="what to print for a term, a variable or a row, as TERM=TEXT; repeatable")
    )
    math: bool = pydantic.Field(False, description="typeset what stands between dollar signs in your own texts")
    notes: bool | None = pydantic.Field(
        None, description="add every warning to the notes, or keep only how to read the table"
    )

    @pydantic.field_validator("labels", "drop", "order", mode="before")
    @classmethod
    def _none_is_empty(cls, given: Any) -> Any:
        return [] if given is None else dict(given) if hasattr(given, "keys") else given


class TableOptions(RowOptions):
    digits: int | None = pydantic.Field(
        None,
        ge=0,
        le=12,
        description="how many decimals; default: 3, and more or fewer for very small or large numbers",
    )
    below: OneOrMore[Below] | None = pydantic.Field(
        None,
        description="what stands under an estimate; default: se, and the p-value if it is a bootstrap's; repeatable",
    )
    stars: bool = pydantic.Field(True, description="mark p-values of at most 0.1, 0.05 and 0.01")
    fit_statistics: Listed[str] | None = pydantic.Field(
        None, description="which of the fits' own figures and tests to show, such as r_squared; repeatable"
    )
    note: Text = pydantic.Field("", description="a note of your own, such as the source of the data")
    latex_label: str = pydantic.Field("", description="the name by which LaTeX refers to the table, such as tab:main")

    @pydantic.field_validator("latex_label")
    @classmethod
    def _is_a_key(cls, given: str) -> str:
        if not all(own.isascii() and (own.isalnum() or own in ":_./+-") for own in given):
            raise ValueError(f"{given!r:.60} is no name for \\label. Use letters, digits and : _ . -, as in tab:main.")
        return given


class FigureOptions(RowOptions):
    xlabel: Text | None = pydantic.Field(None, description="the label of a figure's horizontal axis")
    ylabel: Text | None = pydantic.Field(None, description="the label of a figure's vertical axis")
