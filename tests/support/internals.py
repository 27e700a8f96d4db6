"""Samplers and cells, for the tests that look at single draws and replications."""

import numpy as np

from panelboot.inference.bootstrap.schemes import SCHEMES
from panelboot.inference.coefficients import Quantity
from panelboot.inference.hypotheses import HypothesisTester, unrestricted_sampler


def null_sampler(model, restriction, scheme, signs=None):
    tester = HypothesisTester(model, restriction)
    return tester.sampler(SCHEMES[scheme](signs), tester.null)


def free_sampler(model, scheme):
    return unrestricted_sampler(model, SCHEMES[scheme]())


def diagnostic_sampler(found, scheme):
    return SCHEMES[scheme]().sampler(found.null_fit())


def simulator(cell):
    """From a range of replications to the cell's arrays, with its procedures' columns side by side."""
    simulate = cell.prepare(range(len(cell.procedures)))

    def arrays(start, stop):
        parts = simulate(start, stop)
        return {name: np.hstack([part[name] for part in parts if name in part]) for name in set().union(*parts)}

    return arrays


def term_tester(model, term, value=0.0):
    return Quantity.term(model, term).tester(model, value)


def line_sampler(scheme, model, term):
    quantity = Quantity.term(model, term)
    return scheme.line_sampler(model, quantity.contrast, quantity.se)
