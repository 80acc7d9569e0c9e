"""Simulation, against a literal urn and against the exact moments."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multistrat_lab as ms


def ball_by_ball(seen, size, rng):
    urn = list(seen)
    while len(urn) < size:
        urn.append(urn[rng.integers(len(urn))])
    return urn


# Between them these take both ways of running an urn, with and without tied values.
@pytest.mark.parametrize(
    ("seen", "size"),
    [([0, 1, 4], 6), ([0, 1, 4], 16), ([0, 0, 1, 4, 4], 30), ([0] * 8 + [1] * 2, 60)],
)
def test_draws_match_a_literal_urn(seen, size):
    rng = np.random.default_rng(0)
    literal = Counter(sum(ball_by_ball(seen, size, rng)) for _ in range(8000))
    fit = ms.polya(pd.DataFrame({"y": seen}), size, y="y")
    ours = Counter(fit.draws("total", size=8000, rng=rng).round())
    common = [total for total in literal | ours if literal[total] + ours[total] >= 20]
    table = [[counts[total] for total in common] for counts in (literal, ours)]
    assert min(map(sum, table)) > 7600
    assert stats.chi2_contingency(table).pvalue > 0.001


def test_stratified_draws_match_literal_urns():
    strata = {"a": ([1.0, 2.5, 4.0], 40), "b": ([7.0, 7.0, 11.3], 12)}
    rng = np.random.default_rng(0)
    literal = [
        np.std([y for seen, size in strata.values() for y in ball_by_ball(seen, size, rng)])
        for _ in range(4000)
    ]
    sample = pd.DataFrame([(s, y) for s in strata for y in strata[s][0]], columns=["s", "y"])
    fit = ms.polya(sample, {"s": {"a": 40, "b": 12}}, y="y", strata="s")
    assert stats.ks_2samp(literal, fit.draws(np.std, size=4000, rng=rng)).pvalue > 0.001


@pytest.mark.parametrize("within", ["polya", "dirichlet"])
@pytest.mark.parametrize("y", ["high_cholesterol", "exam_weight"])
@pytest.mark.parametrize("size", [1000, 8_000_000_000, None])
def test_draws_have_the_exact_moments(people, every_20th, within, y, size):
    shares = {name: people[name].value_counts(normalize=True) for name in ["age", "sex"]}
    census = ms.Census.from_shares(shares, size=size)
    fit = ms.multiple_stratification(
        every_20th, census, y=y, candidates=list(shares), within=within
    )
    exact, draws = fit.mean(interval="normal"), fit.draws("mean", size=6000, rng=0)
    assert draws.mean() == pytest.approx(exact.value, abs=4 * exact.standard_error / 6000**0.5)
    assert draws.std() == pytest.approx(exact.standard_error, rel=4 / 12_000**0.5)


def test_draws_are_not_grouped_by_candidate(fit_club):
    first, second = fit_club().draws("mean", size=10_000, rng=0).reshape(2, -1)
    assert stats.ttest_ind(first, second).pvalue > 0.001


def test_a_seed_repeats_and_a_generator_moves_on(fit_club):
    fit, rng = fit_club(), np.random.default_rng(5)
    first, second = fit.draws("mean", rng=rng), fit.draws("mean", rng=rng)
    assert np.array_equal(first, fit.draws("mean", rng=5))
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("y", ["race", "exam_weight"])
def test_a_completed_population_holds_the_sample_and_nothing_new(people, every_20th, y):
    completed = ms.polya(every_20th, people, y=y, strata="age").complete_population(rng=0)
    assert len(completed) == 7846
    assert set(completed) == set(every_20th[y])
    assert Counter(every_20th[y]) <= Counter(completed)


def test_fractional_strata_complete_to_the_whole_size(six):
    census = ms.Census.from_shares({"age": {"old": 0.5, "young": 0.5}}, size=101)
    assert len(ms.polya(six, census, y="y", strata="age").complete_population(rng=0)) == 101


def test_credible_proportions_match_the_beta_distribution():
    sample = pd.DataFrame({"all": 1, "y": ["no"] * 17 + ["yes"] * 3})
    fit = ms.polya(sample, ms.Census.from_shares({"all": {1: 1.0}}), y="y")
    yes = fit.proportions(interval="credible", size=100_000, rng=0).loc["yes"]
    tails = stats.beta.cdf(yes[["low", "high"]].tolist(), 3, 17)
    assert tails == pytest.approx([0.025, 0.975], abs=4 * (0.025 * 0.975 / 100_000) ** 0.5)


def test_quantile_is_not_thrown_by_floating_point():
    census = pd.DataFrame({"y": range(1, 101)})
    assert ms.polya(census, 100, y="y").quantile(0.07, rng=0).value == 7
