"""Draws from cluster scores equal refitting every sample, over random weights, effects, clusters and instruments."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles.plain_wild import PlainWild, dummies, signs_of
from support.internals import line_sampler, term_tester

import panelboot as pb
from panelboot.estimators.static.ols_draws import OlsDraws
from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.inference.bootstrap.schemes import SCHEMES
from panelboot.inference.hypotheses import HypothesisTester, unrestricted_sampler
from panelboot.inference.scores import samplers
from panelboot.inference.scores.line import NullLine
from panelboot.inference.scores.maps import ScoreMaps
from panelboot.kernels.scores.sign_tables import SignTables
from panelboot.simulation.streams import BLOCK, Stream

pytestmark = pytest.mark.filterwarnings("ignore::panelboot.PanelbootWarning")

FORMS = "low-rank", "multiplied", "by columns", "rows"
EFFECTS = [], ["unit"], ["year"], ["unit", "year"], ["unit[year]", "year"], ["unit", "state^year"], ["state", "mix"]
CLUSTERS = "unit", "state", "year", "mix", ["unit", "year"], ["state", "year"], ["state", "mix"]
HYPOTHESES = "a = 0.2", "2 * a - c = 0.1", "c = 0", "a = 0, b + c = 0.3"
DRAWS = 5


def random_frame(generator):
    """An unbalanced panel, whose units lie in states. `mix` cuts across both units and years."""
    units, periods = generator.integers(21, 28), generator.integers(6, 9)
    unit, year = np.indices((units, periods)).reshape(2, -1)
    columns = generator.normal(size=(7, len(unit))) + generator.normal(size=(7, units))[:, unit]
    frame = pd.DataFrame(dict(zip(("y", "a", "b", "c", "z1", "z2", "z3"), columns, strict=True)))
    frame = frame.assign(a=frame.a + frame.z1 + frame.y, b=frame.b + frame.z2, w=generator.lognormal(size=len(unit)))
    frame = frame.assign(unit=unit, year=year, state=unit % 7, mix=generator.integers(8, size=len(unit)))
    return frame[(generator.random(len(unit)) < 0.85) | (year < 3)].reset_index(drop=True)


def effect_dummies(frame, name):
    if name.endswith("[year]"):
        own = dummies(frame[name[:-6]])
        return np.hstack([own, own * frame.year.to_numpy()[:, None]])
    return dummies(frame.groupby(name.split("^")).ngroup())


class Case:
    """A random model, fitted by panelboot and by the oracle."""

    def __init__(self, seed, endogenous=0, covs=("cluster", "cluster", "cluster", "jackknife", "robust", "classical")):
        generator = np.random.default_rng(seed)

        def pick(choices):
            return choices[generator.integers(len(choices))]

        frame = random_frame(generator)
        effects, weights, cov = pick(EFFECTS), pick([None, "w", "w"]), pick(covs)
        cluster = pick(CLUSTERS[: 4 if cov == "jackknife" else None]) if cov in ("cluster", "jackknife") else None
        self.hypothesis, self.multipliers = pick(HYPOTHESES), pick([None, None, "webb", "mammen", "normal"])
        self.signs = pick(
            [*[cluster if isinstance(cluster, str) else "state"] * 3, "unit", "year", "mix", "observation"]
        )
        inner, outer = ["a", "b", "c"][:endogenous], ["a", "b", "c"][endogenous:]
        instruments = ["z1", "z2", "z3"][: endogenous + pick([0, 1])] if endogenous else []
        parts = ["y ~ " + " + ".join(outer), " + ".join(effects), " ~ ".join(map(" + ".join, [inner, instruments]))]
        formula = " | ".join(filter(None, parts[: 3 if endogenous else 2]))
        panel = pb.read_panel(frame, "unit", "year")
        self.fit = pb.fit(formula, panel, "ols", weights=weights, cluster=cluster, cov=cov, small_sample=False)
        self.model = self.fit._model
        # The rows and the signs go in the model's order.
        frame = panel.frame.iloc[self.model.design.rows].astype({"unit": int, "year": int}).assign(Intercept=1.0)
        self.groups = self.model.sign_groups(self.signs).codes
        if self.signs != "observation":
            assert frame.groupby(self.groups)[self.signs].nunique().tolist() == [1] * frame[self.signs].nunique()

        roots = np.sqrt(frame[["w"]].to_numpy()) if weights else np.ones((len(frame), 1))
        ways = [(np.arange(len(frame)), 1)] * (cov == "robust") + [
            (frame[name].to_numpy(), 1) for name in np.ravel(cluster or [])
        ]
        ways += [(frame.groupby(cluster).ngroup().to_numpy(), -1)] if len(ways) == 2 else []
        exogenous = [term for term in self.model.terms if term not in inner]
        self.oracle = PlainWild(
            frame.y.to_numpy() * roots[:, 0],
            frame[list(self.model.terms)].to_numpy() * roots,
            np.hstack([np.empty((len(frame), 0)), *(effect_dummies(frame, name) for name in effects)]) * roots,
            ways,
            cov == "jackknife",
            frame[exogenous + instruments].to_numpy() * roots if endogenous else None,
        )
        # The classical and the jackknife covariance have a factor that is the same in every draw.
        self.factor = self.fit.cov.to_numpy()[-1, -1] / self.oracle.fit(self.oracle.y, self.oracle.x)[1][-1, -1]
        assert cov in ("classical", "jackknife") or self.factor == pytest.approx(1)

    def compare(self, name):
        scheme, stream = SCHEMES[name](self.signs, False, self.multipliers), Stream(1, name)
        restriction = parse_hypothesis(self.hypothesis, self.model.terms)
        tester, matrix = HypothesisTester(self.model, restriction), restriction.matrix
        null, free = tester.sampler(scheme, tester.null), unrestricted_sampler(self.model, scheme)
        noise = stream.take(null.noise, 0, DRAWS)
        drawn = self.groups, noise if self.multipliers else signs_of(noise, self.groups.max() + 1), name != "wild"

        found = run_draws(null, stream, 0, DRAWS)
        for at, (moves, covariance) in enumerate(self.oracle.draws(matrix, restriction.values, *drawn)):
            moves, covariance = matrix @ moves, self.factor * matrix @ covariance @ matrix.T
            assert found.failed[at] == (np.linalg.eigvalsh(covariance)[0] < 0)
            if not found.failed[at]:
                assert found.wald[at] == pytest.approx(moves @ np.linalg.solve(covariance, moves), rel=1e-7)
                assert found.t_ratios()[at, 0] == pytest.approx(moves[0] / covariance[0, 0] ** 0.5, rel=1e-7)

        found = run_draws(free, stream, 0, DRAWS)
        for at, (moves, covariance) in enumerate(self.oracle.draws(matrix[:0], np.empty(0), *drawn)):
            variances = self.factor * covariance.diagonal()
            assert_allclose(found.estimates[at], moves, rtol=1e-7, atol=1e-11)
            assert_allclose(found.variances[at], np.where(variances > 0, variances, np.nan), rtol=1e-7)


@pytest.fixture
def form(request, monkeypatch):
    """Makes that form the cheapest wherever it is possible."""
    costs, place = ScoreMaps._costs, FORMS.index(request.param)

    def favouring(*arguments):
        return tuple(cost * (at != place or cost == np.inf) for at, cost in enumerate(costs(*arguments)))

    monkeypatch.setattr(ScoreMaps, "_costs", favouring)
    for owner in OlsDraws, samplers:
        monkeypatch.setattr(owner, "refit_cost", lambda *arguments: 1.0 if request.param == "rows" else 1e30)


def in_each_form(seeds):
    return pytest.mark.parametrize(("seed", "form"), list(zip(seeds, itertools.cycle(FORMS))), indirect=["form"])


@in_each_form(range(80))
def test_wild_draws_equal_refitting(seed, form):
    Case(seed).compare("wild")


@in_each_form(range(100, 132))
def test_jackknifed_draws_equal_refitting(seed, form):
    Case(seed).compare("wild-jackknife")


@in_each_form(range(200, 248))
def test_draws_with_instruments_equal_refitting(seed, form):
    Case(seed, endogenous=1 + seed // 4 % 2).compare("wild")


@in_each_form(range(300, 324))
def test_one_set_of_draws_serves_every_null_value(seed, form):
    case, name = Case(seed), ("wild", "wild-jackknife")[seed // 4 % 2]
    scheme, stream, model = SCHEMES[name](case.signs, False, case.multipliers), Stream(2, name), case.model
    at = int(np.argmax(case.fit.se > 0))
    line = NullLine(run_draws(line_sampler(scheme, model, at), stream, 0, 40), 1.0, False)
    for t in -300.0, -1.7, 0.0, 2.5:
        tester = term_tester(model, at, case.fit.coef.iloc[at] - t * case.fit.se.iloc[at])
        expected = run_draws(tester.sampler(scheme, tester.null), stream, 0, 40)
        assert_allclose(line.at(t).t_ratios(), expected.t_ratios(), rtol=1e-7, atol=1e-9)


def one_way(clusters, formula="y ~ a + b + c | year", **options):
    generator = np.random.default_rng(clusters)
    unit, year = np.indices((clusters, 4)).reshape(2, -1)
    frame = pd.DataFrame(generator.normal(size=(len(unit), 4)), columns=list("yabc")).assign(unit=unit, year=year)
    frame = frame.assign(w=generator.lognormal(size=len(unit)), far=np.where(unit == 0, 1e7, 1) * frame.a)
    return pb.fit(formula, pb.read_panel(frame, "unit", "year"), "ols", **{"cluster": "unit"} | options)._model


@pytest.mark.parametrize("clusters", [40, 64, 65, 203])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 0 + a", {}),
        ("y ~ a + b + c | year", {"weights": "w"}),
        ("y ~ a + b | unit", {"cov": "jackknife"}),
        ("y ~ a + b", {"cov": "robust", "cluster": None}),
        ("y ~ 0 + far + b", {}),  # One cluster carries the term, and so the expanded variance cancels.
    ],
)
@pytest.mark.parametrize("form", ["low-rank"], indirect=True)
def test_tables_of_sums_give_what_the_scores_do(clusters, formula, options, form, monkeypatch):
    """The other tests hold the scores against refitting, on fewer clusters than tables are made for."""
    model, scheme, stream = one_way(clusters, formula, **options), SCHEMES["wild"](), Stream(1, "wild")
    term, made, tables_of = int("Intercept" in model.terms), [], SignTables.of

    def drawn(start=0):
        tester = term_tester(model, term, 0.3)
        both = tester.sampler(scheme, tester.null), line_sampler(scheme, model, term)
        return [own for sampler in both for own in run_draws(sampler, stream, start, 70)[1:3]]

    monkeypatch.setattr(SignTables, "of", lambda scores: made.append(tables_of(scores)) or made[-1])
    found, later = drawn(), drawn(33)
    assert len(made) == 4 and all(made)
    monkeypatch.setattr(SignTables, "of", lambda scores: None)
    for own, part, expected in zip(found, later, drawn(), strict=True):
        assert_allclose(own, expected, rtol=1e-9, atol=1e-12 * np.abs(expected).max())
        assert_array_equal(own[33:], part)


@in_each_form(range(400, 412))
def test_threads_and_ranges_of_draws(seed, form):
    case = Case(seed, endogenous=seed % 3 // 2, covs=["cluster", "robust"])
    tester, stream = (
        HypothesisTester(case.model, parse_hypothesis(case.hypothesis, case.model.terms)),
        Stream(3, "wild"),
    )
    sampler, first = tester.sampler(SCHEMES["wild"](case.signs, False, case.multipliers), tester.null), BLOCK - 30
    whole = run_draws(sampler, stream, first, first + 77).wald
    for start, stop, threads in (0, 77, 3), (0, 1, 1), (3, 41, 2), (29, 32, 1):
        assert_array_equal(run_draws(sampler, stream, first + start, first + stop, threads).wald, whole[start:stop])
