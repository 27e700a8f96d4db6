"""The scheme wild-arma against dense algebra, and the notes that name it."""

import numpy as np
import pytest
from oracles.plain_memory import plain_arma_errors, plain_memory
from support.panels import fit, made_up, name, one_draw
from support.samples import refused

from panelboot.kernels.series.memory import fit_memory
from panelboot.simulation.error_laws import errors_by_law
from panelboot.simulation.errors import INNOVATIONS
from panelboot.simulation.streams import Stream

# The options, the formula's effects, and whether the fit takes away the units' means.
MODELS = [
    ({"estimator": "parks"}, "", False),
    ({"estimator": "parks"}, " | unit", True),
    ({"estimator": "parks-shrunk"}, " | unit + time", True),
    ({"estimator": "parks-shrunk"}, " + C(unit)", True),
    ({"estimator": "parks-shrunk"}, " | time", False),
    ({"estimator": "fgls", "ar": "common"}, " | unit", True),
    ({"estimator": "pcse"}, "", False),
    ({"estimator": "fe", "cov": "driscoll-kraay"}, "", True),
    ({"estimator": "ols", "cov": "cluster-twoway"}, "", False),
    ({"estimator": "ols", "cluster": ["group", "time"], "weights": "w"}, " | unit", True),
]


def with_errors(law, seed, units=8, periods=24, ragged=False):
    frame = made_up(seed, units, periods, ragged)
    errors = errors_by_law(law, fit(frame, estimator="ols")._model.design, 1.0, seed)
    [y] = errors.simulate(INNOVATIONS["normal"], Stream(seed, "errors"), 0, 1)
    return frame.assign(y=y + frame.a, w=1.0 + frame.unit % 3, group=frame.unit // 2)


@pytest.mark.parametrize("seed", range(6))
def test_the_fitted_memory_is_that_of_dense_likelihoods(seed):
    law, periods = ["slow-noise", "unequal", "white"][seed % 3], [9, 30, 150][seed // 2]
    frame = with_errors(law, seed, 6, periods, ragged=seed > 1)
    frame = frame[(frame.unit > 1) | (frame.time >= periods - 1 - frame.unit)]  # with units of one row and of two
    grid, free_means = fit(frame, estimator="ols")._model.grid, bool(seed % 2)
    found = fit_memory(grid.spread((frame.y - frame.a).to_numpy()), grid.steps, free_means)
    units = [((own.y - own.a).to_numpy(), own.time.to_numpy()) for _, own in frame.groupby("unit")]
    phi, share = plain_memory(units, free_means)
    assert (found.phi.tolist(), found.share) == (phi.tolist(), share)


@pytest.mark.parametrize(("options", "effects", "free_means"), MODELS, ids=[name(own[0]) + own[1] for own in MODELS])
def test_a_draw_is_a_refit_to_the_dense_errors_of_the_restricted_fit(options, effects, free_means):
    frame = with_errors("slow-noise", 2, ragged=options["estimator"] != "parks")
    wald, signs = one_draw(fit(frame, f"y ~ a + b{effects}", **options), "a = 0.5", "wild-arma")
    residuals = fit(frame, f"y - 0.5 * a ~ b{effects}", **options).residuals.to_numpy()
    roots, (unit, time) = (
        np.sqrt(frame.w.to_numpy()) if "weights" in options else 1,
        frame[["unit", "time"]].to_numpy().T,
    )
    errors = plain_arma_errors(residuals * roots, unit, time, free_means, signs[frame.time.factorize(sort=True)[0]])
    again = fit(frame.assign(y=errors / roots), f"y ~ a + b{effects}", **options)
    assert wald == pytest.approx(again.test("a = 0", "none").statistic, rel=1e-6)


def test_it_takes_multipliers_and_every_pattern_of_signs():
    found = fit(with_errors("moderate", 1, periods=7), estimator="pcse")
    assert found.test("a = 1", "wild-arma", "all").draws == 2**7
    signs, webb = (found.test("a = 1", "wild-arma", 199, 1, multipliers=own) for own in (None, "webb"))
    assert webb.multipliers == "webb" and webb.critical_value != signs.critical_value


def test_refusals():
    frame = with_errors("moderate", 1)
    with refused("'cluster-unit' does not. Use cov='driscoll-kraay' or two-way clusters"):
        fit(frame, estimator="fe", cov="cluster-unit").test("a = 0", "wild-arma")
    with refused("without instruments"):
        fit(frame, "y ~ 1 | a ~ b", estimator="ols", cov="driscoll-kraay").test("a = 0", "wild-arma")
    with refused("gives each period one sign"):
        fit(frame, estimator="pcse").test("a = 0", "wild-arma", signs="unit")
    with refused("re has no bootstrap 'wild-arma'"):
        fit(frame, estimator="re").test("a = 0", "wild-arma")


def note_on(frame, options, **arguments):
    notes = fit(frame, "y ~ a + b | unit", **options).test("a = 1", draws=19, seed=1, **arguments).notes
    return "".join(note for note in notes if "wild-arma" in note)


@pytest.mark.parametrize(
    ("law", "options", "finding"),
    [
        ("slow-noise", {"estimator": "parks"}, "more memory than an AR(1)"),
        ("slow-noise", {"estimator": "fe", "cov": "driscoll-kraay"}, "more memory than an AR(1)"),
        ("unequal", {"estimator": "pcse", "ar": "common"}, "too unequal for a common one"),
        ("unequal", {"estimator": "pcse", "ar": "unit"}, ""),
        ("moderate", {"estimator": "fgls"}, "are autocorrelated"),
        ("moderate", {"estimator": "fgls", "ar": "common"}, ""),
        ("white", {"estimator": "fgls"}, ""),
    ],
)
def test_the_note_follows_the_errors(law, options, finding):
    notes = [note_on(with_errors(law, seed, 12, 60), options) for seed in range(10)]
    assert sum(finding in note if finding else not note for note in notes) >= 8


def test_the_note_is_only_for_draws_that_lose_the_memory():
    frame, options = with_errors("slow-noise", 1, 12, 80), {"estimator": "pcse", "ar": "common"}
    assert "not the default of pcse, so that a seed repeats" in note_on(frame, options)
    assert note_on(frame, options, bootstrap="parametric")
    assert any("wild-arma" in note for note in fit(frame, **options).bootstrap(draws=19, interval="normal").notes)
    assert not note_on(frame, options, bootstrap="wild-arma") and not note_on(frame, options, signs="unit")
    assert not note_on(frame, {"estimator": "fe", "cov": "cluster-time"})
