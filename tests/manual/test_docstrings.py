"""All that users call or receive is described, and the examples in those descriptions run."""

import dataclasses
import doctest
import inspect
import shutil

import pytest
from library_pages import ERRORS, FUNCTIONS, RESULTS, attributes, methods
from markup import Docstring
from support import steps

import panelboot as pb

METHODS = {f"{name}.{key}": own for name, result in RESULTS.items() for key, own in methods(result).items()}
CALLS = FUNCTIONS | METHODS
PUBLIC = CALLS | RESULTS | ERRORS
WITH_EXAMPLES = [name for name, own in PUBLIC.items() if "Example" in Docstring.of(own).sections]


@pytest.fixture(scope="module")
def quick_results(tmp_path_factory):
    out = tmp_path_factory.mktemp("docstrings") / "quick"
    steps.run("quick", out)
    return out


@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_described_and_has_an_example(name):
    assert Docstring.of(PUBLIC[name]).text.endswith(".")
    assert name in WITH_EXAMPLES or name in ERRORS


@pytest.mark.parametrize("name", CALLS)
def test_exactly_its_parameters_are_described(name):
    assert Docstring.of(CALLS[name]).names("Args") == set(inspect.signature(CALLS[name]).parameters) - {"self"}


@pytest.mark.parametrize("name", RESULTS)
def test_its_attributes_are_described_and_exist(name):
    result = RESULTS[name]
    described = {key: meaning for keys, meaning in attributes(result).items() for key in keys.split(", ")}
    fields = {field.name for field in dataclasses.fields(result)} if dataclasses.is_dataclass(result) else set()
    assert [key for key, meaning in described.items() if not meaning] == []
    assert described.keys() <= fields | set(dir(result))
    if result is not pb.Panel:  # Its other fields serve only the estimators.
        assert {field for field in fields if field[0] != "_"} <= described.keys()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "run")) for name in WITH_EXAMPLES]
)
@pytest.mark.xdist_group("docstrings")  # One worker then runs the quick study for all.
def test_its_example_runs(name, tmp_path, monkeypatch, request):
    example, report = Docstring.of(PUBLIC[name]).sections["Example"], []
    if "results/quick" in example:
        shutil.copytree(request.getfixturevalue("quick_results"), tmp_path / "results" / "quick")
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(example, {"pb": pb, "__name__": "example"}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(test, out=report.append)
    assert attempted and not failed, "".join(report)
