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
        formula: Such as "invest ~ value + capital".
        panel: From `read_panel`.
        estimator: Such as "pcse". It must be given, since none suits every panel.
        **options: The estimator's own, such as slopes="unit".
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
    """Test an assumption of a model.

    Args:
        diagnostic: Such as "hausman" or "serial-correlation".
        formula: Such as "invest ~ value + capital", or one variable such as "log(value)".
        panel: From `read_panel`.
        bootstrap: A scheme that the diagnostic has, or "none". By default, the diagnostic's own.
        draws, seed, threads: As in `Fit.test`.
        **options: The diagnostic's own.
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
    """Every unit-root test on several variables, in levels and in first differences.

    Args:
        variables: Such as ["log(gsp)", "log(emp)"].
        panel: From `read_panel`.
        tests: Such as ["ips", "cips"]; by default, all nine.
        bootstrap, draws, seed, threads: As in `diagnose`. Every test uses the same seed.
        **options: Such as lags=1. Each goes to the tests that have it; trend=True applies to the levels.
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
    """Recommend an estimator and a test, by trying them on simulated panels that resemble this one.

    Args:
        formula: Such as "invest ~ value + capital".
        panel: From `read_panel`.
        term: The slope on which to compare the estimators; by default, the first.
        replications: How many panels to simulate.
        draws: How many bootstrap draws each of their tests makes.
        seed: Fixes the simulation. Without one, a seed is drawn and the result shows it.
        fixed_regressors: Hold a lagged outcome fixed instead of refusing.
        study: Simulate nothing, but write the work to this study file, with the data beside it, for `run`.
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
    """Run a study, computing only what its folder does not hold yet.

    Args:
        study: A study file, or the name of a shipped study such as "quick".
        out: The folder for results; by default results/STUDY. It is refused if files of yours would be overwritten.
        code: Python files of your own estimators, processes and diagnostics. Those defined in this process need none.
        cores: The most cores in use at once; by default, all.
        ranks: MPI ranks in each shard.
        shards: How many jobs to cut the work into. Neither this nor `ranks` changes a result.
        profile: "local", "slurm", "allocation", or the folder of a Snakemake profile of one's own.
        site: The file of the cluster's settings; by default the user's own.
        force: Compute everything again.
        dated: Also keep a dated copy of the results, with what has moved since the last one.
        dry_run: Only work out the shards and their cost.

    Returns:
        What `load` gives for its folder.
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
    """Open a study's stored results, of any release and finished or not. It runs and loads no code of the study's.

    Args:
        results: The study's folder, or a results.h5.

    Returns:
        An object with `tables`, `replications(experiment)`, `table(experiment, ...)` and `sample(experiment, ...)`.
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
