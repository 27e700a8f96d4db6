"""The wild bootstrap's options as users meet them: multipliers, every pattern, tails, signs and inverted intervals."""

import io
import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles.plain_wild import PlainWild, signs_of
from scipy import stats
from support import INVESTMENT, grunfeld_frame
from support.internals import term_tester

import panelboot as pb
from panelboot.benchmark.dense.scores import wild_t_ratios
from panelboot.estimators.static.ols_draws import OlsDraws
from panelboot.inference.bootstrap.multipliers import BareSigns, Multiplied, as_multipliers
from panelboot.inference.bootstrap.sampling import Statistics, run_draws
from panelboot.inference.bootstrap.schemes import SCHEMES
from panelboot.inference.p_values import signed_p_value
from panelboot.inference.scores.line import NullLine
from panelboot.simulation.streams import Stream

pytestmark = pytest.mark.filterwarnings("ignore::panelboot.PanelbootWarning")

TAILS = "symmetric", "equal", "upper", "lower"
PRODUCTION = "log(gsp) ~ log(pcap) + log(emp) | state + year"
LATER = {"sample": "year > 1941"}


def grunfeld(estimator="ols", formula=INVESTMENT, **options):
    frame = grunfeld_frame().assign(one=1.0, patchy=lambda rows: rows.year.where(rows.year != 1940))
    return pb.fit(formula, pb.read_panel(frame, "firm", "year"), estimator, **options)


def produc(formula=PRODUCTION, **options):
    return pb.fit(formula, pb.read_panel("produc", "state", "year"), "ols", **options)


def null_draws(fit, scheme, count, term=1):
    tester = term_tester(fit._model, term)
    return run_draws(tester.sampler(scheme, tester.null), Stream(1, "wild"), 0, count)


@pytest.mark.parametrize(
    ("seed", "replication", "block"), [(0, 0, 0), (7, 3, 976), (2**62 + 5, 2**33, 1), (3**99, 1, 2)]
)
def test_a_stream_is_numpys_own_for_its_spawn_key(seed, replication, block):
    key = 0x7E73B026, replication, block  # the start of the SHA-256 hash of "wild"
    expected = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    assert_array_equal(Stream(seed, "wild", replication).generator(block).random(3), expected.random(3))


@pytest.mark.parametrize("signs", ["unit", "period", "observation"])
@pytest.mark.parametrize("cov", ["classical", "robust", "cluster-unit", "cluster-time", "cluster-twoway"])
def test_scores_the_row_kernel_and_numpy_give_the_same_draws(cov, signs, monkeypatch):
    """The row kernel is the released way to draw. Weights of one leave only the other two."""

    def drawn(cost, **options):
        monkeypatch.setattr(OlsDraws, "refit_cost", lambda model: cost)
        return null_draws(grunfeld("fe", cov=cov, **options), SCHEMES["wild"](signs), 20).t_ratios()

    expected = drawn(-1.0)
    assert_allclose(drawn(1e30), expected, rtol=1e-8)
    assert_allclose(drawn(-1.0, weights="one"), expected, rtol=1e-8)


@pytest.mark.parametrize("cov", ["pcse", "driscoll-kraay"])
def test_covariances_without_scores_refit_a_weighted_model(cov):
    plain, weighted = (
        grunfeld(cov=cov, weights=weights).test("value = 0.1", draws=39, seed=1) for weights in (None, "one")
    )
    assert (weighted.p_value, weighted.critical_value) == pytest.approx((plain.p_value, plain.critical_value))


def test_a_cluster_column_takes_the_signs_of_the_named_covariance():
    for column, cov in ("firm", "cluster-unit"), ("year", "cluster-time"):
        by_column, by_name = (
            grunfeld(**own).test("value = 0.1", seed=3) for own in ({"cluster": column}, {"cov": cov})
        )
        assert by_column.critical_value == pytest.approx(by_name.critical_value, rel=1e-12)


def test_a_cluster_column_may_have_the_name_of_a_kind_of_signs():
    frame = grunfeld_frame().assign(period=lambda rows: rows.year // 3)
    fit = pb.fit(INVESTMENT, pb.read_panel(frame, "firm", "year"), "ols", cluster="period")
    assert fit.test("value = 0", draws="all").draws == 2 ** frame.period.nunique()


def test_the_benchmarks_baseline_computes_the_same_draws():
    fit = grunfeld(cluster="firm", small_sample=False)
    design, words = fit._model.design, Stream(1, "wild").take(BareSigns(10, 1).noise, 0, 30)
    expected = wild_t_ratios(design.y, design.x, np.arange(0, 200, 20), 1, [signs_of(words, 10)])
    assert_allclose(null_draws(fit, SCHEMES["wild"](), 30).t_ratios()[:, 0], expected, rtol=1e-8)


def test_the_jackknife_of_one_treated_cluster_is_refitted():
    frame = grunfeld_frame().assign(law=lambda rows: 1.0 * (rows.firm == "IBM") * (rows.year > 1944))
    panel = pb.read_panel(frame, "firm", "year")
    fit = pb.fit("invest ~ law + value", panel, "ols", cluster="firm", cov="jackknife")
    design, words = fit._model.design, Stream(1, "wild").take(BareSigns(10, 1).noise, 0, 4)
    oracle, found = PlainWild(design.y, design.x, design.x[:, :0], [(design.unit_codes, 1)], True), []
    for moves, covariance in oracle.draws(np.eye(3)[[1]], np.zeros(1), design.unit_codes, signs_of(words, 10)):
        found.append(moves[1] ** 2 / (0.9 * covariance[1, 1]))
    assert_allclose(null_draws(fit, SCHEMES["wild"](), 4).wald, found, rtol=1e-7)


@pytest.mark.parametrize("signs", [40, 5000])
@pytest.mark.parametrize(
    ("kind", "values", "moments"),
    [("webb", 6, [0, 1, 0, 7 / 6]), ("mammen", 2, [0, 1, 1, 2]), ("normal", 400_000, [0, 1, 0, 3])],
)
def test_the_multipliers_have_their_moments(kind, values, moments, signs):
    draws, count = Multiplied(BareSigns(signs, 1), kind), 400_000 // signs
    drawn = draws.errors(Stream(1, "wild").take(draws.noise, 0, count))
    assert drawn.shape == (count, signs) and len(np.unique(drawn)) == values
    for power, expected in enumerate(moments, 1):
        assert abs((drawn**power).mean() - expected) < 4 * (drawn**power).std() / drawn.size**0.5
    assert_array_equal(draws.errors(Stream(1, "wild").take(draws.noise, 3, 7)), drawn[3:7])


@pytest.mark.parametrize(("estimator", "options"), [("pcse", {"ar": "common"}), ("re", {}), ("cce", {"cs_lags": 0})])
def test_other_estimators_take_multipliers_as_they_take_signs(estimator, options):
    tester = term_tester(grunfeld(estimator, **options)._model, 1)
    sampler = tester.sampler(SCHEMES["wild"](), tester.null)
    words = sampler.noise(np.random.default_rng(0), 21)
    assert_array_equal(sampler.evaluate(as_multipliers(words, sampler.draws.signs)).wald, sampler.evaluate(words).wald)


@pytest.mark.parametrize("tails", TAILS)
def test_every_pattern_is_taken_once(tails):
    fit = grunfeld(cluster="firm", small_sample=False, sample="firm != 'IBM' and firm != 'Chrysler'")
    design, patterns = fit._model.design, np.array(list(itertools.product([1.0, -1.0], repeat=8)))
    t = wild_t_ratios(design.y, design.x, np.arange(0, 160, 20), 2, [patterns])
    upper, lower = np.mean(t >= t[0] - 1e-9), np.mean(t <= t[0] + 1e-9)
    shares = np.mean(np.abs(t) >= abs(t[0]) - 1e-9), 2 * min(upper, lower), upper, lower
    test = fit.test("capital = 0", draws="all", tails=tails, seed=4)
    assert (test.p_value, test.draws, test.seed) == (shares[TAILS.index(tails)], 256, None)
    assert "all 256 sign patterns" in str(test) and pickle.loads(pickle.dumps(test)) == test


@pytest.mark.parametrize(("estimator", "options"), [("parks", LATER), ("re", {}), ("mg", LATER)])
def test_random_draws_approach_every_pattern(estimator, options):
    fit = grunfeld(estimator, **options)
    hypothesis = f"value = {fit.coef['value'] - fit.se['value']}"
    exact, drawn = (fit.test(hypothesis, "wild", draws, 1).p_value for draws in ("all", 9999))
    assert abs(exact - drawn) < 4 * (exact * (1 - exact) / 9999) ** 0.5


@pytest.mark.parametrize("bootstrap", ["none", "wild"])
def test_one_sided_tests(bootstrap):
    fit = produc(cluster="state")
    found = {tails: fit.test("log(emp) = 0.8", bootstrap, seed=1, tails=tails) for tails in TAILS}
    t = (fit.coef["log(emp)"] - 0.8) / fit.se["log(emp)"]
    assert found["upper"].t == pytest.approx(t)
    assert found["upper"].asymptotic_p_value == pytest.approx(stats.t.sf(t, 47))
    assert found["lower"].asymptotic_p_value == pytest.approx(stats.t.cdf(t, 47))
    assert found["equal"].p_value == pytest.approx(2 * min(found["upper"].p_value, found["lower"].p_value))
    assert fit.test("0.8 = log(emp)", bootstrap, seed=1, tails="lower").p_value == found["upper"].p_value
    for tails, value in itertools.product(TAILS[1:], np.linspace(0.6, 1.3, 15)):
        test = fit.test(f"log(emp) = {value}", bootstrap, 199, 1, tails=tails)
        outside = not test.critical_lower <= test.t <= test.critical_upper
        assert (test.p_value <= 0.05) == outside == (test.statistic > test.critical_value)


@pytest.mark.parametrize("tails", TAILS)
@pytest.mark.parametrize(
    ("formula", "model", "drawn"),
    [
        (PRODUCTION, {"cluster": "region", "weights": "emp"}, {"draws": "all"}),
        (PRODUCTION, {"cluster": "state"}, {"bootstrap": "wild-jackknife", "multipliers": "mammen", "seed": 1}),
        (PRODUCTION, {"cluster": ["region", "year"]}, {"multipliers": "webb", "seed": 2}),
        ("log(gsp) ~ log(pcap) | state | log(emp) ~ log(pc)", {"cluster": "state"}, {"draws": 199, "seed": 3}),
    ],
)
def test_an_interval_ends_where_its_test_starts_to_reject(formula, model, drawn, tails):
    fit, drawn = produc(formula, **model), drawn | {"tails": tails, "level": 0.1}
    table, step = fit.bootstrap(terms="log(emp)", **drawn), 2e-4 * fit.se["log(emp)"]
    assert table.p_value.to_dict() == {"log(emp)": fit.test("log(emp) = 0", **drawn).p_value}
    for side, end in zip((-1, 1), table.interval.loc["log(emp)"], strict=True):
        if tails == ("upper" if side > 0 else "lower"):
            assert end == side * np.inf
            continue
        inside, outside = (fit.test(f"log(emp) = {value:.17g}", **drawn).p_value for value in (end, end + side * step))
        assert outside <= 0.1 < inside


@pytest.mark.parametrize("bootstrap", ["wild", "wild-jackknife"])
def test_a_table_does_not_depend_on_its_other_terms_or_its_interval(bootstrap):
    fit = produc(cluster="region")
    whole, alone = (fit.bootstrap(bootstrap, seed=1, terms=terms).tidy() for terms in (None, ["log(emp)"]))
    pd.testing.assert_frame_equal(whole.loc[["log(emp)"]], alone)
    other = fit.bootstrap(bootstrap, seed=1, interval="percentile").tidy()
    assert_allclose(other[["std_error", "p_value"]], whole[["std_error", "p_value"]], rtol=1e-9)
    assert "log(pcap)" not in str(pb.table([fit, fit.bootstrap(terms="log(emp)", seed=1)]))


@pytest.mark.parametrize("seed", range(24))
def test_the_accepted_values_are_those_with_a_large_p_value(seed):
    """On made-up draws, whose variances can be negative and whose accepted values lie in pieces."""
    generator, tails, complete = np.random.default_rng(seed), TAILS[seed % 4], seed % 3 == 0
    count, level = int(generator.integers(5, 200)), generator.uniform(0.02, 0.5)
    roots = generator.normal(size=(count, 2, 2)) * [[1], [generator.uniform(0.1, 1)]]
    variances = (roots @ roots.mT)[:, [0, 1, 1], [0, 0, 1]] - [0.05 * (seed % 2), 0, 0]
    line = NullLine(Statistics(None, 2 * generator.normal(size=(count, 2)), variances, None), 1.0, complete)
    pieces = line.accepted(tails, level)
    for t in generator.standard_cauchy(300).clip(-1e4, 1e4) * 2:
        accepted = signed_p_value(t, line.at(t).null_t(tails), tails, complete) > level
        assert accepted == ((pieces[:, 0] <= t) & (t <= pieces[:, 1])).any()


def test_a_note_lists_the_pieces_of_the_accepted_values():
    fit = grunfeld("fe", cluster="firm")
    [note] = [note for note in fit.bootstrap(draws="all").notes if "in pieces" in note]
    ends = np.array(re.findall(r"(\S+) to ([\d.]*\d)", note), float).ravel()
    between = np.convolve([ends[0] - 1, *ends, ends[-1] + 1], [0.5, 0.5], "valid")
    assert [fit.test(f"capital = {value}", draws="all").p_value > 0.05 for value in between] == [0, 1, 0, 1, 0]


def test_a_note_names_accepted_values_outside_the_interval():
    generator = np.random.default_rng(5)
    unit, time = np.indices((30, 5)).reshape(2, -1)
    z, u, v = generator.normal(size=(3, 150))
    frame = pd.DataFrame({"unit": unit, "time": time, "z": z, "w": 0.1 * z + u + 0.3 * v, "y": u})
    fit = pb.fit("y ~ 1 | w ~ z", pb.read_panel(frame, "unit", "time"), "ols", cluster="unit")
    [note] = [note for note in fit.bootstrap(terms="w", seed=1).notes if "outside its interval" in note]
    assert fit.test(f"w = {note.split('such as ')[1].split(',')[0]}", seed=1).p_value > 0.05


def test_the_p_value_curve(tmp_path):
    fit = produc(cluster="region")
    figure = fit.plot_p_values(tmp_path / "curve.svg", "log(emp)", seed=1)
    [axes], (lower, upper) = figure.axes, fit.bootstrap(seed=1).interval.loc["log(emp)"]
    values, p_values = axes.lines[0].get_data()
    assert_array_equal(p_values > 0.05, (lower <= values) & (values <= upper))
    assert values[0] < lower and upper < values[-1] and "log(emp)" in (tmp_path / "curve.svg").read_text()
    assert p_values[60] == fit.test(f"log(emp) = {values[60]:.17g}", seed=1).p_value


@pytest.mark.parametrize("estimator", ["pcse", "mg"])
def test_any_estimator_has_a_p_value_curve(estimator):
    fit = grunfeld(estimator)
    values, p_values = fit.plot_p_values(terms="value", draws=99, seed=1).axes[0].lines[0].get_data()
    assert p_values[20] == fit.test(f"value = {values[20]:.17g}", draws=99, seed=1).p_value


def test_notes_recommend_what_the_size_study_supports():
    law = "I((region == 5) * (year > 1978))"

    def notes(regions, hypothesis="log(emp) = 1", **arguments):
        fit = produc(f"log(gsp) ~ {law} + log(emp) | state + year", cluster="region", sample=f"region <= {regions}")
        return " ".join(fit.test(hypothesis, seed=1, **arguments).notes)

    assert "only 5 random signs" in notes(5) and "multipliers='webb'" in notes(5)
    assert "up to 8%" in notes(5, multipliers="webb") and "draws='all'" not in notes(5, multipliers="webb")
    assert "draws='all'" in notes(6, multipliers="webb") and "signs" not in notes(6)
    assert "almost never rejected" in notes(9, f"{law} = 0")
    assert notes(9, multipliers="webb") == ""


IV = {"formula": "invest ~ 1 | value ~ capital"}


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ({}, {"multipliers": "web"}, "multipliers: should be.*Did you mean 'webb'"),
        ({}, {"draws": "every"}, "or 'all', not 'every'"),
        ({}, {"draws": "all"}, "at most 24 signs a draw, and here there are 200"),
        ({"cluster": "firm"}, {"draws": "all", "multipliers": "webb"}, "every pattern of signs, and so no webb"),
        ({}, {"signs": "frim"}, "Unknown signs for ols: 'frim'.*firm"),
        ({}, {"signs": ""}, "Unknown signs for ols"),
        ({}, {"signs": "one"}, "the same in every row"),
        ({}, {"signs": "patchy"}, "missing in 10 of the fit's rows"),
        ({}, {"hypothesis": "value = 0, capital = 0", "tails": "upper"}, "needs one equation"),
        (IV, {"bootstrap": "wild-jackknife"}, "without instruments. Use wild"),
        ({"estimator": "re"}, {"bootstrap": "wild-jackknife"}, "re has no bootstrap 'wild-jackknife'"),
        ({"estimator": "pcse"}, {"signs": "firm"}, "Unknown signs for pcse"),
        ({"estimator": "parks"}, {"multipliers": "webb"}, "takes only signs"),
        ({"estimator": "parks"}, {"bootstrap": "double", "draws": "all"}, "draws='all' applies to the wild"),
        ({"estimator": "pcse"}, {"bootstrap": "residual", "multipliers": "normal"}, "multipliers applies to the wild"),
    ],
)
def test_refusals(model, arguments, message):
    with pytest.raises(pb.PanelbootError, match=message):
        grunfeld(**model).test(**{"hypothesis": "value = 0"} | arguments)


def test_wild_options_without_a_bootstrap_get_a_note():
    notes = grunfeld().test("value = 0", "none", "all", multipliers="webb").notes
    assert [note.split(" has no effect")[0] for note in notes] == ["multipliers", "draws='all'"]


@pytest.mark.parametrize("cov", ["cluster", "jackknife"])
@pytest.mark.parametrize("weights", [None, "emp"])
def test_clusters_of_singletons_have_no_part_in_the_patterns(cov, weights):
    frame = pb.read_panel("produc", "state", "year").frame.astype({"state": str})
    whole = frame.state.isin(["ALABAMA", "IOWA", "OHIO", "TEXAS", "WYOMING"])
    alone = frame[frame.year == 1980].assign(state=lambda rows: rows.state + " EAST")
    found = []
    for rows in frame[whole], pd.concat([frame[whole | (frame.year == 1980)], alone]):
        fit = pb.fit("log(gsp) ~ log(emp)", pb.read_panel(rows, "state", "year"), "fe", cov=cov, weights=weights)
        test = fit.test("log(emp) = 1.3", draws="all")
        assert test.draws == 32 and any("only 5 random signs" in note for note in test.notes)
        found.append([test.p_value, *fit.bootstrap(draws="all", level=0.2).tidy().iloc[0]])
    assert_allclose(*found, rtol=1e-3)


def test_few_of_mammens_multipliers_cannot_reject_and_a_note_says_so():
    """With nine clusters, 0.7236^9 + 0.2764^9 = 5.4% of draws repeat the sample."""
    few, more = (
        produc(cluster=own).test("log(emp) = -9", draws=9999, seed=1, multipliers="mammen")
        for own in ("region", "state")
    )
    assert few.p_value == pytest.approx(0.054, abs=0.01) and "9 of Mammen's multipliers" in few.notes[-1]
    assert more.p_value < 0.001 and "Mammen" not in str(more)


def test_results_and_tables_name_chosen_signs_and_one_sided_tails():
    fit, options = produc(cluster="region"), {"draws": 19, "seed": 1, "signs": "state"}
    test, terms = fit.test("log(emp) = 1", tails="lower", **options), fit.bootstrap(tails="upper", **options)
    assert all("(19 draws, signs by state, seed 1)" in str(own) for own in (test, terms))
    table = pb.table([fit, terms, test], notes=False)
    assert "The test of log(emp) = 1 is one-sided, against a smaller left side." in table.notes
    assert "The coefficients' p-values are one-sided, against values larger than zero." in table.notes
    rows = pd.read_csv(io.StringIO(table.csv())).dropna(subset="signs")
    assert rows.tails.tolist() == ["upper", "upper", "lower"] and set(rows.signs) == {"state"}
    with pytest.raises(pb.PanelbootError, match="For a one-sided test, write an equation and set tails"):
        fit.test("log(emp)>1")
