"""Cases worked by hand, and values from independent implementations."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multistrat_lab as ms


def test_evidence_and_estimate_by_hand(fit_club):
    fit = fit_club()
    assert np.exp(fit.summary()["log_evidence"]).tolist() == pytest.approx([1 / 60, 1 / 144])
    assert fit.probabilities.to_dict() == pytest.approx({"age": 12 / 17, "sex": 5 / 17})
    assert fit.summary()["mean"].tolist() == pytest.approx([5 / 8, 1 / 2])
    assert fit.total().value == pytest.approx(1000 / 17)


def test_calibrated_interval_by_hand(fit_club):
    # By age only the young vary, with variance 1/4; by sex both strata have variance 1/3.
    by_age, by_sex = 0.25 * (46 / 50) * (1 / 4) / 4, 2 * 0.25 * (47 / 50) * (1 / 3) / 3
    variance = 12 / 17 * by_age + 5 / 17 * by_sex + (12 / 17) * (5 / 17) * (1 / 8) ** 2
    reach = stats.t.ppf(0.95, 12 / 17 * 3 + 5 / 17 * 4) * math.sqrt(variance)
    mean = fit_club().mean(level=0.9)
    assert (mean.level, mean.method) == (0.9, "calibrated")
    assert [mean.low, mean.high] == pytest.approx([10 / 17 - reach, 10 / 17 + reach])


def test_satterthwaite_degrees_of_freedom_with_unequal_strata():
    sample = pd.DataFrame({"s": list("aabbb"), "y": [0, 2, 0, 3, 6]})
    mean = ms.polya(sample, {"s": {"a": 30, "b": 10}}, y="y", strata="s").mean()
    a, b = 0.75**2 * (28 / 30) * 2 / 2, 0.25**2 * (7 / 10) * 9 / 3
    reach = stats.t.ppf(0.975, (a + b) ** 2 / (a**2 / 1 + b**2 / 2)) * math.sqrt(a + b)
    assert [mean.low, mean.high] == pytest.approx([1.5 - reach, 1.5 + reach])


def test_normal_interval_by_hand():
    # The total is 1, 2 or 3 with probabilities 1/2, 1/3 and 1/6.
    total = ms.polya(pd.DataFrame({"y": [1, 0, 0]}), 5, y="y").total(interval="normal")
    assert [total.value, total.standard_error**2] == pytest.approx([5 / 3, 5 / 9])
    assert total.high - total.value == pytest.approx(1.959964 * total.standard_error)


def test_weights_of_one_stratification_are_post_stratification_weights(six, club):
    weights = ms.polya(six, club, y="y", strata="age").weights
    assert weights.tolist() == pytest.approx([25, 25, 12.5, 12.5, 12.5, 12.5])


@pytest.mark.parametrize(
    "prior", [[1, 3], np.array([0.25, 0.75]), {"sex": 6, "age": 2}, pd.Series({"sex": 3, "age": 1})]
)
def test_prior_multiplies_the_odds(fit_club, prior):
    assert fit_club(prior=prior).probabilities.tolist() == pytest.approx([12 / 27, 15 / 27])


def test_zero_prior_rules_a_candidate_out(fit_club):
    assert fit_club(prior=[0, 1]).mean().value == pytest.approx(0.5)


def test_simple_random_sample_agrees_with_r_survey(every_20th):
    mean = ms.polya(every_20th, 7846, y="high_cholesterol").mean()
    assert [mean.value, mean.standard_error] == pytest.approx([0.1043256997, 0.01504766399], 1e-9)


def test_post_stratified_mean_agrees_with_r_survey(every_20th, people):
    mean = ms.polya(every_20th, people, y="high_cholesterol", strata="age").mean()
    assert mean.value == pytest.approx(0.1043151142, rel=1e-9)


def test_nhanes_reference_values(every_20th, people):
    fit = ms.multiple_stratification(
        every_20th,
        people,
        y="high_cholesterol",
        candidates=["age", "race", "sex"],
        within="dirichlet",
    )
    evidence = [-137.690301, -150.361412, -140.011307]
    assert fit.summary()["log_evidence"].tolist() == pytest.approx(evidence, abs=5e-7)
    assert fit.probabilities.tolist() == pytest.approx(
        [0.91059931, 0.00000286, 0.08939783], abs=5e-9
    )
    total = fit.total(interval="normal")
    assert [total.value, total.standard_error] == pytest.approx([819.747698, 115.666295], abs=5e-7)


@pytest.mark.parametrize(
    ("column", "sizes"),
    [
        ("sex", {"male": 3889, "female": 3957}),
        ("race", {"Hispanic": 2532, "white": 3450, "black": 1406, "other": 458}),
        ("age", {"0-19": 2150, "20-39": 1905, "40-59": 1911, "60+": 1880}),
        ("psu", {1: 3906, 2: 3940}),
        ("age2", {"0-39": 2150 + 1905, "40+": 1911 + 1880}),
        ("race2", {"Hispanic or black": 2532 + 1406, "white or other": 3450 + 458}),
    ],
)
def test_nhanes_has_the_articles_strata(people, column, sizes):
    assert people[column].value_counts().to_dict() == sizes


def test_nhanes_can_keep_incomplete_rows():
    everyone = ms.datasets.nhanes(complete=False)
    assert (len(everyone), everyone.isna().sum().sum()) == (8591, 8591 - 7846)


def test_synthetic_populations_have_their_known_means():
    means = ms.datasets.stratified_populations()[["y_normal", "y_multinomial", "y_poisson"]].mean()
    assert means.tolist() == pytest.approx([1.490599, 1.830625, 3.96625], abs=5e-7)
