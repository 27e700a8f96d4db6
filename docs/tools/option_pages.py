"""The pages on options and keys, from the registries and their Options classes."""

from collections.abc import Iterator, Sequence

from markup import Docstring, codes, prose
from option_tables import option_table, schemas_in

from panelboot.data.read_options import ReadOptions
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.estimators import ESTIMATORS
from panelboot.inference.bootstrap.schemes import supported_schemes
from panelboot.options import Options
from panelboot.pipeline.slurm.site import Site
from panelboot.studies.dgps import DGPS
from panelboot.studies.kinds import KINDS
from panelboot.studies.schema import ExperimentSpec
from panelboot.studies.study import StudySpec

_SPELLING = (
    "An option is a keyword argument in Python and a key in a study file. On the command line it is a flag, with\n"
    "hyphens in place of underscores. Where an option takes a list of names, one name may stand alone."
)


def estimators() -> Iterator[str]:
    yield "# Estimators"
    yield (
        "Give one of these names to [`fit`](functions.md#fit). [Fitting and testing](../how-to/fitting.md) compares\n"
        "the estimators and explains the bootstrap schemes."
    )
    yield _SPELLING
    for name, model in ESTIMATORS.items():
        yield f"## {name}"
        yield prose(Docstring.of(model).text)
        yield "This estimator can be used only in a study." if model.study_only else ""
        yield _schemes(supported_schemes(model))
        yield option_table(model.options_type, "Option") or "It has no options."


def diagnostics() -> Iterator[str]:
    yield "# Diagnostics"
    yield (
        "Give one of these names to [`diagnose`](functions.md#diagnose). [The guide](../how-to/diagnostics.md) says\n"
        "which test answers which question."
    )
    yield _SPELLING
    first_with: dict[str, str] = {}  # for each table of options, the diagnostic that shows it
    for name, diagnostic in DIAGNOSTICS.items():
        yield f"## {name}"
        yield prose(Docstring.of(diagnostic.compute).text)
        yield f"**Null hypothesis:** {prose(diagnostic.null)}."
        yield _schemes(diagnostic.schemes)
        if not (options := option_table(diagnostic.options_type, "Option")):
            yield "It has no options."
        else:
            first = first_with.setdefault(options, name)
            yield options if first == name else f"It has the same options as [`{first}`](#{first})."


def processes() -> Iterator[str]:
    yield "# Data-generating processes"
    yield (
        "A process simulates the panels of a [study](../how-to/studies.md). An experiment names it under the key\n"
        "[`dgp`](study-keys.md#dgp), and sets its parameters there or varies them in the [`grid`](study-keys.md#grid)."
    )
    for name, dgp in DGPS.items():
        yield f"## {name}"
        yield prose(Docstring.of(dgp).text)
        yield f"An experiment that gives no formula fits `{dgp.formula}`." if isinstance(dgp.formula, str) else ""
        yield option_table(dgp, "Parameter", in_yaml=True)


def reading() -> Iterator[str]:
    yield "# Options of reading data"
    yield (
        "[`read_panel`](functions.md#read_panel), every command that reads a data file, and the key\n"
        "[`data`](study-keys.md#data) of a study take these options. What you leave out is taken from the file, and\n"
        "any guess is reported. [The guide](../how-to/data.md) has examples."
    )
    yield _SPELLING
    yield option_table(ReadOptions, "Option")


def site() -> Iterator[str]:
    yield "# Keys of the site file"
    yield (
        "The site file holds the settings of one Slurm cluster. `panelboot site` creates it and prints its path.\n"
        "[The guide](../how-to/cluster.md) explains how to find the settings that your cluster needs."
    )
    yield option_table(Site, "Key", in_yaml=True)


def study_keys() -> Iterator[str]:
    yield "# Keys of a study file"
    yield (
        "A study is a YAML file with a list of experiments. [The guide](../how-to/studies.md) has an example of each\n"
        "kind. Where a key takes a list, one value may stand alone."
    )
    yield "## Study"
    yield "These keys stand at the top level of the file."
    yield option_table(StudySpec, "Key", in_yaml=True)
    yield "## Every experiment"
    yield f"An experiment of any kind ({codes(KINDS)}) takes these keys."
    yield option_table(ExperimentSpec, "Key", in_yaml=True)
    shared = {name: (own.default, own.description) for name, own in ExperimentSpec.model_fields.items()}
    for name, kind in KINDS.items():
        added = [key for key, own in kind.model_fields.items() if shared.get(key) != (own.default, own.description)]
        yield f"## {name}"
        yield prose(Docstring.of(kind).text)
        yield "It takes these keys, besides those of [every experiment](#every-experiment)."
        yield option_table(kind, "Key", added, in_yaml=True)
    yield "## Keys that hold further keys"
    for key, schema in nested_schemas().items():
        yield f"### {key}"
        yield prose(Docstring.of(schema).text)
        yield option_table(schema, "Key", in_yaml=True)


def nested_schemas() -> dict[str, type[Options]]:
    """Those of the mappings inside an experiment, by their key."""
    fields = {key: field for kind in KINDS.values() for key, field in kind.model_fields.items()}
    return {key: schema for key, field in fields.items() for schema in schemas_in(field.annotation)}


def _schemes(schemes: Sequence[str]) -> str:
    default, *others = schemes
    return f"**Bootstrap schemes:** `{default}` (the default), {codes(others)}." if others else "It has no bootstrap."
