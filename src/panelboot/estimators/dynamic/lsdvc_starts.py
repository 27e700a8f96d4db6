"""The first estimates at which LSDVc evaluates the bias. The two that are most used have kernels."""

from typing import Literal

import numpy as np

from panelboot.errors import EstimationError
from panelboot.estimators.dynamic.anderson_hsiao import AndersonHsiao, AndersonHsiaoOptions
from panelboot.estimators.dynamic.gmm import Gmm
from panelboot.estimators.dynamic.gmm_options import GmmOptions
from panelboot.estimators.shared_options import FixedEffectKinds
from panelboot.formula.design import Design
from panelboot.inference.model import Model
from panelboot.kernels.dynamic.autoregression import DynamicPanel
from panelboot.kernels.dynamic.starts import Differences, LevelInstruments
from panelboot.kernels.simd.jit import WIDTH
from panelboot.stats.basis import orthonormal
from panelboot.stats.rank import COLLINEARITY_TOLERANCE

Start = Literal["anderson-hsiao", "anderson-hsiao-difference", "gmm", "orthogonal-gmm", "system-gmm", "lsdv"]
_LARGEST_MOMENTS_BYTES = 2**30


def start_model(design: Design, start: Start, most: int | None, effects: FixedEffectKinds) -> Model:
    """One of those without a kernel. GMM has one step, and up to `most` levels from two periods back."""
    if start == "anderson-hsiao-difference":
        return AndersonHsiao(design, AndersonHsiaoOptions(instrument="difference", effects=effects))
    form = {"system": True} if start == "system-gmm" else {"transform": "orthogonal"}
    lags = {design.parsed.outcome.text: (2, most and most + 1)}
    return Gmm(design, GmmOptions.model_validate({"instruments": lags, "steps": 1, "effects": effects, **form}))


def differenced_equation(panel: DynamicPanel) -> Differences:
    links, basis = np.zeros_like(panel.present), panel.regressors.basis
    links[:, 1:] = panel.present[:, 1:] * panel.present[:, :-1]
    if links.sum() <= basis.shape[1]:
        raise EstimationError(
            f"The start of lsdvc has {links.sum():.0f} differences for {basis.shape[1] + 1} coefficients. Use fewer "
            "regressors, or more units with three consecutive periods."
        )
    regressors, triangle = orthonormal(np.diff(basis, prepend=0) * links[:, None])
    if (np.abs(np.diag(triangle)) < COLLINEARITY_TOLERANCE).any():
        raise EstimationError(
            "The start of lsdvc works on first differences, and in those the regressors and effects are collinear. "
            "Remove any regressor that changes only across a gap, or keep one side of the gap with a row filter."
        )
    return Differences(links, regressors, np.ascontiguousarray(np.linalg.inv(triangle)))


def level_instruments(equation: Differences, depth: int, most: int | None) -> LevelInstruments:
    """For each period, up to `most` levels from two periods back."""
    links, x = equation.links, equation.regressors.basis
    (_, k, periods), latest = x.shape, np.arange(links.shape[1]) + depth - 2
    counts = np.minimum(latest + 1, most or depth + periods) * links.any(axis=0)
    bounds = np.concatenate([[0], counts.cumsum()])
    size = int(bounds[-1]) + k
    if 8 * WIDTH * size * (2 * counts.max() + 2 * k + 2) > _LARGEST_MOMENTS_BYTES:
        raise EstimationError(
            f"The GMM start has {size:,} instruments, which would need over 1 GB. Set start_lags, or start from "
            "anderson-hsiao."
        )
    firsts = np.concatenate(
        [np.repeat(bounds[np.maximum(np.arange(periods) - 1, 0)], counts), np.zeros(2 * k + 2, int)]
    )
    lengths = np.minimum(np.arange(len(firsts)) + 1, size) - firsts
    padded = np.pad(x, ((0, 0), (0, 0), (1, 1)))
    fixed = np.concatenate([(2 * x - padded[..., :-2] - padded[..., 2:]) * links[:, None], x], axis=1)
    offsets = lengths.cumsum() - lengths - firsts
    return LevelInstruments(
        bounds, latest + 1 - counts, firsts, offsets, int(lengths.sum()), fixed, (fixed @ x.mT).sum(0)
    )
