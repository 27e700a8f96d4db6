"""The lagged-feedback process and its bias approximations, against Bun's chapter 3."""

import numpy as np
import pytest
from support.samples import refused

from panelboot.options import parse
from panelboot.studies.dgps.feedback import Feedback


def draw(process, units=200_000, periods=3):
    y, x = process.sample(np.random.default_rng(0), units, periods).columns.values()
    return y, x, y[:, 1:] - 0.75 * y[:, :-1] - 0.25 * x[:, 1:]


@pytest.mark.parametrize(
    ("parameters", "phi", "sd_effect", "sd_shock"),
    [
        ({"feedback": -1, "signal": 1.143}, -1, 0.31, 1.17),
        ({"feedback": 1, "signal": 2.857, "rho": 0.95}, 1, 0.45, 0.26),
        ({"effect": 5, "signal": 8}, 0, 1.89, 4.00),
        ({"scheme": 2, "feedback": -1}, -1 / 6, 0.46, 1.86),
        ({"scheme": 2, "feedback": 1}, 0.1, 0.33, 0.79),
    ],
)
def test_the_variances_of_table_3_2(parameters, phi, sd_effect, sd_shock):
    process = Feedback(**parameters)
    y, x, errors = draw(process)
    assert np.cov(errors.T) == pytest.approx(np.eye(3) + sd_effect**2, rel=0.01, abs=0.015)
    # Without effects, the composite error is the error.
    y, x, errors = draw(Feedback(**parameters | {"effect": 0}))
    fed = y[:, 2] if process.scheme == 2 else errors[:, 1] - process.rho * errors[:, 0]
    assert (x[:, 3] - process.rho * x[:, 2] - phi * fed).std() == pytest.approx(sd_shock, rel=0.01, abs=0.007)
    assert y.var(axis=0) == pytest.approx(process.signal + 1, rel=0.015)


@pytest.mark.parametrize("scheme", [1, 2])
def test_the_approximations_are_ratios_of_simulated_moments(scheme):
    process, units, periods = Feedback(scheme=scheme, feedback=-0.5, loading=0.5), 8, 4
    y, x, errors = (part.reshape(-1, units, part.shape[1]) for part in draw(process, 20_000 * units, periods))
    data = np.stack([y[..., :-1], x[..., 1:], errors], axis=-1)
    forward = [np.sqrt((3 - t) / (4 - t)) * (data[:, :, t] - data[:, :, t + 1 :].mean(axis=2)) for t in range(3)]
    equations = {
        "orthogonal": (forward, data[..., :2]),
        "levels": ([data[:, :, t] for t in range(1, periods)], np.diff(data[..., :2], axis=2)),
    }
    moments = {"lsdv": sum(np.einsum("rik,ril->kl", rows, rows) for rows in forward)}
    for name, (periods_rows, z) in equations.items():
        for label, lags in ("all", 9), ("two", 2), ("nearest", 1):
            used = (z[:, :, max(t + 1 - lags, 0) : t + 1].reshape(len(z), units, -1) for t in range(3))
            projected = (np.linalg.qr(own)[0].mT @ rows for own, rows in zip(used, periods_rows, strict=True))
            moments[f"{name}-{label}"] = sum(np.einsum("rik,ril->kl", rows, rows) for rows in projected)
    theory = process.approximations(process.sample(np.random.default_rng(0), units, periods).columns)
    for name, m in moments.items():
        assert list(theory[f"{name} theory"].values()) == pytest.approx(np.linalg.solve(m[:2, :2], m[:2, 2]), abs=0.01)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"feedback": 1}, "signal of 2.29. Raise signal"),
        ({"scheme": 2, "feedback": -4}, "above -4"),
        ({"scheme": 2, "feedback": -3.99}, "explosive"),
        ({"loading": -4}, "cancel"),
    ],
)
def test_refusals(parameters, message):
    with refused(message):
        parse(Feedback, parameters, "dgp")
