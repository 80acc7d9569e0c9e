from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln, softmax

import multistrat_lab as ms

pytestmark = pytest.mark.filterwarnings("ignore::multistrat_lab.SurveyWarning")


def log_evidence(strata, values, shares, n_values, epsilon):
    """Multiply the urns' predictions, one respondent at a time."""
    total, seen = 0.0, []
    for stratum, value in zip(strata, values, strict=True):
        start, in_urn = epsilon * shares[stratum], [v for s, v in seen if s == stratum]
        total += np.log((start + in_urn.count(value)) / (n_values * start + len(in_urn)))
        seen.append((stratum, value))
    return total


def test_the_permutation_prior_averages_over_every_ordering():
    sample = pd.DataFrame({"a": list("xxyyyy"), "b": list("pqrpqq"), "y": [0, 0, 1, 2, 1, 0]})
    shares = {"a": {"x": 0.3, "y": 0.7}, "b": {"p": 0.2, "q": 0.5, "r": 0.3}}
    scores = []
    for h in shares:
        logs = [log_evidence(sample[h], y, shares[h], 3, 0.4) for y in permutations(sample["y"])]
        scores.append(logs[0] - np.mean(logs))
    options = {"candidates": ["a", "b"], "epsilon": 0.4, "prior": [1, 3], "adjust": "permutation"}
    fit = ms.multiple_stratification(sample, ms.Census.from_shares(shares), y="y", **options)
    assert fit.probabilities.tolist() == pytest.approx(softmax(scores + np.log([1, 3])))
    table = fit.summary()
    by_bayes = softmax(np.log(table["prior"]) + table["log_evidence"])
    assert table["probability"].tolist() == pytest.approx(by_bayes)


def test_leaving_out_the_far_tails_loses_nothing(people):
    options = {"y": "high_cholesterol", "candidates": ["sex", None], "adjust": "permutation"}
    table = ms.multiple_stratification(people, people, **options).summary()
    mean = 0
    for size in people["sex"].value_counts():
        start, cases = 0.1 * size / 7846, np.arange(788)
        logs = gammaln(start + cases) + gammaln(start + size - cases) - 2 * gammaln(start)
        logs += gammaln(2 * start) - gammaln(2 * start + size)
        mean += stats.hypergeom.pmf(cases, 7846, 787, size) @ logs
    log_odds = np.log(table["probability"].iloc[0] / table["probability"].iloc[1])
    assert log_odds == pytest.approx(table.loc["sex", "log_evidence"] - mean, abs=1e-6)


def test_the_permutation_prior_levels_the_field_on_noise():
    rng, candidates = np.random.default_rng(0), ["h1", "h2", "h3", "h4"]
    people = ms.datasets.education()
    people["noise"] = rng.permutation(people["education"])
    estimators = {
        str(adjust): ms.simulation.MultipleStratification(candidates, adjust=adjust)
        for adjust in (None, "permutation")
    }
    study = ms.repeated_sampling(people, 500, y="noise", estimators=estimators, rng=rng)
    found = study.probabilities["probability"]
    assert found["None", "h3"] > 0.99
    assert found["permutation"].between(0.15, 0.35).all()


@pytest.mark.parametrize("responses", [[0, 0, 1, 1], [1, 2, 3, 4]], ids=["discrete", "continuous"])
def test_the_uniform_prior_inverts_the_baseline_s_mean_posterior(responses):
    size, n_values = 7, len(set(responses))
    noises = product(range(2), repeat=4) if n_values == 2 else [range(4)]
    posteriors = []
    for units, noise in product(combinations(range(size), 4), noises):
        logs = [
            log_evidence(
                np.mod(units, k), noise, np.bincount(np.arange(size) % k) / size, n_values, 1
            )
            for k in (2, 3)
        ]
        posteriors.append(softmax(logs))
    exact = np.array([2, 1]) / np.mean(posteriors, axis=0)

    population = pd.DataFrame({"a": list("xyxyxxx"), "b": list("pqrrrrr")})
    options = {"candidates": ["a", "b"], "epsilon": 1, "prior": [2, 1], "adjust": "uniform"}
    sample = population[:4].assign(y=responses)
    fit = ms.multiple_stratification(sample, population, y="y", adjust_size=200_000, **options)
    assert fit.summary()["prior"].tolist() == pytest.approx(exact / exact.sum(), abs=0.003)


def test_the_uniform_prior_is_repeatable_and_takes_a_seed(every_20th, people):
    def prior(**options):
        return ms.multiple_stratification(
            every_20th,
            people,
            y="high_cholesterol",
            candidates=["age", "race", "sex"],
            adjust="uniform",
            adjust_size=300,
            **options,
        ).summary()["prior"]

    assert prior().equals(prior())
    assert prior(rng=1).equals(prior(rng=1))
    assert not prior(rng=1).equals(prior(rng=2))
    assert prior()["age"] == prior()["race"] > prior()["sex"]


@pytest.mark.parametrize("adjust", ["uniform", "permutation"])
def test_an_offset_too_large_for_a_float_still_works(people, adjust):
    options = {"candidates": ["design_stratum", None], "epsilon": 1e-12, "adjust": adjust}
    fit = ms.multiple_stratification(people[::40], people, y="race", **options)
    assert fit.probabilities.idxmax() == "design_stratum"
    assert fit.probabilities.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": True}, "'uniform', 'permutation'"),
        ({"rng": 1}, "do not apply"),
        ({"adjust": "permutation", "adjust_size": 10}, "do not apply"),
        ({"adjust": "uniform", "adjust_size": 0}, "adjust_size must be"),
        ({"adjust": "uniform", "adjust_size": 10**9}, "above the limit"),
    ],
)
def test_bad_options_are_refused(fit_club, options, message):
    with pytest.raises(ms.SurveyError, match=message):
        fit_club(**options)
