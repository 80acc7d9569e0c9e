from collections import Counter
from math import comb

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import multistrat_lab as ms
from multistrat_lab import simulation as sim
from multistrat_lab._subsets import random_subsets

UNITS = pd.DataFrame(
    {"y": 2.0 ** np.arange(10), "group": list("aaaaaabbbb"), "x": [1, 1, 2, 2, 3, 3, 4, 4, 5, 60]},
    index=list("ABCDEFGHIJ"),
)


def memberships(design, n, replicates=20_000):
    positions = design.positions(UNITS, size=replicates, rng=0)
    drawn = (positions[..., np.newaxis] == np.arange(10)).any(axis=1)
    assert (drawn.sum(axis=1) == n).all()
    return drawn


@pytest.mark.parametrize(("places", "count"), [(9, 2), (12, 3), (7, 4)])
def test_every_subset_is_equally_likely(places, count):
    drawn = Counter(map(tuple, random_subsets(places, count, 30_000, np.random.default_rng(0))))
    assert len(drawn) == comb(places, count)
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("design", "chances"),
    [
        (sim.SimpleRandom(4), [0.4] * 10),
        (sim.Stratified(5, strata="group"), [0.5] * 10),
        (sim.Stratified(4, strata="group"), [1 / 3] * 6 + [0.5] * 4),
        (sim.Stratified({"B ": 4, "a": 1}, strata="group"), [1 / 6] * 6 + [1] * 4),
        (sim.UnequalProbability(4, proportional_to="x"), [*(0.12 * UNITS["x"][:9]), 1]),
        (sim.UnequalProbability(10, proportional_to="x"), [1] * 10),
    ],
    ids=repr,
)
def test_inclusion_probabilities_and_weights(design, chances):
    chances = pd.Series(chances, index=UNITS.index)
    seen = memberships(design, round(chances.sum())).mean(axis=0)
    assert (np.abs(seen - chances) <= 4 * np.sqrt(chances * (1 - chances) / 20_000)).all()
    sample = design.draw(UNITS, rng=1)
    assert sample["design_weight"].tolist() == pytest.approx((1 / chances[sample.index]).tolist())


def test_balanced_samples_are_balanced_and_vary():
    drawn = memberships(sim.Balanced(5, candidates=["group"]), 5, replicates=1500)
    assert (drawn[:, :6].sum(axis=1) == 3).all()
    assert len(np.unique(drawn, axis=0)) == comb(6, 3) * comb(4, 2)


def test_sizes_in_a_series_are_matched_by_the_names_of_its_levels(people):
    sizes = people.value_counts(["sex", "psu"]) // 100
    sample = sim.Stratified(sizes, strata=("psu", "sex")).draw(people)
    assert sample.value_counts(["sex", "psu"]).to_dict() == sizes.to_dict()
    assert len(sim.Stratified(people.value_counts(["sex"]) // 100, strata="sex").draw(people)) == 77


def test_a_polars_population_gives_the_same_sample():
    design = sim.UnequalProbability(4, proportional_to="x")
    theirs = design.draw(pl.DataFrame(UNITS.to_dict("list")), rng=3)
    assert theirs.to_dict(as_series=False) == design.draw(UNITS, rng=3).to_dict("list")
    assert "design_weight" not in UNITS


@pytest.mark.parametrize(
    ("design", "population", "message"),
    [
        (sim.SimpleRandom(11), UNITS, "only 10 units"),
        (sim.SimpleRandom(2.5), UNITS, "whole number"),
        (sim.SimpleRandom(2), pd.DataFrame({"a": [0, 0, 1], "b": [0, 1, 0], "N": 9}), "of cells"),
        (sim.SimpleRandom(2), 1000, "one row per unit"),
        (sim.SimpleRandom(2), UNITS.assign(design_weight=1), "Rename it"),
        (sim.Stratified(3, strata="group"), UNITS, "Choose n from 4 to 10"),
        (sim.Stratified({"a": 2}, strata="group"), UNITS, "no number for 'b'"),
        (sim.Stratified({"a": 2, "b": 5}, strata="group"), UNITS, "'b' is 5.*1 to 4"),
        (sim.Stratified({"a": 2, "bb": 2}, strata="group"), UNITS, "Did you mean 'b'"),
        (sim.Stratified({"a": 2, "A": 2}, strata="group"), UNITS, "'a' twice"),
        (sim.UnequalProbability(2, proportional_to="x"), UNITS.assign(x=0), "zero or negative"),
        (sim.UnequalProbability(2, proportional_to="group"), UNITS, "not a number"),
    ],
)
def test_an_impossible_design_is_refused(design, population, message):
    with pytest.raises(ms.SurveyError, match=message):
        design.draw(population)
