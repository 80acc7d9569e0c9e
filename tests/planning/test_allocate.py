import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize

import multistrat_lab as ms

STATES = ms.datasets.northeast_states()
RATES = STATES["hispanic"] / STATES["population"]
SIZES, SDS = STATES["population"], np.sqrt(RATES * (1 - RATES))


@pytest.mark.parametrize(
    ("minimum", "poster", "exact", "overspent", "multiplier"),
    [
        (1, "69 9 111 13 190 415 168 20 5", "69 9 111 13 190 415 169 20 4", 1005, 1.060e-7),
        (20, "67 20 107 20 183 400 163 20 20", "67 20 107 20 183 401 162 20 20", 1003, 1.142e-7),
        (50, "58 50 93 50 159 348 142 50 50", "58 50 93 50 159 349 141 50 50", 1003, 1.510e-7),
    ],
)
def test_the_poster_s_tables(minimum, poster, exact, overspent, multiplier):
    best = ms.allocate(SIZES, SDS, n=1000, minimum=minimum)
    assert " ".join(map(str, best.counts)) == exact
    assert best.multiplier == pytest.approx(multiplier, abs=5e-11)
    bisected = ms.allocate_by_bisection(SIZES, SDS, budget=1000, minimum=minimum)
    assert " ".join(map(str, bisected.counts)) == poster
    assert bisected.trace["cost"].iloc[-1] == 1000
    assert best.variance < bisected.variance
    with pytest.warns(ms.SurveyWarning, match=f"spends {overspent:,}"):
        after = ms.allocate_by_bisection(SIZES, SDS, budget=1000, minimum=minimum, rounding="after")
    assert after.continuous.tolist() == pytest.approx(best.continuous.tolist(), rel=1e-5)


def test_a_minimum_of_100_binds_everywhere_but_new_york():
    best = ms.allocate(SIZES, SDS, n=1000, minimum=100)
    assert best.counts.to_dict() == dict.fromkeys(SIZES.index, 100) | {"NY": 200}
    assert best.binding.to_dict() == dict.fromkeys(SIZES.index.drop("NY"), "minimum")
    assert ms.allocate_by_bisection(SIZES, SDS, budget=1000, minimum=100).counts.equals(best.counts)


def test_wright_s_example():
    assert ms.allocate([47, 61, 41], [10, 6, 4], n=10, minimum=1).counts.tolist() == [4, 4, 2]
    bounded = ms.allocate([47, 61, 41], [10, 6, 4], n=10, minimum=[1, 2, 3], maximum=[5, 6, 4])
    assert bounded.counts.tolist() == [4, 3, 3]


@pytest.fixture(params=range(60))
def small(request):
    """A random problem, with ties and zeros, and every allocation that it allows."""
    rng = np.random.default_rng(request.param)
    k = rng.integers(2, 5)
    sizes, sds = rng.integers(1, 12, k), rng.choice([0, 1, 1, 2.5, 7, 30], k)
    minimum = rng.integers(1, 4, k)
    maximum = minimum + rng.integers(0, 12, k)
    ranges = [
        range(min(a, N), min(b, N) + 1) for a, b, N in zip(minimum, maximum, sizes, strict=True)
    ]
    every = np.array(list(itertools.product(*ranges)))
    variances = ((sizes / sizes.sum() * sds) ** 2 * (1 / every - 1 / sizes)).sum(axis=1)

    def allocate(**options):
        plan = ms.allocate(sizes, sds, minimum=minimum, maximum=maximum, **options)
        (row,) = np.flatnonzero((every == plan.counts.to_numpy()).all(axis=1))
        assert plan.variance == pytest.approx(variances[row])
        return plan

    return allocate, every, variances, rng


def test_every_sample_size_gets_the_exact_optimum(small):
    allocate, every, variances, _ = small
    for n in np.unique(every.sum(axis=1)):
        plan = allocate(n=n)
        assert plan.counts.sum() == n == pytest.approx(plan.continuous.sum())
        assert plan.variance == pytest.approx(variances[every.sum(axis=1) == n].min())
        assert plan.gap >= -1e-12
        for method in ["proportional", "equal"]:
            assert allocate(n=n, method=method).counts.sum() == n


def test_a_budget_is_never_exceeded_and_the_gap_bounds_the_loss(small):
    allocate, every, variances, rng = small
    costs = rng.uniform(0.5, 6, every.shape[1])
    for budget in rng.uniform((every @ costs).min(), 1.1 * (every @ costs).max(), 3):
        plan, best = allocate(budget=budget, costs=costs), variances[every @ costs <= budget].min()
        assert plan.cost <= budget
        assert plan.variance / (1 + plan.gap) <= best * (1 + 1e-9) or not np.isfinite(plan.gap)
        assert allocate(budget=budget, costs=costs, method="equal").cost <= budget


def test_a_target_is_met_by_the_smallest_sample(small):
    allocate, every, variances, rng = small
    for variance in rng.uniform(variances.min(), 1.1 * variances.max(), 3):
        plan = allocate(target_se=variance**0.5)
        assert plan.counts.sum() == every[variances <= variance * (1 + 1e-12)].sum(axis=1).min()
        for options in ({"costs": rng.uniform(1, 5, every.shape[1])}, {"method": "proportional"}):
            assert allocate(target_se=variance**0.5, **options).variance <= variance * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_continuous_optimum_against_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    sizes, sds, costs = rng.integers(20, 400, 6), rng.lognormal(0, 1.5, 6), rng.uniform(1, 4, 6)
    plan = ms.allocate(sizes, sds, budget=600, costs=costs, minimum=8)
    strengths = (sizes / sizes.sum() * sds) ** 2
    found = optimize.minimize(
        lambda n: np.log((strengths / n).sum()),
        np.full(6, 10.0),
        bounds=[(8, size) for size in sizes],
        constraints=optimize.LinearConstraint(costs[None], 600, 600),
        tol=1e-14,
    )
    assert plan.continuous.tolist() == pytest.approx(found.x, rel=1e-3)
    richer = ms.allocate(sizes, sds, budget=600.001, costs=costs, minimum=8).continuous
    saved = (strengths / plan.continuous).sum() - (strengths / richer).sum()
    assert plan.multiplier == pytest.approx(saved / 0.001, rel=1e-4)
    error = np.sqrt((strengths * (1 / plan.continuous - 1 / sizes)).sum())
    dual = ms.allocate(sizes, sds, target_se=error, costs=costs, minimum=8)
    assert dual.continuous.tolist() == pytest.approx(plan.continuous.tolist())


def test_a_stratum_that_cannot_hold_its_share_is_taken_whole():
    plan = ms.allocate({"giants": 20, "rest": 5000, "empty": 0}, [9000, 1, 5], n=100)
    assert plan.counts.tolist() == [20, 80, 0]
    assert plan.binding["giants"] == "maximum"


def test_a_standard_deviation_of_zero():
    assert ms.allocate([50, 50], [0, 1], n=30).counts.tolist() == [2, 28]
    assert ms.allocate([50, 150, 10], [0, 0, 1], n=50).counts.tolist() == [10, 30, 10]
    assert ms.allocate([50, 150], 0, n=20).counts.tolist() == [5, 15]
    assert ms.allocate([50, 50], [0, 1], budget=500, minimum=0).counts.tolist() == [0, 50]


def test_proportional_and_equal():
    assert ms.allocate(
        [560, 290, 150], 1, n=10, minimum=0, method="proportional"
    ).counts.tolist() == [6, 3, 1]
    assert ms.allocate([100, 100, 5], [1, 9, 9], n=45, method="equal").counts.tolist() == [
        20,
        20,
        5,
    ]


def test_labels_carry_through_and_are_aligned():
    shuffled = SDS.rename(str.lower).sample(frac=1, random_state=0)
    plan = ms.allocate(SIZES, shuffled, n=500, minimum={"VT": 40}, maximum=pd.Series({"NY": 100}))
    assert plan.counts.index.equals(SIZES.index)
    assert plan.counts[["VT", "NY"]].tolist() == [40, 100]
    plain = ms.allocate(
        pl.Series(SIZES.to_numpy()),
        SDS.tolist(),
        n=500,
        minimum=[2] * 8 + [40],
        maximum=[np.inf] * 5 + [100] + [np.inf] * 3,
    )
    assert plain.counts.tolist() == plan.counts.tolist()
    assert ms.plot(plan).data["sample size"].tolist() == plan.counts.tolist()
    assert plan.variance_if(2 * SDS) == pytest.approx(4 * plan.variance)


def test_shares_huge_numbers_and_decimal_costs():
    assert ms.allocate([0.25, 0.75], [3, 1], n=10**12).counts.tolist() == [5 * 10**11] * 2
    assert ms.allocate([0.25, 0.75], [3, 1], n=100).variance == pytest.approx(1.5**2 / 100)
    assert ms.allocate([4e9, 4e9], [1e9, 3e9], n=8 * 10**8).counts.tolist() == [
        2 * 10**8,
        6 * 10**8,
    ]
    tenths = ms.allocate([100] * 3, 1, budget=3.3, costs=0.1)
    assert (tenths.counts.sum(), tenths.cost) == (33, 3.3)


def test_drawing_the_sample_gives_the_promised_variance(people):
    groups = people.groupby(["race", "sex"])["exam_weight"]
    plan = ms.allocate(groups.size(), groups.std(), n=200)
    sample = plan.draw(people, strata=("sex", "race"), rng=0)
    assert sample.groupby(["race", "sex"]).size().tolist() == plan.counts.tolist()
    assert sample["design_weight"].sum() == pytest.approx(len(people))
    pd.testing.assert_frame_equal(sample.drop(columns="design_weight"), people.loc[sample.index])
    design, estimator = (
        ms.simulation.Stratified(plan.counts, strata=("race", "sex")),
        ms.simulation.SampleMean(weighted=True),
    )
    row = ms.repeated_sampling(
        people, design, y="exam_weight", estimators=estimator, replicates=5000, rng=0
    ).table.iloc[0]
    assert row["rmse"] == pytest.approx(plan.standard_error, abs=3 * row["rmse_se"])
    with pytest.warns(ms.SurveyWarning, match="The plan assumed"):
        plan.draw(people[::2], strata=("race", "sex"))
    with pytest.raises(ms.SurveyError, match="Plan again"):
        plan.draw(people[::100], strata=("race", "sex"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": None}, "exactly one"),
        ({"budget": 50}, "exactly one"),
        ({"costs": 2}, "do not apply"),
        ({"n": 3}, "add up to 4 and the strata can take at most 100"),
        ({"n": 101}, "at most 100"),
        ({"n": None, "budget": 10, "costs": [2, 4]}, "minima alone cost 12"),
        ({"n": None, "budget": 10, "costs": [0, 4]}, "costs is 0 for the stratum 'a'"),
        ({"n": None, "target_se": 0.01, "maximum": 5}, "at its maximum"),
        ({"sds": [1, -1]}, "sds is -1 for the stratum 'b'"),
        ({"sds": [1, None]}, "sds is nan"),
        ({"sds": [1, "wide"]}, "'wide', which is not a number"),
        ({"sds": [1, 2, 3]}, "3 entries, for 2 strata"),
        ({"sds": {"a": 1}}, "no number for 'b'"),
        ({"sds": {"a": 1, "c": 1}}, "names 'c'"),
        ({"sizes": {"a": 60, "b": np.inf}}, "sizes is inf"),
        ({"sizes": {"a": 60, "Total": 60}}, "looks like a total"),
        ({"sizes": pd.Series([1, 2], ["a", "a"])}, "more than once"),
        ({"sizes": 100}, "list, a flat array or a Series"),
        ({"minimum": 2.5}, "whole number"),
        ({"minimum": 5, "maximum": 4}, "below its minimum"),
        ({"minimum": 0, "maximum": [0, 50]}, "at least one unit"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ms.SurveyError, match=message):
        ms.allocate(**{"sizes": {"a": 60, "b": 40}, "sds": [1, 2], "n": 10} | options)


@pytest.mark.parametrize("sizes", [[35, 40, 25], [3.6, 1.3, 19.6]])
def test_sizes_that_may_be_percentages_or_millions_are_doubted(sizes):
    with pytest.warns(ms.SurveyWarning, match="taken as numbers of units"):
        ms.allocate(sizes, [0.5, 0.4, 0.3], target_se=0.2, minimum=1)


def test_bisection_owns_up_to_unspent_money():
    with pytest.warns(ms.SurveyWarning, match="leaves 49 of the budget"):
        found = ms.allocate_by_bisection([1000] * 50, 1, budget=149)
    assert found.gap == pytest.approx(0.49, abs=0.005)
