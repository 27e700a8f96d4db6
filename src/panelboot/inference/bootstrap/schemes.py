"""The bootstrap schemes. Each declares what it needs of an estimator, and what a draw costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np

from panelboot.errors import OptionError, listing, suggestion
from panelboot.formula.design import Groups
from panelboot.inference.bootstrap.error_draws import FilteredErrors, Picks
from panelboot.inference.bootstrap.memory_notes import memory_notes
from panelboot.inference.bootstrap.multipliers import (
    MOST_ENUMERATED,
    Multiplied,
    Multipliers,
    SignDraws,
    SomeSigns,
    share_of_ties,
)
from panelboot.inference.bootstrap.refitting import refit_plainly
from panelboot.inference.bootstrap.sampling import ErrorDraws, Sampler
from panelboot.inference.capabilities import (
    BatchRefit,
    ClusterScores,
    DrawsNormal,
    ErrorFit,
    FlipsSigns,
    KeepsMemory,
    RefitsDraws,
    RefitsErrors,
    ResamplesPeriods,
    ResamplesUnits,
)
from panelboot.inference.model import Model
from panelboot.inference.p_values import Tails
from panelboot.inference.scores.fits import Contrasts
from panelboot.inference.scores.flips import Flips
from panelboot.inference.scores.samplers import line_sampler, score_sampler
from panelboot.kernels.series.memory import filtered, fit_memory
from panelboot.options import choose
from panelboot.stats.regression.absorption import is_nested
from panelboot.typing import Floats

# The study wild-cluster finds that they reject too often with 6 clusters, and hardly so with 12.
_FEW_FOR_WEBB = 9
_SIGNS_CANCEL = (
    "Each unit keeps one sign, which cancels between its errors and its lagged outcome, so a test of the lag itself "
    "can hardly reject. For that, use signs that change over time, which are the default after fe."
)


@dataclass(frozen=True)
class Scheme:
    """A scheme with its options set. As it stands, it makes no draws.

    Attributes:
        signs: What shares one random sign, in a scheme that has signs.
        fixed_regressors: Whether lags of the outcome may stay as they are in the draws.
        multipliers: What takes the place of the signs, if anything.
        complete: Whether its draws are every pattern of signs, once each.
    """

    name: ClassVar[str] = "none"
    revision: ClassVar[int] = 1  # Raise it with any change to the draws.
    needs: ClassVar[type] = object  # a capability
    fits: ClassVar[int] = 0  # for each draw
    can_stop_early: ClassVar[bool] = True  # whether a draw's part in a p-value is known without the others

    signs: str | None = None
    fixed_regressors: bool = False
    multipliers: Multipliers | None = None
    complete: bool = False

    @classmethod
    def serves(cls, model_type: type[Model]) -> bool:
        return issubclass(model_type, cls.needs) and not (cls.fits and model_type.study_only)

    @property
    def identity(self) -> object:
        rare = [self.multipliers] * self._multiplies + ["all"] * self.complete
        return (self.name, self.revision, self.signs, self.fixed_regressors, *rare) if self.fits else self.name

    @property
    def wild_options(self) -> list[str]:
        """Those that are set of the options which only wild schemes have."""
        options = {"signs": self.signs is not None, "multipliers": self.multipliers, "draws='all'": self.complete}
        return [name for name, is_set in options.items() if is_set]

    @property
    def _multiplies(self) -> bool:
        return self.multipliers not in (None, "rademacher")

    def check(self, model: Any) -> tuple[str, ...]:
        """Refuse a model, or a diagnostic's null, on which no draw could work. Returns notes on the draws."""
        if options := self.wild_options:
            raise OptionError(f"{options[0]} applies to the wild bootstrap, not to {self.name}. Leave it out.")
        return model.conditions(self.fixed_regressors) if issubclass(self.needs, BatchRefit) else ()

    def cautions(self, model: Model, level: float, tails: Tails) -> tuple[str, ...]:
        """Notes on a test at this level."""
        return memory_notes(model) if self.fits and isinstance(model, KeepsMemory) else ()

    def rebuilds_lags(self, model: Model) -> bool:
        """Whether its draws make a lagged outcome anew with the null imposed, which leaves t far off centre."""
        lagged = isinstance(model, RefitsErrors) and model.design.lags_of_outcome
        return bool(lagged and self.fits and not self.fixed_regressors)

    def count(self, model: Any, asked: int | str) -> int:
        """How many draws it makes. Only one that is `complete` can be asked for all."""
        return int(asked)

    def line_sampler(self, model: Model, contrast: Floats, se: float) -> Sampler | None:
        """Draws that serve for every null value of a contrast (1, terms) with this standard error, if it has such."""
        return None

    def sampler(self, model: Any, null: ErrorFit | None = None) -> Sampler:
        """Draws from a restricted fit, or else from the model's own."""
        fit = self._source(model, null)
        return Sampler(self._errors(model, fit.errors), fit.refit)

    def _source(self, model: Any, null: ErrorFit | None) -> ErrorFit:
        fit = null or model.error_fit(self.fixed_regressors)
        return fit._replace(refit=model.recursive(fit)) if self.rebuilds_lags(model) else fit

    def _errors(self, model: Any, errors: Any) -> ErrorDraws:
        raise NotImplementedError


class Wild(Scheme):
    """The innovations in their own order, each cluster of them times a random sign or another multiplier."""

    name, fits = "wild", 1
    needs: ClassVar[type] = FlipsSigns
    _few_patterns = "the wild bootstrap can hardly reject"

    def check(self, model: Any) -> tuple[str, ...]:
        if isinstance(model, ClusterScores):
            model.sign_groups(self._signs(model))
        elif self.signs is not None:
            choose(f"signs for {model.name}:", self.signs, model.wild_signs)
        if self._multiplies and not model.takes_multipliers:
            raise OptionError(f"The wild bootstrap of {model.name} takes only signs. Leave out multipliers.")
        if self._multiplies and self.complete:
            raise OptionError(
                f"draws='all' takes every pattern of signs, and so no {self.multipliers} multipliers. Leave out "
                "multipliers, or give a number of draws."
            )
        notes = tuple(model.conditions(self.fixed_regressors))
        if self.complete:
            self.count(model, "all")
        return notes

    def cautions(self, model: Model, level: float, tails: Tails) -> tuple[str, ...]:
        """Signs that are the same in all of a unit's periods keep any memory, but cancel beside a rebuilt lag."""
        notes, rebuilds = self._few_signs(model, level), self.rebuilds_lags(model)
        notes += cast(FlipsSigns, model).signed_test_notes * (tails != "symmetric")
        if not rebuilds and (not isinstance(model, KeepsMemory) or model.lacks_memory()):
            return notes
        if not self._signs_last(model):
            return *notes, *super().cautions(model, level, tails)
        return (*notes, _SIGNS_CANCEL) if rebuilds else notes

    def _signs_last(self, model: Model) -> bool:
        if isinstance(model, ClusterScores):
            return is_nested(model.design.by_unit, model.sign_groups(self._signs(model)).codes)
        return self._signs(model) == "unit"

    def _few_signs(self, model: Model, level: float) -> tuple[str, ...]:
        """Some draws repeat the sample's statistic, so no p-value can be much below their share."""
        signs = self._signs(model)
        count = dict(zip(("unit", "period"), model.shape, strict=True)).get(signs, model.nobs)
        if isinstance(model, ClusterScores) and signs not in ("unit", "period", "observation"):
            count = len(model.counted_signs(signs))
        too_few = share_of_ties("rademacher", count) > level
        if self.multipliers == "webb" and count < _FEW_FOR_WEBB and isinstance(model, ClusterScores):
            remedy = "" if too_few else " Signs kept closer to it: leave out multipliers, and set draws='all'."
            return (
                f"With six clusters, Webb's multipliers rejected up to 8% at a level of 5% in simulations.{remedy}",
            )
        if share_of_ties(self.multipliers or "rademacher", count) <= level:
            return ()
        if self.multipliers == "mammen" and not too_few:
            return (
                f"With only {count} of Mammen's multipliers a draw, {self._few_patterns} at level {level:g}, since "
                "they are often all equal. Leave out multipliers.",
            )
        webb = cast(FlipsSigns, model).takes_multipliers and self.multipliers != "webb"
        remedy = "multipliers='webb', which tend to reject too often" if webb else "other signs or another scheme"
        problem = f"With only {count} random signs a draw, {self._few_patterns} at level {level:g}."
        return (f"{problem} Use {remedy}, or more data.",)

    def count(self, model: Any, asked: int | str) -> int:
        if not self.complete:
            return int(asked)
        if isinstance(model, ClusterScores):
            count = len(model.counted_signs(self._signs(model)))
        else:
            count = model.flipped(model.error_fit(self.fixed_regressors).errors, self._signs(model)).signs
        if count > MOST_ENUMERATED:
            raise OptionError(
                f"draws='all' is for at most {MOST_ENUMERATED} signs a draw, and here there are {count:,}, with "
                f"2^{count} patterns. Give a number of draws, such as 9999."
            )
        return int(2**count)

    def sampler(self, model: Any, null: ErrorFit | None = None) -> Sampler:
        fit, signs, rebuilds = self._source(model, null), self._signs(model), self.rebuilds_lags(model)
        errors, fast = fit.errors, None
        if isinstance(model, ClusterScores):
            groups, held = model.sign_groups(signs), errors.held or errors.contrasts
            errors = errors._replace(residuals=self._flipped_series(held, errors.residuals, groups))
            if not rebuilds:
                fast = score_sampler(model, errors, Flips(groups, model.carried(errors.residuals, signs)))
        flipped = model.recursive_flips if rebuilds else model.flipped
        return self._with_multipliers(model, fast or Sampler(flipped(errors, signs), fit.refit))

    def line_sampler(self, model: Model, contrast: Floats, se: float) -> Sampler | None:
        if (
            not isinstance(model, ClusterScores)
            or model.regression.instruments is not None
            or self.rebuilds_lags(model)
        ):
            return None
        fit, signs = model.regression, self._signs(model)
        if model.carried(fit.residuals, signs) is not None:  # What is carried over changes with the null value.
            return None
        contrasts, [scale] = Contrasts.tested(fit, contrast, np.ones(1))
        _, added = contrasts.moved(np.array([scale * se]))  # by each unit of the t ratio
        groups = model.sign_groups(signs)
        series = self._flipped_series(contrasts, np.array([fit.residuals, added]), groups)
        found = line_sampler(model, contrasts, series, Flips(groups))
        return found and self._with_multipliers(model, found)

    def _flipped_series(self, contrasts: Contrasts, residuals: Floats, groups: Groups) -> Floats:
        return residuals

    def _with_multipliers(self, model: Any, sampler: Sampler) -> Sampler:
        flipped = cast(SignDraws, sampler.draws)
        if self.multipliers and self._multiplies:
            return sampler._replace(draws=Multiplied(flipped, self.multipliers))
        if self.complete and isinstance(model, ClusterScores):
            places = model.counted_signs(self._signs(model))
            sampler = sampler._replace(draws=SomeSigns(flipped, places)) if len(places) < flipped.signs else sampler
        return sampler._replace(complete=self.complete)

    def _signs(self, model: Any) -> str:
        return model.default_signs(self.fixed_regressors) if self.signs is None else self.signs


class WildJackknife(Wild):
    """MacKinnon, Nielsen and Webb's WCR-S: each cluster's residuals are those of the fit to the other clusters."""

    name, needs = "wild-jackknife", ClusterScores
    _few_patterns = "there are too few patterns for a test"

    def check(self, model: ClusterScores) -> tuple[str, ...]:
        if model.regression.instruments is not None:
            raise OptionError("wild-jackknife is for least squares without instruments. Use wild.")
        return super().check(model)

    def _flipped_series(self, contrasts: Contrasts, residuals: Floats, groups: Groups) -> Floats:
        return contrasts.jackknifed(residuals, groups)


class WildArma(Wild):
    """Each unit's errors are taken for an AR(1) plus noise, so that a slow component survives the signs by period."""

    name, needs = "wild-arma", KeepsMemory

    def check(self, model: KeepsMemory) -> tuple[str, ...]:
        if self.signs not in (None, "period"):
            raise OptionError(f"{self.name} gives each period one sign. Leave out signs, or use wild.")
        if reason := model.lacks_memory():
            raise OptionError(f"{self.name} {reason}")
        return super().check(model)

    def cautions(self, model: Model, level: float, tails: Tails) -> tuple[str, ...]:
        return self._few_signs(model, level)

    def sampler(self, model: KeepsMemory, null: ErrorFit | None = None) -> Sampler:
        fit = self._source(model, null)
        series = model.error_series(fit.errors), model.grid.steps, model.has_unit_effects
        memory = fit_memory(*series)
        draws = FilteredErrors(filtered(*series, memory.phi, memory.share), model.grid.cells)
        return self._with_multipliers(model, Sampler(draws, fit.refit))

    def line_sampler(self, model: Model, contrast: Floats, se: float) -> None:
        """The memory changes with the null value."""

    def _signs(self, model: Any) -> str:
        return "period"


class Double(Wild):
    """Davidson and MacKinnon's fast double bootstrap: each wild sample gives one wild sample of its own."""

    name, needs, fits = "double", RefitsDraws, 3
    can_stop_early = False

    def check(self, model: RefitsDraws) -> tuple[str, ...]:
        if isinstance(model, Model) and self.rebuilds_lags(model):
            raise OptionError(
                f"{listing(model.design.lags_of_outcome)} lags the outcome, which the double bootstrap cannot rebuild "
                "at its second level. Use wild or wild-arma, or set fixed_regressors to hold it fixed."
            )
        return Scheme.check(self, model)

    def sampler(self, model: RefitsDraws, null: ErrorFit | None = None) -> Sampler:
        """The second level corrects tests, so unrestricted draws are the wild ones."""
        return model.doubled(null) if null and null.watched is None else super().sampler(model, null)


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
        if issubclass(model_type, ResamplesUnits) or model_type.is_own_code:
            return True
        return not issubclass(model_type, BatchRefit) or model_type.also_resamples_units

    def check(self, model: Model) -> tuple[str, ...]:
        note = "Each draw refits the model to resampled units, which takes them to be many and independent."
        return *super().check(model), *(model.unit_conditions() if isinstance(model, ResamplesUnits) else [note])

    def sampler(self, model: Model, null: ErrorFit | None = None) -> Sampler:
        if isinstance(model, ResamplesUnits):
            units = len(model.design.units)  # A kernel keeps only each unit's moments.
            return Sampler(Picks(units, units * len(model.terms)), model.refit_units)
        return Sampler(Picks(len(model.given.units), len(model.given.y)), partial(refit_plainly, model))


SCHEMES: dict[str, type[Scheme]] = {
    s.name: s for s in (Wild, WildArma, WildJackknife, Double, Parametric, Residual, Unit, Scheme)
}


def supported_schemes(model_type: type[Model]) -> tuple[str, ...]:
    """Those that an estimator's capabilities allow, with its default first."""
    served = (name for name, scheme in SCHEMES.items() if scheme.serves(model_type))
    return tuple(dict.fromkeys([model_type.default_scheme, *served]))


def drawing(schemes: Sequence[str]) -> list[str]:
    """Those that make draws."""
    return [name for name in schemes if SCHEMES[name].fits]


def choose_scheme(owner: str, name: str | None, schemes: Sequence[str], *options: Any) -> Scheme:
    """The one asked for among an estimator's or a diagnostic's, or else the first. `options` are its attributes."""
    if name is not None and name not in schemes:
        raise OptionError(f"{owner} has no bootstrap {name!r}. {suggestion(name, schemes)}")
    return SCHEMES[name or schemes[0]](*options)
