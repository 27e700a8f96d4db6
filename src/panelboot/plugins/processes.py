"""A user's function as a data-generating process."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from panelboot.data.names import find_term
from panelboot.errors import CodeError
from panelboot.formula.build import as_formula
from panelboot.formula.design import parsed_formula
from panelboot.plugins.function import UserFunction, UserOptions, described
from panelboot.simulation.streams import quick_generator
from panelboot.studies.dgps.dgp import Dgp, Drawn, Generated

_PAIR = 'Return the columns and the true coefficients, as in `return {"y": y, "x": x}, {"x": slope}`.'


class UserDgp(UserOptions, Dgp):
    def process(self, formula: str, units: int, periods: int) -> Generated:
        return _UserProcess(self, formula, units, periods)


@dataclass(frozen=True, eq=False)
class _UserProcess(Generated):
    dgp: UserDgp
    is_own_code: ClassVar[bool] = True

    def draw(self, replications: range) -> list[Drawn | CodeError]:
        user, arguments = self.dgp.user, {"units": self.units, "periods": self.periods, **vars(self.dgp)}
        draws: list[Drawn | CodeError] = []

        def run(function: Callable[..., Any]) -> Any:
            return function(rng=quick_generator(self.seed, replications[len(draws)]), **arguments)

        for _ in replications:
            try:
                draws.append(user.call(self.dgp, run, self._read))
            except CodeError as error:
                draws.append(error)
        return draws

    def _read(self, returned: Any) -> Drawn:
        user = self.dgp.user
        given, truth = returned if type(returned) is tuple and len(returned) == 2 else (returned, {})
        if not (type(given) is dict or isinstance(given, Mapping)) or not given:
            raise user.wrong(f"returned {described(given)} as its columns", _PAIR)
        columns = {name: user.array(values, name) for name, values in given.items()}
        if (shapes := [(name, values.shape) for name, values in columns.items()]) not in self._sound_shapes:
            self._check(shapes)
        try:
            terms = _spelt(self.formula, tuple(truth.keys()))
            return Drawn(columns, dict(zip(terms, map(float, truth.values()), strict=True)))
        except (AttributeError, TypeError, ValueError):
            raise user.wrong(
                f"returned {truth!r:.80} as its truth", f"Give one number for each term. {_PAIR}"
            ) from None

    def _check(self, shapes: list[tuple[str, tuple[int, ...]]]) -> None:
        user, units, periods = self.dgp.user, self.units, self.periods
        for name, shape in shapes:
            if not isinstance(name, str) or name in ("unit", "time"):
                remedy = "Name it with text, and not unit or time, which are made for you."
                raise user.wrong(f"returned a column called {name!r}", remedy)
            if shape != shapes[0][1] or len(shape) != 2 or shape[0] != units or shape[1] < periods:
                raise user.wrong(
                    f"returned a column {name} of shape {shape} for {units} units and {periods} periods",
                    f"Give every column the shape ({units}, {periods}), or all the same further periods at the start.",
                )
        self._sound_shapes[:] = [shapes]

    @functools.cached_property
    def _sound_shapes(self) -> list[object]:
        """The last that were checked, which nearly every sample has too."""
        return []


def dgp_type(user: UserFunction) -> type[Dgp]:
    made: type[Dgp] = user.options_type(UserDgp, formula=user.formula, revision=user.digest)
    return made


@functools.lru_cache(maxsize=64)
def _spelt(formula: str, names: tuple[str, ...]) -> tuple[str, ...]:
    """A truth may spell a term in any way that a hypothesis may."""
    terms = ["Intercept", *parsed_formula(as_formula(formula)).factors]
    return tuple(name if (at := find_term(name, terms)) is None else terms[at] for name in names)
