"""Options that several estimators and diagnostics have, so that each is checked and described alike."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import pydantic

from panelboot.data.names import choose_term
from panelboot.errors import OptionError
from panelboot.options import Options, or_else
from panelboot.stats.series.criteria import Criterion


def no_effect(option: str, reason: str) -> str:
    """The note on an option that was set, but that the other options leave nothing to do."""
    return f"{option} has no effect, since {reason}."


def _not_a_switch(given: object) -> object:
    if isinstance(given, bool):
        raise ValueError(f"should be a number of periods, not {given}.")
    return given


PeriodCount = Annotated[int, pydantic.Field(ge=0), pydantic.BeforeValidator(_not_a_switch)]
Lags = Annotated[PeriodCount, pydantic.Field(le=100)]
Bandwidth = Annotated[
    Annotated[PeriodCount, pydantic.Field(le=1000)] | None,
    pydantic.Field(description="the number of lags in the long-run variance; by default 4 (T/100)^(2/9), rounded"),
]
MaxLags = Annotated[
    Lags | None,
    pydantic.Field(
        description="the most lags that a criterion may choose; by default 4 (T/100)^(1/4), rounded down, and at most 8"
    ),
]
Demean = Annotated[
    bool,
    pydantic.Field(description="first subtract each period's mean across units, to remove shocks that hit all alike"),
]
Trend = Annotated[bool, pydantic.Field(description="give each unit a linear trend")]
FixedEffectKinds = Annotated[
    Literal["unit", "twoway"],
    pydantic.Field(description="allow an effect for each unit, or with twoway for each period as well"),
]
SmallSample = Annotated[
    bool, pydantic.Field(description="apply Stata's small-sample factors to robust and clustered covariances")
]
# Each estimator has its own choice of covariances.
ABOUT_COV = "how the standard errors are estimated, and so which errors they allow for"


def _orders_from_text(given: object) -> object:
    """As flags give them: NAME=N, once for each name."""
    entries = [given] if isinstance(given, str) else given
    if not isinstance(entries, list | tuple) or not all("=" in str(entry) for entry in entries):
        return given
    orders = {name.strip(): order.strip() for name, _, order in (str(entry).rpartition("=") for entry in entries)}
    return orders if len(orders) == len(entries) else given


# A number of lags, the criterion that chooses it, or numbers by the name of a regressor or a unit.
Orders = Annotated[
    Lags | Criterion | dict[Annotated[str, pydantic.Field(coerce_numbers_to_str=True)], Lags],
    pydantic.BeforeValidator(_orders_from_text),
    or_else("a number of periods from 0 to 100, 'aic', 'bic' or 'hqic', or one number by name, as in {'a': 2, 'b': 0}"),
]


def one_criterion(max_lags: int | None, **orders: object) -> str:
    """The one that chooses some of these orders, or "". For a validator."""
    criteria = {own for own in orders.values() if isinstance(own, str)}
    if len(criteria) > 1:
        raise ValueError(f"{' and '.join(orders)} are chosen together, and so need the same criterion. Name one.")
    if max_lags is not None and not criteria:
        raise ValueError(f"max_lags bounds a criterion's choice. Give one to {' or '.join(orders)}, or leave it out.")
    return criteria.pop() if criteria else ""


def orders_by_name(option: str, orders: object, names: Sequence[str], kind: str, usual: int) -> list[int]:
    """For each name. One that is not given a number gets the usual order, also where a criterion is yet to choose."""
    if not isinstance(orders, Mapping):
        return [orders if isinstance(orders, int) else usual] * len(names)
    given = {choose_term(name, names, f"{option}: there is no {kind}"): order for name, order in orders.items()}
    if len(given) < len(orders):
        raise OptionError(f"{option} names one {kind} twice. Give it one number.")
    return [given.get(name, usual) for name in names]


class SampleOptions(Options):
    sample: Annotated[str, pydantic.Field(min_length=1)] | None = pydantic.Field(
        None,
        description="fit only the rows that meet this condition; lags are taken first, so they can use the other rows",
    )
