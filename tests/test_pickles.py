"""Results that a release pickled must open in every later one. Add files to pickles/, but never regenerate one.

Each maps a name to a `result`, the `text` that it printed, and for a fit the `p_values` of 39 draws with seed 1.
"""

import lzma
import pickle
import re
from collections import Counter
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("ignore::panelboot.PanelbootWarning")


def figures(text):
    return Counter(re.findall(r"-?\d+\.\d+", text))


@pytest.fixture(params=["static", "families"])
def stored(request):
    return pickle.loads(
        lzma.decompress((Path(__file__).parent / "pickles" / f"{request.param}.pickle.xz").read_bytes())
    )


def test_each_result_still_shows_its_figures(stored):
    lost = {name: figures(kept["text"]) - figures(repr(kept["result"])) for name, kept in stored.items()}
    assert lost and not any(lost.values()), lost


def test_each_fit_still_makes_its_draws(stored):
    fits = {name: kept for name, kept in stored.items() if "p_values" in kept}
    found = {name: list(kept["result"].bootstrap(draws=39, seed=1).p_value) for name, kept in fits.items()}
    assert found and found == {name: kept["p_values"] for name, kept in fits.items()}
