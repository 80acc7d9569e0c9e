import numpy as np
import pandas as pd
import pytest

import multistrat_lab as ms


def evidence(sample, people, y, **options):
    fit = ms.multiple_stratification(sample, people, y=y, candidates=["age", "sex"], **options)
    return fit.summary()["log_evidence"].tolist()


@pytest.mark.parametrize(
    ("n", "bins", "groups"), [(36, "auto", 2), (60, "auto", 3), (400, "auto", 5), (400, 8, 8)]
)
def test_bins_are_equal_groups_of_the_sorted_values(people, n, bins, groups):
    sample = people[:n].assign(y=np.random.default_rng(0).lognormal(size=n))
    sample["group"] = pd.qcut(sample["y"], groups, labels=False)
    assert evidence(sample, people, "y", bins=bins) == pytest.approx(
        evidence(sample, people, "group", bins=None)
    )


def test_tied_values_share_a_bin(people):
    sample = people[:100].assign(y=[0] * 80 + list(range(1, 21)))
    sample["positive"] = sample["y"] > 0
    assert evidence(sample, people, "y", bins=4) == pytest.approx(
        evidence(sample, people, "positive")
    )


@pytest.mark.parametrize("y", [np.arange(60) % 10, pd.Categorical(np.arange(60) % 15)])
def test_few_values_and_categories_are_not_binned(people, y):
    sample = people[:60].assign(y=y)
    assert evidence(sample, people, "y") == evidence(sample, people, "y", bins=None)


def test_an_ordered_response_is_binned_in_its_own_order(people):
    order = ["never", "rarely", "often", "always"]
    sample = people[:60].assign(y=pd.Categorical(order * 15, order, ordered=True))
    sample["high"] = sample["y"] > "rarely"
    assert evidence(sample, people, "y", bins=2) == pytest.approx(evidence(sample, people, "high"))


def test_an_ordered_categorical_with_many_levels_is_binned_like_numbers(people, every_20th):
    sample = every_20th.assign(y=pd.Categorical(every_20th["exam_weight"], ordered=True))
    assert evidence(sample, people, "y") == evidence(sample, people, "exam_weight")


def test_estimates_use_the_real_values(people, every_20th):
    fit = ms.multiple_stratification(
        every_20th, people, y="exam_weight", candidates=["race"], bins=2
    )
    means = every_20th.groupby("race")["exam_weight"].mean()
    assert fit.total().value == pytest.approx((means * people["race"].value_counts()).sum())
    assert "weighed on 2 bins" in repr(fit)


def test_bins_are_refused_for_unordered_labels(people, every_20th):
    with pytest.raises(ms.SurveyError, match="bins=2 does not apply to 'race'"):
        evidence(every_20th, people, "race", bins=2)


def test_text_without_ties_warns(people):
    with pytest.warns(ms.SurveyWarning, match="Few responses in 'y' are alike"):
        evidence(people[:60].assign(y=[f"answer {i}" for i in np.arange(60) % 50]), people, "y")
