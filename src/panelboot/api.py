"""The entry points of the library."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from panelboot import bundle
from panelboot.data.panel import Panel
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.display.table import Table
from panelboot.errors import DataError, OptionError, listing
from panelboot.estimators import estimator_names, resolve_estimator
from panelboot.formula.build import as_formula, build_design
from panelboot.inference.bootstrap.draws import DrawOptions
from panelboot.options import choose_entry, parse
from panelboot.public import public, warn
from panelboot.results.diagnosis import Diagnosis, run_diagnostic
from panelboot.results.fit import Fit
from panelboot.results.unit_root_table import tabulate_unit_roots
from panelboot.systems import refuse_windows

if TYPE_CHECKING:
    from panelboot.advice.results import Advice, WrittenStudy
    from panelboot.report.outcome import DryRun, StudyResults


@public
def fit(formula: str, panel: Panel, estimator: str | None = None, **options: object) -> Fit:
    """Fit a model to a panel.

    Args:
        formula: The model, such as "invest ~ value + capital". Its syntax is in docs/reference/formulas.md.
        panel: The data, as `read_panel` returns them.
        estimator: The name of an estimator, such as "fe" or "pcse". You must give one, since none suits every panel.
        **options: The estimator's own options, such as `cov="cluster-unit"`. They are listed with each estimator in
            docs/reference/estimators.md.

    Returns:
        A `Fit`, which holds the estimates and has methods that test hypotheses with a bootstrap.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> fit = pb.fit("invest ~ value + capital", panel, "fe", cov="cluster-unit")
        >>> fit.coef.round(3).to_dict()
        {'value': 0.11, 'capital': 0.31}
    """
    if estimator is None:
        raise OptionError(f"Name an estimator, since none suits every panel: {listing(estimator_names(), most=40)}.")
    _require_panel(panel)
    chosen = resolve_estimator(estimator, options)
    model = chosen.fit(chosen.model_type.make_design(formula, panel, chosen.options))
    result = Fit(model, model.estimate)
    warn(result.notes)
    return result


@public
def diagnose(
    diagnostic: str,
    formula: str,
    panel: Panel,
    *,
    bootstrap: str | None = None,
    draws: int = 999,
    seed: int | None = None,
    threads: int | None = None,
    **options: object,
) -> Diagnosis:
    """Test an assumption of a model, or a property of one variable.

    Args:
        diagnostic: The name of a test, such as "hausman" or "serial-correlation".
        formula: The model, such as "invest ~ value + capital". A test of one variable, such as a unit-root test, takes
            that variable alone, as in "log(value)".
        panel: The data, as `read_panel` returns them.
        bootstrap: One of the test's bootstrap schemes. Without one, the p-value is asymptotic.
        draws: How many bootstrap samples to draw.
        seed: A number that fixes the draws. Without one, a seed is chosen and the result shows it.
        threads: How many threads make the draws. The default is one for each core, and it never changes a result.
        **options: The test's own options, such as `lags=1`. They are listed with each test and its schemes in
            docs/reference/diagnostics.md.

    Returns:
        A `Diagnosis`, with the null hypothesis, the statistic and its p-value.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> test = pb.diagnose("hausman", "invest ~ value + capital", panel)
        >>> round(test.statistic, 2), round(test.p_value, 3)
        (2.33, 0.312)
    """
    choose_entry("diagnostic", diagnostic, list(DIAGNOSTICS))
    _require_panel(panel)
    drawn = parse(DrawOptions, {"bootstrap": bootstrap, "draws": draws, "seed": seed, "threads": threads}, "diagnose")
    result = run_diagnostic(diagnostic, build_design(as_formula(formula), panel), options, drawn)
    warn((*result.notes, *_idle_draws(drawn)))
    return result


@public
def unit_root_table(
    variables: str | Sequence[str],
    panel: Panel,
    *,
    tests: str | Sequence[str] | None = None,
    bootstrap: str | None = None,
    draws: int = 999,
    seed: int | None = None,
    threads: int | None = None,
    **options: object,
) -> Table:
    """Tabulate unit-root tests of several variables, each in levels and in first differences.

    A test that the data do not allow leaves a blank, and a note gives the reason. All the tests use the same seed.

    Args:
        variables: The columns or expressions to test, such as `["log(gsp)", "log(emp)"]`.
        panel: The data, as `read_panel` returns them.
        tests: The names of the tests to run, such as `["ips", "cips"]`. The default is every unit-root test.
        bootstrap: The bootstrap scheme, "residual" or "wild". Without one, the p-values are asymptotic.
        draws: How many bootstrap samples to draw.
        seed: A number that fixes the draws. Without one, a seed is chosen and the result shows it.
        threads: How many threads make the draws. The default is one for each core, and it never changes a result.
        **options: Options of the tests, such as `lags=1`. Each goes to the tests that have it, and `trend=True` applies
            only to the levels.

    Returns:
        A `Table` with a row for each test, and a column for each variable and for its difference.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> table = pb.unit_root_table(["log(invest)", "log(value)"], panel, tests=["ips", "cips"], lags=1)
        >>> table.save("unit-roots.tex")
    """
    _require_panel(panel)
    drawn = parse(DrawOptions, {"bootstrap": bootstrap, "draws": draws, "seed": seed, "threads": threads}, "The table")
    table, cautions = tabulate_unit_roots(variables, panel, tests, options, drawn)
    warn((*cautions, *_idle_draws(drawn)))
    return table


@public
def advise(
    formula: str,
    panel: Panel,
    *,
    term: str | None = None,
    replications: int = 1000,
    draws: int = 99,
    seed: int | None = None,
    fixed_regressors: bool = False,
    study: str | os.PathLike[str] | None = None,
) -> "Advice | WrittenStudy":
    """Recommend a static estimator and a test, by trying them on simulated panels that resemble yours.

    How the choice is made is explained in docs/how-to/advice.md.

    Args:
        formula: The model, such as "invest ~ value + capital".
        panel: The data, as `read_panel` returns them.
        term: The regressor on whose slope the estimators are compared. The default is the first one.
        replications: How many panels to simulate. It must be at least 100.
        draws: How many bootstrap draws each test makes on each simulated panel. It must be at least 19.
        seed: A number that fixes the simulation. Without one, a seed is chosen and the result shows it.
        fixed_regressors: Whether to hold a lagged outcome at its observed values. Otherwise such a model is refused.
        study: The path of a study file. If you give one, nothing is simulated now. The work is written to that file
            instead, with the data beside it, so that `run` or a cluster can do it.

    Returns:
        An `Advice`, or a `WrittenStudy` if `study` was given.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> advice = pb.advise("invest ~ value + capital", panel, replications=100, draws=19, seed=1)
        >>> fit = pb.fit(advice.formula, panel, advice.estimator, **advice.options)
    """
    from panelboot.advice.measure import AdviceOptions, Question

    given = {name: value for name, value in locals().items() if name in AdviceOptions.model_fields}
    _require_panel(panel)
    question = Question(formula, panel, parse(AdviceOptions, given, "advise"))
    return question.answer() if study is None else question.write_study(Path(study))


@public
def run(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    code: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    cores: int | None = None,
    ranks: int | None = None,
    shards: int | None = None,
    profile: str | os.PathLike[str] = "local",
    site: str | os.PathLike[str] | None = None,
    force: bool = False,
    dated: bool = False,
    dry_run: bool = False,
) -> "StudyResults | DryRun":
    """Run a Monte Carlo study, and write its tables, figures and report.

    Only the replications that the study's folder does not hold yet are computed. The work is cut into jobs, which are
    called shards, and each shard runs on one or more MPI processes, which are called ranks. Neither number changes a
    result.

    Args:
        study: The path of a study file, or the name of a shipped study such as "quick". The keys of a study file are
            listed in docs/reference/study-keys.md.
        out: The folder for the results. The default is `results/STUDY`, after the study's name. A folder is refused if
            files of yours would be overwritten.
        code: One or more Python files that define your own estimators, processes and diagnostics. Those that the
            calling script or notebook has defined need no file.
        cores: The most cores to use at once. The default is all of them.
        ranks: How many MPI ranks each shard has.
        shards: How many shards to cut the work into.
        profile: Where the shards run. It is "local" for this machine, "slurm" for a Slurm job each, "allocation" for
            the Slurm allocation that you are in, or the folder of a Snakemake profile of your own.
        site: The file of the cluster's settings. The default is the one whose path `panelboot site` prints.
        force: Whether to compute every replication again.
        dated: Whether to keep a dated copy of the results too, with what has changed since the last such copy.
        dry_run: Whether to stop after working out the shards and their cost.

    Returns:
        The `StudyResults` of the finished study, or a `DryRun` if `dry_run` is true.

    Example:
        >>> results = pb.run("quick")
        >>> list(results.tables)
        ['size', 'power', 'observed']
    """
    refuse_windows("Running a study")
    # Fitting a model should not wait for HDF5 and the rest of the pipeline to load.
    from panelboot.pipeline.execute import controller, launch
    from panelboot.pipeline.plan import planner
    from panelboot.pipeline.slurm.fitting import settings_for
    from panelboot.pipeline.slurm.site import load_site
    from panelboot.pipeline.store.folder import Folder
    from panelboot.plugins.loading import end_any_loading, load_study_with
    from panelboot.report.outcome import DryRun, StudyResults

    end_any_loading()
    folder = Folder.for_study(bundle.locate_study(study), out)
    profile_folder, mode = launch.locate_profile(profile)
    request = parse(launch.Request, {"cores": cores, "ranks": ranks, "shards": shards}, "run")
    settings = settings_for(request, mode, load_site(site), folder, dry_run)
    loaded = load_study_with(study, code)
    warn(loaded.notes())
    if dry_run:
        notices = controller.preview(loaded, folder, force, dated)
        planned, _ = planner.make_plan(loaded, None if force else folder, settings)
        planned.notes.extend(notices)
        return DryRun(planned, settings)
    controller.run_workflow(loaded, folder, settings, profile_folder, force, dated)
    return StudyResults.read(folder)


@public
def load(results: str | os.PathLike[str]) -> "StudyResults":
    """Open the stored results of a study.

    They may come from any release, and the study need not have finished. None of the study's own code is loaded or run.

    Args:
        results: The study's folder, or the path of its file `results.h5`.

    Returns:
        The `StudyResults`, which give the study's tables, its single replications and their samples.

    Example:
        >>> results = pb.load("results/quick")  # which pb.run("quick") has written
        >>> list(results.tables)
        ['size', 'power', 'observed']
    """
    from panelboot.report.outcome import load_results

    loaded = load_results(Path(results).expanduser().absolute())
    warn([loaded.partial] if loaded.partial else [])
    return loaded


def _idle_draws(drawn: DrawOptions) -> list[str]:
    """A diagnostic draws only when a scheme is named."""
    idle = drawn.bootstrap is None and (drawn.draws != 999 or drawn.seed is not None)
    return ["draws and seed have no effect without a bootstrap, so the p-values are asymptotic."] * idle


def _require_panel(panel: object) -> None:
    if not isinstance(panel, Panel):
        raise DataError(f"Expected a Panel, not a {type(panel).__name__}. Make one with read_panel(data, unit, time).")
