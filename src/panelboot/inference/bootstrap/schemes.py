"""The bootstrap schemes. Each declares what it needs of an estimator, and what a draw costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from panelboot.errors import OptionError, suggestion
from panelboot.inference.bootstrap.error_draws import Picks
from panelboot.inference.bootstrap.refitting import refit_plainly
from panelboot.inference.bootstrap.sampling import ErrorDraws, Sampler
from panelboot.inference.capabilities import (
    BatchRefit,
    DrawsNormal,
    ErrorFit,
    FlipsSigns,
    RefitsDraws,
    ResamplesPeriods,
    ResamplesUnits,
)
from panelboot.inference.model import Model
from panelboot.options import choose


@dataclass(frozen=True)
class Scheme:
    """A scheme with its options set. As it stands, it makes no draws.

    Attributes:
        signs: What shares one random sign, in a scheme that has signs.
        fixed_regressors: Whether lags of the outcome may stay as they are in the draws.
    """

    name: ClassVar[str] = "none"
    revision: ClassVar[int] = 1  # Raise it with any change to the draws.
    needs: ClassVar[type] = object  # a capability
    fits: ClassVar[int] = 0  # for each draw
    can_stop_early: ClassVar[bool] = True  # whether a draw's part in a p-value is known without the others

    signs: str | None = None
    fixed_regressors: bool = False

    @classmethod
    def serves(cls, model_type: type[Model]) -> bool:
        return issubclass(model_type, cls.needs) and not (cls.fits and model_type.study_only)

    @property
    def identity(self) -> object:
        return (self.name, self.revision, self.signs, self.fixed_regressors) if self.fits else self.name

    def check(self, model: Any) -> tuple[str, ...]:
        """Refuse a model, or a diagnostic's null, on which no draw could work. Returns notes on the draws."""
        if self.signs is not None:
            raise OptionError(f"signs applies to the wild bootstrap, not to {self.name}. Leave it out.")
        return model.conditions(self.fixed_regressors) if issubclass(self.needs, BatchRefit) else ()

    def cautions(self, model: Model, level: float) -> tuple[str, ...]:
        """Notes on a test at this level."""
        return ()

    def sampler(self, model: Any, null: ErrorFit | None = None) -> Sampler:
        """Draws from a restricted fit, or else from the model's own."""
        fit = null or model.error_fit(self.fixed_regressors)
        return Sampler(self._errors(model, fit.errors), fit.refit)

    def _errors(self, model: Any, errors: Any) -> ErrorDraws:
        raise NotImplementedError


class Wild(Scheme):
    """The innovations in their own order, each cluster of them times a random sign."""

    name, needs, fits = "wild", FlipsSigns, 1

    def check(self, model: Any) -> tuple[str, ...]:
        if self.signs is not None:
            choose(f"signs for {model.name}:", self.signs, model.wild_signs)
        return tuple(model.conditions(self.fixed_regressors))

    def cautions(self, model: Model, level: float) -> tuple[str, ...]:
        """Two of the sign patterns repeat the sample's statistic, so no p-value can be much below their share."""
        count = dict(zip(("unit", "period"), model.shape, strict=True)).get(self._signs(model), model.nobs)
        note = (
            f"With only {count} random signs a draw, the wild bootstrap can hardly reject at level {level:g}. "
            "Use other signs or another scheme, or more data."
        )
        return (note,) if 0.5 ** (count - 1) > level else ()

    def _errors(self, model: FlipsSigns, errors: Any) -> ErrorDraws:
        return model.flipped(errors, self._signs(model))

    def _signs(self, model: Any) -> str:
        return self.signs or model.default_signs(self.fixed_regressors)


class Double(Wild):
    """Davidson and MacKinnon's fast double bootstrap: each wild sample gives one wild sample of its own."""

    name, needs, fits = "double", RefitsDraws, 3
    can_stop_early = False
    check = Scheme.check

    def sampler(self, model: RefitsDraws, null: ErrorFit | None = None) -> Sampler:
        """The second level corrects tests, so unrestricted draws are the wild ones."""
        return model.doubled(null) if null else super().sampler(model)


class Parametric(Scheme):
    """Normal innovations."""

    name, needs, fits = "parametric", DrawsNormal, 1

    def _errors(self, model: DrawsNormal, errors: Any) -> ErrorDraws:
        return model.normal(errors)


class Residual(Scheme):
    """Whole periods of the innovations, drawn with replacement."""

    name, needs, fits = "residual", ResamplesPeriods, 1

    def check(self, model: ResamplesPeriods) -> tuple[str, ...]:
        model.require_whole_periods()
        return super().check(model)

    def _errors(self, model: ResamplesPeriods, errors: Any) -> ErrorDraws:
        return model.periods(errors)


class Unit(Scheme):
    """Whole units, drawn with replacement. Plain refitting serves an estimator that has no kernel for it."""

    name, fits = "unit", 1

    @classmethod
    def serves(cls, model_type: type[Model]) -> bool:
        """An estimator that models its errors has schemes that keep the dependence across units."""
        return (
            issubclass(model_type, ResamplesUnits) or not issubclass(model_type, BatchRefit) or model_type.is_own_code
        )

    def check(self, model: Model) -> tuple[str, ...]:
        note = "Each draw refits the model to resampled units, which takes them to be many and independent."
        return super().check(model) if isinstance(model, ResamplesUnits) else (*super().check(model), note)

    def sampler(self, model: Model, null: ErrorFit | None = None) -> Sampler:
        if isinstance(model, ResamplesUnits):
            units = len(model.design.units)  # A kernel keeps only each unit's moments.
            return Sampler(Picks(units, units * len(model.terms)), model.refit_units)
        return Sampler(Picks(len(model.given.units), len(model.given.y)), partial(refit_plainly, model))


SCHEMES: dict[str, type[Scheme]] = {s.name: s for s in (Wild, Double, Parametric, Residual, Unit, Scheme)}


def supported_schemes(model_type: type[Model]) -> tuple[str, ...]:
    """Those that an estimator's capabilities allow, with its default first."""
    served = (name for name, scheme in SCHEMES.items() if scheme.serves(model_type))
    return tuple(dict.fromkeys([model_type.default_scheme, *served]))


def drawing(schemes: Sequence[str]) -> list[str]:
    """Those that make draws."""
    return [name for name in schemes if SCHEMES[name].fits]


def choose_scheme(
    owner: str, name: str | None, schemes: Sequence[str], signs: str | None = None, fixed_regressors: bool = False
) -> Scheme:
    """The one asked for among an estimator's or a diagnostic's, or else the first."""
    if name is not None and name not in schemes:
        raise OptionError(f"{owner} has no bootstrap {name!r}. {suggestion(name, schemes)}")
    return SCHEMES[name or schemes[0]](signs, fixed_regressors)
