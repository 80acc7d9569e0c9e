import math

import numpy as np
import pandas as pd
import pytest

import multistrat_lab as ms


def test_the_function_is_the_thesis_s_formula():
    p, q, m, v = [0.2, 0.3, 0.5], [0.5, 0.1, 0.4], 37, 0.6
    terms = [
        b * math.log(v * a) + (math.lgamma(m * v * a) - math.lgamma(m * (v * a + b))) / m
        for a, b in zip(p, q, strict=True)
    ]
    assert ms.scaled_evidence(p, q, n=m, epsilon=v) == pytest.approx(math.log(m) + sum(terms))


def test_the_surface_is_the_evidence_of_a_real_sample():
    sample = pd.DataFrame({"y": range(20), "h": ["a"] * 8 + ["b"] * 12})
    fit = ms.multiple_stratification(
        sample, {"h": {"a": 300, "b": 700}}, y="y", candidates=["h"], epsilon=0.5, bins=None
    )
    surface = ms.evidence_surface(20, epsilon=0.5, grid=[0.3, 0.4])
    found = surface.set_index(["population_share", "sample_share"]).loc[(0.3, 0.4), "log_evidence"]
    assert found == pytest.approx(fit.summary().loc["h", "log_evidence"])


def test_the_ridge_of_figure_1_runs_level_along_the_diagonal():
    table = ms.evidence_surface(100, epsilon=1).pivot(
        index="sample_share", columns="population_share", values="log_evidence"
    )
    assert table.shape == (97, 97)
    assert (table.idxmax() - table.columns).abs().max() < 0.011
    assert np.ptp(np.diag(table)) < 0.03


@pytest.mark.parametrize("epsilon", [0.01, 1, 30])
@pytest.mark.parametrize("n", [5, 400, 10**5])
def test_the_gap_to_the_limit_obeys_the_stirling_bound(epsilon, n):
    shares, allocation = np.random.default_rng(0).dirichlet([3, 3, 3], size=(2, 50))
    gap = ms.scaled_evidence(shares, allocation, n=n, epsilon=epsilon)
    gap = n * (gap - ms.scaled_evidence_limit(shares, allocation, epsilon=epsilon))
    remainder = gap - np.log1p(allocation / (epsilon * shares)).sum(axis=1) / 2
    assert (remainder > -1e-7).all()
    assert (remainder < (1 / (12 * n * epsilon * shares)).sum(axis=1) + 1e-7).all()


def test_the_limit_is_concave_and_peaks_at_proportional_allocation():
    shares, one, other = np.random.default_rng(1).dirichlet([1] * 4, size=(3, 200))
    at_one, at_other, between, peak = (
        ms.scaled_evidence_limit(shares, q) for q in (one, other, (one + other) / 2, shares)
    )
    assert (between > (at_one + at_other) / 2).all()
    assert (peak > between).all()
    assert peak == pytest.approx(1 - 1.1 * math.log(11))


def test_series_are_aligned_by_label_and_a_stratum_may_be_unsampled():
    shares, allocation = pd.Series({"a": 0.2, "b": 0.3, "c": 0.5}), pd.Series({"c": 0.9, "a": 0.1})
    expected = ms.scaled_evidence([0.2, 0.3, 0.5], [0.1, 0, 0.9], n=10)
    assert ms.scaled_evidence(shares, allocation, n=10) == expected
    assert ms.scaled_evidence(shares, pd.DataFrame([allocation]), n=10).tolist() == [expected]


@pytest.mark.parametrize(
    ("shares", "allocation", "message"),
    [
        ([30, 70], [0.5, 0.5], "Divide counts"),
        (0.3, 0.4, "one share per stratum"),
        ([0.5, 0.5], [1.5, -0.5], "none negative"),
        ([0, 1], [0.5, 0.5], "holds a 0"),
        ([1.0], [0.5, 0.5], "same strata"),
        ([0.5, 0.5], [0.2, 0.3, 0.5], "same strata"),
        ("half", [0.5, 0.5], "array of numbers"),
    ],
)
def test_bad_shares_are_refused(shares, allocation, message):
    with pytest.raises(ms.SurveyError, match=message):
        ms.scaled_evidence_limit(shares, allocation)


@pytest.mark.parametrize("grid", [[0, 0.5], 0.5, np.linspace(0.1, 0.9, 5000)])
def test_a_bad_grid_is_refused(grid):
    with pytest.raises(ms.SurveyError, match="grid"):
        ms.evidence_surface(grid=grid)
