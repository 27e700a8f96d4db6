"""The wild cluster bootstrap over every sign pattern, against wildboottest."""

import pytest
from support.references import case_panel, each_case

import panelboot as pb


@pytest.mark.filterwarnings("ignore::panelboot.PanelbootWarning")
@each_case("wild.jsonl")
def test_exact_p_values(case):
    fit, [test] = pb.fit(case["formula"], case_panel(case), **case["options"]), case["tests"]
    assert fit.test(test["hypothesis"], **test["arguments"]).p_value == test["p_value"]
    term = test["hypothesis"].removesuffix(" = 0")
    assert fit.bootstrap(**test["arguments"]).p_value[term] == test["p_value"]
