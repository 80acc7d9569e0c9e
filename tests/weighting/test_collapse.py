from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

import multistrat_lab as ms

LA = ms.datasets.los_angeles().set_index(["group", "age"])


def collapse(group, **options):
    return ms.collapse(LA.loc[group, "sample"], LA.loc[group, "census"], **options)


def test_example_1():
    found = collapse("FNE", groups=10)
    path = found.path
    assert (path.index[0], round(path["largest_weight"].iloc[0], 2)) == (69, 3.97)
    assert path.loc[10, "starts"] == (18, 21, 30, 37, 51, 54, 69, 72, 76, 79)
    assert found.weights.agg(["min", "max"]).round(2).tolist() == [0.79, 1.47]
    assert round(path.loc[10, "relative_variance"], 3) == 0.757
    assert found.groups.loc[[20, 21]].tolist() == ["18 to 20", "21 to 29"]
    assert found.path_if(0)["expected_variance"].is_monotonic_decreasing


def test_example_2():
    last = [
        collapse("FNW", groups=10, criterion=c).weights.tail(1).round(2).to_dict()
        for c in ("variance", "mse")
    ]
    assert last == [{"78 to 99": 1.83}, {"81 to 99": 2.91}]


@pytest.mark.parametrize(
    ("group", "best"), [("FNE", 0.00548944), ("FNW", 0.00138291), ("MNE", 0.00730446)]
)
def test_the_optimum_at_ten_groups(group, best):
    assert collapse(group, groups=10, method="optimal").expected_variance == pytest.approx(
        best, abs=5e-9
    )
    assert best < collapse(group, groups=10).expected_variance < 1.025 * best


def score(edges, respondents, census, rho2, with_bias, minimum):
    means, total = 4 * np.sqrt(rho2 / (1 - rho2)) * np.arange(len(census)) / len(census), 0
    for start, end in pairwise(edges):
        r, p, mu = respondents[start:end], census[start:end] / census.sum(), means[start:end]
        if r.sum() < minimum:
            return np.inf
        centre = np.average(mu, weights=r)
        total += p.sum() ** 2 * (1 + np.average((mu - centre) ** 2, weights=r)) / r.sum()
        total += with_bias * (p.sum() * centre - p @ mu) ** 2
    return total


@pytest.mark.parametrize("criterion", ["variance", "mse"])
@pytest.mark.parametrize("seed", range(12))
def test_the_optimal_path_against_every_partition(seed, criterion):
    rng = np.random.default_rng(seed)
    respondents, census = rng.poisson(2.5, 9), rng.integers(20, 300, 9)
    rho2, minimum = rng.uniform(0, 0.9), int(rng.integers(1, 5))
    options = {"rho2": rho2, "minimum": minimum, "criterion": criterion}
    best = {
        g: min(
            score([0, *cuts, 9], respondents, census, rho2, criterion == "mse", minimum)
            for cuts in combinations(range(1, 9), g - 1)
        )
        for g in range(1, 10)
    }
    best = {g: value for g, value in best.items() if value < np.inf}
    optimal, greedy = (
        ms.collapse(respondents, census, method=m, **options) for m in ("optimal", "greedy")
    )
    assert optimal.path[f"expected_{criterion}"].to_dict() == pytest.approx(best)
    assert len(optimal.weights) == min(best, key=best.get)
    assert greedy.table["respondents"].min() >= minimum
    assert all(
        value >= best[g] * (1 - 1e-9) for g, value in greedy.path[f"expected_{criterion}"].items()
    )


def test_the_greedy_rule_stops_before_its_first_loss():
    found = collapse("MHW")
    kept = len(found.weights)
    assert (found.path["gain"].loc[:kept].dropna() >= 0).all()
    assert found.path.loc[kept - 1, "gain"] < 0
    assert len(collapse("MHW", rho2=0).weights) == 1
    assert len(collapse("FNE", groups="most").weights) == 69


def test_a_result_goes_straight_into_poststratify_and_rake():
    people = LA.reset_index()
    sample = people.loc[people.index.repeat(people["sample"])].astype({"age": str})
    census = ms.Census.from_cells(people.drop(columns="sample"), count="census")
    within = ms.collapse(LA["sample"], LA["census"], groups=10)
    assert (
        within.groups.loc["FNE"].tolist() == ("FNE, " + collapse("FNE", groups=10).groups).tolist()
    )
    assert within.path.loc["FNW"].index[0] == 64
    weighting = ms.poststratify(sample, census, strata=within)
    assert weighting.cells["relative_weight"].tolist() == pytest.approx(within.weights.tolist())

    ages = ms.collapse(sample["age"].value_counts(), census.counts("age"), minimum=50)
    raked = ms.rake(sample, census, margins=[ages, "group"])
    totals = raked.weights.groupby(sample["age"].astype(int).map(ages.groups).to_numpy()).sum()
    assert totals.to_dict() == pytest.approx(ages.table["population"].to_dict())


def test_serpentine_order_turns_at_the_end_of_each_row():
    index = pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]], names=["first", "second"])
    respondents, census = pd.Series([5, 5, 1, 5, 5, 1], index), pd.Series(100, index)
    found = ms.collapse(
        respondents, census, order="serpentine", minimum=2, groups=5, method="optimal"
    )
    assert found.groups["a", 3] == found.groups["b", 3] == "a, 3 to b, 3"
    assert found.path.loc[5, "starts"][-2:] == (("b", 2), ("b", 1))


def test_levels_are_put_in_order():
    expected = ms.collapse([9, 0, 1, 10], [90, 20, 30, 100], groups=2).table["levels"].tolist()
    numbers = ms.collapse({10: 10, 1: 9, 9: 1}, {"10": 100, "9": 30, "1": 90, "2": 20}, groups=2)
    assert numbers.table["levels"].tolist() == expected
    sizes = pd.CategoricalIndex(["XL", "S", "L", "M"], ["S", "M", "L", "XL"], ordered=True)
    assert list(
        ms.collapse(
            pd.Series([10, 9, 1, 0], sizes), pd.Series([100, 90, 30, 20], sizes)
        ).groups.index
    ) == ["S", "M", "L", "XL"]
    text = pd.Series(list("aaaccb"))
    with pytest.warns(ms.SurveyWarning, match="out of order"):
        ms.collapse(text.value_counts(), text.repeat(9).value_counts())
    shares = ms.collapse([9, 0, 1, 10], np.array([90, 20, 30, 100]) / 240, groups=2)
    assert shares.expected_variance == pytest.approx(numbers.expected_variance)


def test_grouping_by_response_rate_follows_a_multiplicative_model():
    cells = pd.DataFrame([(a, b) for a in [1, 2, 4] for b in [1, 2, 4]], columns=["a", "b"])
    sample = cells.loc[cells.index.repeat(3 * cells["a"] * cells["b"])]
    census = ms.Census.from_cells(cells.assign(N=500))
    exact = ms.group_by_response_rate(sample, census, variables=["a", "b"], groups=100)
    assert exact.table["levels"].tolist() == [1, 2, 3, 2, 1]
    assert (exact.weights * [1, 2, 4, 8, 16]).std() == pytest.approx(0, abs=1e-9)

    without = sample[(sample["a"] != 4) | (sample["b"] != 2)]
    three = ms.group_by_response_rate(without, census, variables=["a", "b"], groups=3)
    assert len(three.groups) == 9
    assert ms.poststratify(without, census, strata=three).weights.sum() == pytest.approx(4500)


@pytest.mark.parametrize(
    ("respondents", "census", "options", "message"),
    [
        ([1, 2], [10, 20, 30], {}, "respondents has 2 and census has 3"),
        ([10, 20], [1, 2], {}, "more respondents than population"),
        ([1, -2], [10, 20], {}, "negative"),
        ([0.4, 0.6], [10, 20], {}, "not whole"),
        ([1, np.nan], [10, 20], {}, "finite number"),
        ([0, 0], [10, 20], {}, "nothing to weight"),
        ({"a": 1, "z": 2}, {"a": 10, "b": 20}, {}, "names 'z'"),
        ({"a": 1}, {"a": 10, "b": 20, "Total": 30}, {}, "looks like a total"),
        ([1, 0, 2], [9, 9, 9], {"groups": 3}, "at most 2"),
        ([1, 2], [9, 9], {"minimum": 4}, "a group needs 4"),
        ([1, 2], [9, 9], {"rho2": 1}, "below 1"),
        ([1, 2], [9, 9], {"order": "within"}, "two stratifiers"),
        ([1] * 601, [9] * 601, {"method": "optimal"}, "above the limit"),
    ],
)
def test_bad_input_is_refused(respondents, census, options, message):
    with pytest.raises(ms.SurveyError, match=message):
        ms.collapse(respondents, census, **options)


def test_groups_must_know_their_column():
    sample, census = pd.DataFrame({"k": [0, 1, 1]}), {"k": {0: 9, 1: 9}}
    with pytest.raises(ms.SurveyError, match="Pass name="):
        ms.poststratify(sample, census, strata=ms.collapse([1, 2], [9, 9]))
    named = ms.collapse([1, 2], [9, 9], groups=1, name="k")
    assert ms.poststratify(sample, census, strata=named).weights.tolist() == [6, 6, 6]
