"""The pages' own code, commands and output, so that they cannot go stale."""

import re
import shlex

import pytest
from support import ROOT

from panelboot.cli import main
from panelboot.experiments.study import load_study


@pytest.mark.parametrize("name", ["error-correction", "selection"])
def test_the_page_prints_what_it_shows(name, capsys):
    page, variables = (ROOT / "docs" / f"{name}.md").read_text(), {}
    examples = re.findall(r"```python\n(.*?)```\n```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == page.count("```python")
    for code, shown in examples:
        exec(code, variables)
        printed = capsys.readouterr().out
        assert [line for line in shown.splitlines() if line != "..." and line not in printed] == []
    [command] = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    assert main(shlex.split(command.replace("\\\n", ""))[1:]) == 0
    assert load_study(name).experiments
