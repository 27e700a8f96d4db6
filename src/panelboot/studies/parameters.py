"""A dgp's parameters in a hypothesis, as in `lag(y) = gamma`, and how far its truth lies from a hypothesis."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from panelboot.data.names import find_term
from panelboot.errors import OptionError
from panelboot.inference.hypotheses import read_hypothesis
from panelboot.inference.model import Model
from panelboot.simulation.process import Process

# A word that stands alone between operators. One inside a term, such as the k of lag(y, k), is passed over below.
_WORD = re.compile(r"(?:^|(?<=[-+*/^=,(]))\s*([^\W\d]\w*)\s*(?=$|[-+*/^=,)])")
_INSIDE_A_TERM = re.compile(r"`[^`]*`|\[[^\]]*\]|\w\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)")


def with_values(hypothesis: str, parameters: Mapping[str, object], terms: Sequence[str]) -> str:
    """With each parameter's value in place of its name. A term of the same name goes first."""
    inside = [match.span() for match in _INSIDE_A_TERM.finditer(hypothesis)]

    def value(word: re.Match[str]) -> str:
        name = word[1]
        within = any(start <= word.start(1) < stop for start, stop in inside)
        if within or name not in parameters or find_term(name, terms) is not None:
            return word[0]
        if not isinstance(number := parameters[name], int | float):
            raise OptionError(f"The hypothesis {hypothesis!r} names {name}, which is {number!r}. Name a number.")
        return word[0].replace(name, f"{number + 0!r}" if number >= 0 else f"({number!r})")

    return _WORD.sub(value, hypothesis)


def gaps_from_truth(hypothesis: str, model: Model, process: Process) -> list[float] | None:
    """By how much each equation's left side exceeds its right. None unless all samples have one known truth."""
    function, truth = read_hypothesis(hypothesis, model).function, process.example.truth
    named = [model.terms[at] for at in function.places]
    others = (sample.truth for sample in process.samples(range(8)) if not isinstance(sample, Exception))
    if any(term not in truth for term in named) or any(own.get(t) != truth[t] for own in others for t in named):
        return None
    [gaps], [gradients] = function.compact.at(values := np.array([[truth[term] for term in named]]))
    if not np.isfinite(gaps).all():
        return None
    return list(np.where(np.abs(gaps) <= 1e-12 * np.abs(gradients * values).sum(axis=1), 0.0, gaps).tolist())
