"""What results.h5 holds beside its arrays. Measures and reports read nothing else.

See docs/reference/results-format.md.
A field that an earlier release did not store has its default, so every new field needs one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from panelboot.typing import Mask


@dataclass(frozen=True)
class CellDetails:
    seed: int = 0
    notes: Sequence[str] = ()
    status_causes: Mapping[Any, str] = field(default_factory=dict)

    # The process
    process_hash: str = ""  # of all that decides its samples
    data_hash: str = ""
    dgp: Mapping[str, Any] = field(default_factory=dict)  # its parameters
    simulated: str = ""  # what the samples are, in words
    rho: float | None = None  # of calibrated errors
    unit_effects: bool | None = None

    # The axes of the arrays
    methods: Sequence[str] = ()
    columns: Sequence[Sequence[str]] = ()  # each a test and a method
    refusers: Sequence[str] = ()
    terms: Sequence[str] = ()
    intervals: Sequence[str] = ()
    approximations: Sequence[str] = ()
    statistics: Sequence[str] = ()
    intervals_of: Sequence[str] = ()
    critical_levels: Sequence[str] = ()

    # The procedures
    hypothesis: str = ""
    hypotheses: Mapping[str, str] = field(default_factory=dict)
    tested: Mapping[str, str] = field(default_factory=dict)  # the same, with the values of any parameters
    gaps: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of the truth from each test's equations
    term: str = ""  # that a comparison is about
    drawing: Sequence[str] = ()  # the methods that make draws
    draws: int = 0
    patterns: Sequence[Sequence[Any]] = ()  # each a method that takes every pattern of signs instead, and their number
    one_sided: Sequence[Sequence[str]] = ()  # each a method and its tail
    stopping: Sequence[str] = ()  # the methods whose draws stop early
    estimated: Sequence[Sequence[str]] = ()  # each a term and a method
    left_out: Mapping[str, str] = field(default_factory=dict)  # why, by method
    held_fixed: Sequence[str] = ()

    # The observed sample, whose draws the arrays are
    statistic: float | None = None
    statistic_name: str = "Wald"
    df: int | None = None
    tail: str = "upper"
    observed: Sequence[Sequence[Any]] = ()  # each a test, its statistic, its asymptotic p-value and its tail
    tails: Any = None  # of its test or its terms; without them, the experiment's
    t: float | None = None  # the signed root of its Wald statistic, unless the tails are symmetric
    estimates: Sequence[float] = ()
    std_errors: Sequence[float] = ()
    without_variance: Mapping[str, float] = field(default_factory=dict)  # estimates that have no draws
    residual_degrees: int | None = None
    interval: Any = None
    adjust: str | None = None  # how its terms' p-values are adjusted for each other
    interval_level: float | None = None  # of the inverted intervals that the cell holds

    def draws_of(self, method: str) -> int:
        return next((int(count) for name, count in self.patterns if name == method), self.draws)


@dataclass(frozen=True)
class ExperimentDetails:
    level: float = 0.05  # the one that the report speaks of
    levels: Sequence[float] = ()
    replications: int = 0  # of each cell, or with `precision` the most
    precision: Mapping[str, float] = field(default_factory=dict)  # the Monte Carlo error to reach, by measure
    common_random_numbers: bool = False
    tables: Sequence[Mapping[str, Any]] = ()  # as the author has laid them out
    curves: Sequence[str] | None = None  # the axes of the grid to plot against
    tails: Any = "symmetric"
    hypothesis_holds: bool = True  # whether rejection rates are size or power, where nothing else tells
    holds_where: Mapping[str, Any] = field(default_factory=dict)  # the values of the cells in which they are size
    calibration: str | None = None
    average_over: str | None = None
    published: Sequence[Mapping[str, Any]] = ()
    published_source: str = ""


@dataclass(frozen=True)
class StoredCell:
    values: dict[str, Any]
    details: CellDetails
    arrays: Mapping[str, Any]  # on disk, and read by slicing
    replications: int = 0


@dataclass(frozen=True)
class StoredExperiment:
    name: str
    kind: str
    details: ExperimentDetails
    cells: list[StoredCell]


@dataclass(frozen=True)
class StoredCode:
    """The functions of the user's own that a study used, as text.

    Attributes:
        functions: For each, its `name`, its `role`, the `file` that defines it and the `digest` in its fingerprints.
        files: The source of those files and of the user's modules that they import, by relative path.
        libraries: The version of each installed package that they import.
        incomplete: What a notebook's functions refer to, but which could not be written as source.
    """

    functions: Sequence[Mapping[str, str]] = ()
    files: Mapping[str, str] = field(default_factory=dict)
    libraries: Mapping[str, str] = field(default_factory=dict)
    incomplete: Sequence[str] = ()


class Measure(NamedTuple):
    """One row of a tidy table."""

    labels: dict[str, str]  # such as the method; they follow the cell's own values
    measure: str
    value: float
    mc_se: float
    replications: int
    failed: int


def tidy_rows(labels: dict[str, str], found: Mapping[str, tuple[float, float]], usable: Mask) -> Iterator[Measure]:
    """Of measures, each with its Monte Carlo error, that rest on the `usable` replications."""
    return (Measure(labels, name, *figure, len(usable), int((~usable).sum())) for name, figure in found.items())
