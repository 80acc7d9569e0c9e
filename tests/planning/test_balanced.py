import itertools
import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

import multistrat_lab as ms

FIVE = list("abcde")


@pytest.fixture(scope="module")
def grid():
    return pd.DataFrame(np.random.default_rng(0).integers(5, size=(10_000, 5)), columns=FIVE)


def loss_of(rows, units, kind, prior, weights, minimum=2):
    """The two losses, written straight from their definitions."""
    total = 0
    for name, chance in prior.items():
        column = units[name]
        for level in set(column):
            count, size = sum(column[row] == level for row in rows), column.count(level)
            if count < min(minimum, size):
                return math.inf
            gap = count - len(rows) * size / len(column)
            term = abs(gap) / len(rows) if kind == "absolute" else gap**2
            total += chance * weights.get(name, {}).get(level, 1) * term
    return total


@pytest.mark.parametrize("kind", ["absolute", "squared"])
@pytest.mark.parametrize("seed", range(10))
def test_swaps_reach_the_optimum_of_a_small_population(kind, seed):
    rng = np.random.default_rng(seed)
    units = {
        "a": [0, 1, 2, *rng.integers(3, size=10).tolist()],
        "b": rng.integers(2, size=13).tolist(),
    }
    prior, weights = {"a": 0.7, "b": 0.3}, {"a": {0: 6, 2: 0.2}}
    samples = list(itertools.combinations(range(13), 7))
    drawn = ms.balanced_sample(
        pd.DataFrame(units),
        7,
        candidates=["a", "b"],
        loss=kind,
        prior=[7, 3],
        stratum_weights=weights,
        rng=rng,
    )
    assert drawn.loss == pytest.approx(loss_of(drawn.units.index, units, kind, prior, weights))
    assert drawn.loss == pytest.approx(
        min(loss_of(s, units, kind, prior, weights) for s in samples)
    )
    alone = [min(loss_of(s, units, kind, {h: prior[h]}, weights) for s in samples) for h in prior]
    assert drawn.bound == pytest.approx(sum(alone))


@pytest.mark.parametrize("kind", ["absolute", "squared"])
def test_swaps_meet_the_bound_where_the_random_search_cannot(grid, kind):
    drawn = [ms.balanced_sample(grid, 100, candidates=FIVE, loss=kind, rng=s) for s in range(20)]
    assert [each.gap for each in drawn] == [0] * 20
    assert len({tuple(each.units.index) for each in drawn}) == 20
    searched = ms.balanced_sample(grid, 100, candidates=FIVE, loss=kind, method="search", rng=0)
    assert searched.steps == 10_000
    assert searched.loss > 3 * drawn[0].loss


def test_a_bound_out_of_reach_is_reported_as_a_gap():
    # Each candidate would round its own third of the sample down to 2, but those add up to 6.
    units = pd.DataFrame({"cell": np.repeat([0, 1, 2], 10)})
    units = units.assign(**{f"is {cell}": units["cell"] == cell for cell in range(3)})
    drawn = ms.balanced_sample(units, 7, candidates=["is 0", "is 1", "is 2"], rng=0)
    assert sorted(drawn.units["cell"].value_counts()) == [2, 2, 3]
    assert drawn.gap == pytest.approx(2 * (2 / 3 - 1 / 3) / 7 / 3)
    assert "above the bound" in repr(drawn)


def test_rare_strata_get_their_minimum_and_the_index_is_kept():
    units = pd.DataFrame({"kind": ["common"] * 50_000 + ["rare"] * 3 + ["unique"]})
    units.index = [f"unit {i}" for i in range(len(units))]
    drawn = ms.balanced_sample(units, 20, candidates=["kind"], rng=0)
    assert drawn.allocation.loc["kind", "sample"].to_dict() == {
        "common": 17,
        "rare": 2,
        "unique": 1,
    }
    pd.testing.assert_frame_equal(drawn.units, units.loc[drawn.units.index])
    assert drawn.units.index.is_unique
    with pytest.raises(ms.SurveyError, match=r"minimum number.*method='swap'"):
        ms.balanced_sample(units, 20, candidates=["kind"], method="search", rng=0)


def test_the_search_stops_at_the_first_sample_under_a_loss(grid):
    def search(**options):
        return ms.balanced_sample(grid, 100, candidates=FIVE, method="search", rng=0, **options)

    first = search(max_loss=0.1)
    assert first.loss <= 0.1
    assert 1 < first.steps < 10_000
    assert search(max_loss=0.2).steps < first.steps
    with pytest.raises(ms.SurveyError, match=r"No sample was found.*the best had"):
        search(max_loss=0.02)
    early = ms.balanced_sample(grid, 100, candidates=FIVE, max_loss=0.1, rng=0)
    assert early.bound < early.loss <= 0.1


def test_counting_agrees_with_a_list_of_all_samples():
    units = {"a": list("xxxxxyyyy"), "b": list("pqpqpqpqp")}
    losses = [
        loss_of(rows, units, "absolute", {"a": 0.5, "b": 0.5}, {})
        for rows in itertools.combinations(range(9), 5)
    ]
    exact = sum(loss <= 0.25 for loss in losses)
    found = ms.count_balanced_samples(
        pd.DataFrame(units), 5, candidates=["a", "b"], max_loss=0.25, rng=0
    )
    assert 0 < found.distinct == exact < len(losses)
    assert 10**found.log10_total == pytest.approx(exact, abs=4 * 126 * 0.5 / 100)
    assert found.example.loss <= 0.25


def test_counting_survives_huge_totals_and_no_successes(grid):
    many = ms.count_balanced_samples(grid, 2000, candidates=FIVE, max_loss=1, tries=20, rng=0)
    assert many.log10_total == pytest.approx(math.log10(math.comb(10_000, 2000)))
    assert "× 10^2171" in repr(many)
    none = ms.count_balanced_samples(grid, 100, candidates=FIVE, max_loss=0, tries=20, rng=0)
    assert (none.share, none.example) == (0, None)
    assert "rare or absent" in repr(none)


def test_polars_and_a_census(grid):
    ours = ms.balanced_sample(grid, 50, candidates=[("a", "b"), "c"], rng=2)
    theirs = ms.balanced_sample(
        pl.DataFrame(grid.to_dict("list")), 50, candidates=[("a", "b"), "c"], rng=2
    )
    assert theirs.units.to_dict(as_series=False) == ours.units.to_dict("list")
    assert ms.balanced_sample(grid[:30], 30, candidates=FIVE).loss == pytest.approx(0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 9}, "Choose n from 10 to 10,000"),
        ({"n": 10_001}, "only 10,000 units"),
        ({"population": {"a": {0: 5}}}, "one row per unit"),
        ({"population": pd.DataFrame({"a": [0, 1], "N": [40, 60]}), "n": 2}, "table of cells"),
        ({"population": pd.DataFrame({"a": [0, None] * 20})}, "missing in 20 rows"),
        ({"method": "best"}, "'swap', 'search'"),
        ({"loss": "l2"}, "'absolute', 'squared'"),
        ({"max_loss": -1}, "0 or more"),
        ({"max_loss": 0}, "cannot bring the loss below"),
        ({"tries": 0}, "tries must be"),
        ({"stratum_weights": [1, 2]}, "must be a dict"),
        ({"stratum_weights": {"z": {0: 1}}}, "no candidate 'z'"),
        ({"stratum_weights": {"a": {7: 1}}}, "names 7"),
        ({"stratum_weights": {"a": {0: 0}}}, "above 0"),
        ({"stratum_weights": {"a": {0: math.nan}}}, "finite number"),
    ],
)
def test_bad_input_is_refused(grid, options, message):
    with pytest.raises(ms.SurveyError, match=message):
        ms.balanced_sample(**{"population": grid, "n": 20, "candidates": ["a"]} | options)
