"""Made-up panels with dependent errors, and single draws from their fits."""

import numpy as np
import pandas as pd

import panelboot as pb
from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.simulation.streams import Stream
from support import random_arrays
from support.internals import null_sampler


def made_up(seed, units=7, periods=16, ragged=False):
    generator = np.random.default_rng(seed)
    y, x = random_arrays(generator, units, periods, 3)
    unit, time = np.indices(y.shape).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), "a": x[..., 1].ravel(), "b": x[..., 2].ravel()})
    if ragged:  # Rows go missing early on, and no unit has period 3.
        frame = frame[((generator.random(len(frame)) > 0.25) | (time > periods // 2)) & (time != 3)]
    return frame.reset_index(drop=True)


def fit(frame, formula="y ~ a + b", **options):
    return pb.fit(formula, pb.read_panel(frame, "unit", "time"), **options)


def name(options):
    return "-".join(map(str, options.values()))


def one_draw(found, hypothesis, scheme, signs=None, number=17):
    """The statistics of a test's draw of this number, and the signs that it took."""
    sampler = null_sampler(found._model, parse_hypothesis(hypothesis, found._model.terms), scheme, signs)
    stream = Stream(1, scheme)
    bits = np.unpackbits(stream.take(sampler.noise, number, number + 1).view(np.uint8), bitorder="little")
    return run_draws(sampler, stream, 0, number + 3).wald[number], np.where(bits, -1.0, 1.0)
