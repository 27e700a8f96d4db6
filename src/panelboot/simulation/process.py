"""Processes: what makes a study's samples, and knows what is true of them."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from panelboot.errors import CodeError, DataError, EstimationError, PanelbootError, WrongReturn, listing
from panelboot.formula.design import Design
from panelboot.formula.lags import plain_lags, require_plain_lags
from panelboot.kernels.cce.wild import change_outcome
from panelboot.kernels.simd.lanes import from_groups
from panelboot.simulation.errors import INNOVATIONS, ErrorModel
from panelboot.simulation.streams import Stream
from panelboot.stats.grid import Grid
from panelboot.stats.series.autoregression import largest_roots
from panelboot.typing import Floats, Indices

GIVE_A_TRUTH = "Give the experiment a model or a dgp as its truth"
# What a sample may meet by chance. Any other error is in the call or the study file.
SAMPLE_ERRORS = EstimationError, DataError, np.linalg.LinAlgError
_TRIALS = 5
_TRIALS_OF_OWN_CODE = 30  # How often a new method fails may be the very thing under study.

Tried = TypeVar("Tried")


class Sample(NamedTuple):
    design: Design
    truth: Mapping[str, float]  # the true coefficients, by term
    columns: Mapping[str, Floats] = {}  # what a dgp drew, each as (units, periods)


@dataclass(frozen=True, eq=False, kw_only=True)
class Process(ABC):
    """An endless numbered sequence of samples. It is pickled and sent to ranks, so it holds only data.

    Attributes:
        identity: All that decides its samples beside the seed and the innovations, as JSON values.
        panel_hash: Of the real panel behind them, whose other columns they keep.
        innovations: The distribution of its shocks, if it leaves that open.
        truth: The true coefficients by term, if all samples share them.
        about: What is simulated, in words.
        notes: What else a reader of the study should know.
    """

    is_own_code: ClassVar[bool] = False  # whether a user wrote it

    seed: int = 0
    identity: object = None
    panel_hash: str = ""
    innovations: str = "normal"
    truth: Mapping[str, float] = field(default_factory=dict)
    about: str = ""
    notes: tuple[str, ...] = ()

    @abstractmethod
    def sample(self, replication: int) -> Sample: ...

    def samples(self, replications: range) -> Iterable[Sample | PanelbootError]:
        """Each of these, or the error that came in its place, which makes it a failed replication."""
        return map(self.sample, replications)

    @cached_property
    def example(self) -> Sample:
        """The first sample that can be made."""
        return first_success(self.sample)

    @property
    def fixed_design(self) -> Design | None:
        """The design that all samples share but for their outcomes, if they do."""
        return None

    def outcomes(self, start: int, stop: int) -> Floats:
        """(replications, the design's rows), if there is a `fixed_design`."""
        raise NotImplementedError

    def largest_root(self) -> float:
        """Of the dynamics that are meant to be stable."""
        return 0.0

    def generator(self, replication: int) -> np.random.Generator:
        return Stream(self.seed, "sample", replication).generator()

    def correlated_shocks(self, replication: int, root: Floats, periods: int) -> Floats:
        """(series, periods): independent over time, with the covariance root @ root.T across series."""
        shocks = INNOVATIONS[self.innovations](self.generator(replication), (1, periods, root.shape[1]))[0]
        return np.asarray(root @ shocks.T)


@dataclass(frozen=True, eq=False)
class OneSample(Process):
    """One sample, again and again."""

    design: Design

    @property
    def fixed_design(self) -> Design:
        return self.design

    def sample(self, replication: int) -> Sample:
        return Sample(self.design, self.truth)

    def outcomes(self, start: int, stop: int) -> Floats:
        return np.broadcast_to(self.design.y, (stop - start, len(self.design.y)))


@dataclass(frozen=True, eq=False)
class Regression(Process):
    """outcome = mean + the effect of its own lags + errors, in the rows of a real panel.

    Attributes:
        design: What each sample is a copy of.
        mean: In the simulated rows, given the observed lags of the outcome.
        dynamics: (units, lags): how a change in the outcome passes on. Without it, all regressors stay as they are.
        fitted: The design of the simulated rows, if some keep their observed outcome.
        purpose: The name of the errors' random stream.
    """

    design: Design
    mean: Floats
    errors: ErrorModel
    dynamics: Floats | None = None
    fitted: Design | None = None
    purpose: str = "errors"

    @property
    def fixed_design(self) -> Design | None:
        return self.design if self.dynamics is None else None

    def largest_root(self) -> float:
        return 0.0 if self.dynamics is None else float(largest_roots(self.dynamics[:, None]).max())

    def outcomes(self, start: int, stop: int) -> Floats:
        stream = Stream(self.seed, self.purpose)
        outcomes = self.mean + self.errors.simulate(INNOVATIONS[self.innovations], stream, start, stop)
        if self.dynamics is not None:
            outcomes = _with_feedback(self.fitted or self.design, outcomes, self.dynamics)
        if self.fitted is None:
            return outcomes
        whole = np.tile(self.design.y, (stop - start, 1))
        whole[:, np.isin(self.design.rows, self.fitted.rows)] = outcomes
        return whole

    def sample(self, replication: int) -> Sample:
        return self.sample_of(self.outcomes(replication, replication + 1)[0])

    def samples(self, replications: range) -> Iterable[Sample]:
        return map(self.sample_of, self.outcomes(replications.start, replications.stop))

    @cached_property
    def _lags(self) -> Indices:
        return plain_lags(self.design)

    def sample_of(self, outcome: Floats) -> Sample:
        design, x = self.design, self.design.x
        if self.dynamics is not None and (lags := self._lags).any():
            x = x.copy()
            for column in np.flatnonzero(lags):
                x[:, column] += np.nan_to_num(design.shifted(outcome - design.y, int(lags[column])))
        return Sample(design.with_values(outcome, x), self.truth)


@dataclass(frozen=True, eq=False)
class Population(Process):
    """The `units` of a regression, drawn anew for each sample. One that comes twice has errors of its own each time."""

    regression: Regression
    units: Indices

    def largest_root(self) -> float:
        return self.regression.largest_root()

    def sample(self, replication: int) -> Sample:
        regression = replace(self.regression, seed=self.seed, innovations=self.innovations, truth=self.truth)
        units = np.sort(self.generator(replication).choice(self.units, len(self.units)))
        copies, first = np.arange(len(units)) - np.searchsorted(units, units), replication * len(units)
        outcomes = regression.outcomes(first, first + int(copies.max()) + 1)
        by_unit = np.split(outcomes, np.cumsum(np.bincount(regression.design.unit_codes)), axis=1)
        outcome = np.concatenate([by_unit[unit][copy] for unit, copy in zip(units, copies, strict=True)])
        return replace(regression, design=regression.design.resample_units(units)).sample_of(outcome)


def first_success(attempt: Callable[[int], Tried]) -> Tried:
    """Its result for the first replication where it works. What fails on several in a row would fail throughout."""
    for replication in itertools.count():
        try:
            return attempt(replication)
        except WrongReturn:
            raise
        except SAMPLE_ERRORS as error:
            if replication + 1 >= (_TRIALS_OF_OWN_CODE if isinstance(error, CodeError) else _TRIALS):
                raise
    raise AssertionError


def lag_dynamics(design: Design, coefficients: Floats) -> Floats | None:
    """A regression's `dynamics`, from the coefficients (terms,) or (units, terms) of the design's terms."""
    if not design.lags_of_outcome:
        return None
    lags = require_plain_lags(design, "simulated samples")
    weights = lags[:, None] == np.arange(1, lags.max() + 1)
    return np.array(np.broadcast_to(coefficients @ weights, (len(design.units), lags.max())))


def hold_lags_fixed(design: Design, allowed: bool, owner: str, remedy: str = "Remove the lag") -> tuple[str, ...]:
    """Refuse to keep a lagged outcome as it is in simulated samples unless that is `allowed`, and then say so."""
    lags = listing(design.lags_of_outcome)
    if lags and not allowed:
        raise EstimationError(
            f"{lags} lags the outcome, but simulated samples for {owner} keep the regressors as they are, "
            f"which hides the bias of a dynamic model. {remedy}, or set fixed_regressors to accept that."
        )
    return (held_fixed_note(lags),) if lags else ()


def held_fixed_note(lags: str) -> str:
    return f"{lags} lags the outcome, but is held fixed in simulated samples."


def _with_feedback(design: Design, outcomes: Floats, dynamics: Floats) -> Floats:
    """From outcomes (count, rows) given the observed lags, to those in which each lag is the simulated one."""
    grid, count = Grid(design), len(outcomes)
    earlier = np.column_stack([design.calendar.earlier(lag) for lag in range(1, dynamics.shape[1] + 1)])
    changes = grid.lanes(outcomes)
    change_outcome(grid.spread(design.y.copy()), grid.cells.present, np.ascontiguousarray(dynamics), earlier, changes)
    return design.y + grid.gather(from_groups(changes, count))
