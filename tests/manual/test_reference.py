"""The generated pages are those of today's code, which describes every option, key and flag."""

import pytest
import write_reference
from command_page import parser
from markup import Docstring, prose, table
from option_pages import nested_schemas

from panelboot.cli import COMMANDS
from panelboot.data.read_options import ReadOptions
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.estimators import ESTIMATORS
from panelboot.pipeline.slurm.site import Site
from panelboot.studies.dgps import DGPS
from panelboot.studies.kinds import KINDS
from panelboot.studies.study import StudySpec


@pytest.mark.parametrize("name", write_reference.PAGES)
def test_a_page_is_up_to_date(name, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "37")  # Neither the terminal nor the working folder may show in a page.
    monkeypatch.chdir(tmp_path)
    is_current = (write_reference.FOLDER / name).read_text("utf-8") == write_reference.page_text(name)
    assert is_current, "Run `make reference`, and commit what it changes."


def test_every_option_and_key_is_described():
    schemas = [entry.options_type for entry in (*ESTIMATORS.values(), *DIAGNOSTICS.values())]
    schemas += [*DGPS.values(), *KINDS.values(), *nested_schemas().values(), StudySpec, ReadOptions, Site]
    fields = {f"{own.__name__}.{name}": field for own in schemas for name, field in own.model_fields.items()}
    assert [name for name, field in fields.items() if not field.description] == []


def test_every_entry_of_a_registry_is_described():
    computed = {name: diagnostic.compute for name, diagnostic in DIAGNOSTICS.items()}
    entries = [entry for registry in (ESTIMATORS, computed, DGPS, KINDS) for entry in registry.items()]
    assert [name for name, entry in entries if not Docstring.of(entry).text] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_has_help_or_choices(command):
    assert [action.dest for action in parser(command)._actions if not (action.help or action.choices)] == []


def test_text_is_not_taken_for_markup():
    text = "a * b < _c in `d * e` and $f_* < g$; see docs/how-to/data.md."
    assert prose(text) == r"a \* b \< \_c in `d * e` and $f_* < g$; see [how-to/data.md](../how-to/data.md)."
    assert table(["formula"], [["`y ~ x | firm`"]]).splitlines()[-1] == r"| `y ~ x \| firm` |"
