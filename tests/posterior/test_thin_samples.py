import numpy as np
import pandas as pd
import pytest

import multistrat_lab as ms


def fit(strata, y, sizes):
    return ms.polya(pd.DataFrame({"s": list(strata), "y": y}), {"s": sizes}, y="y", strata="s")


def test_an_empty_stratum_is_predicted_from_the_whole_sample():
    with pytest.warns(
        ms.SurveyWarning, match="'s' has no respondent in 'c'.*whole sample"
    ) as caught:
        posterior = fit("aabbb", [0, 2, 4, 6, 8], {"a": 2, "b": 3, "c": 5})
    assert caught[0].filename == __file__
    assert posterior.total().value == pytest.approx(20 + 5 * 4)
    # Five units share one observation, with the whole sample's variance of 10, and the
    # error of a mean of five.
    assert posterior.total().standard_error == pytest.approx(5 * (10 + 10 / 5) ** 0.5)
    draws = posterior.draws("total", size=20_000, rng=0)
    assert draws.std() == pytest.approx(posterior.total(interval="normal").standard_error, rel=0.02)
    assert posterior.weights.tolist() == pytest.approx([2] * 5)


def test_an_empty_stratum_shares_the_error_of_the_strata_that_predict_it():
    with pytest.warns(ms.SurveyWarning, match="no respondent in 'b'"):
        total = fit("aaa", [0, 3, 6], {"a": 10, "b": 5}).total()
    # With variance 9: one mean of three predicts all 12 unseen units, the 7 in "a" vary
    # one by one, and the 5 in "b" vary together.
    assert total.standard_error**2 == pytest.approx(9 * (12**2 / 3 + 7 + 5**2))


@pytest.mark.filterwarnings("ignore::multistrat_lab.SurveyWarning")
@pytest.mark.parametrize("n_strata", [60, 900])
def test_the_standard_error_stays_honest_when_many_strata_are_empty(n_strata):
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"s": np.arange(9000) % n_strata, "y": rng.normal(size=9000)})
    census = ms.Census.from_units(units, columns=["s"])
    means = [
        ms.polya(units.sample(50, random_state=rng), census, y="y", strata="s").mean()
        for _ in range(1000)
    ]
    covered = np.mean([mean.low <= units["y"].mean() <= mean.high for mean in means])
    assert covered > 0.95 - 3 * (0.95 * 0.05 / 1000) ** 0.5


def test_a_quantile_beyond_the_sample_warns():
    with pytest.warns(ms.SurveyWarning, match="may lie beyond all 4 responses"):
        assert fit("aaaa", [1, 2, 3, 9], {"a": 50}).quantile(1, rng=0).value == 9


def test_a_lone_respondent_borrows_the_overall_variance():
    with pytest.warns(ms.SurveyWarning, match="only one respondent in 'b'"):
        posterior = fit("aab", [0, 2, 7], {"a": 2, "b": 10})
    total = posterior.total()
    assert [total.value, total.standard_error**2] == pytest.approx([72, 100 * 0.9 * 13])


@pytest.mark.parametrize("interval", ["normal", "credible"])
def test_lone_respondents_never_give_an_interval_without_width(interval):
    with pytest.warns(ms.SurveyWarning, match="only one respondent in 'a', 'b'"):
        posterior = fit("ab", [0, 2], {"a": 9, "b": 9})
    assert posterior.mean().low < 1 < posterior.mean().high
    with pytest.raises(ms.SurveyError, match="interval='calibrated'"):
        posterior.mean(interval=interval)


def test_a_stratum_of_one_unit_that_was_sampled_needs_no_warning():
    assert fit("aab", [0, 2, 7], {"a": 10, "b": 1}).total().value == pytest.approx(17)


def test_one_respondent_in_all_is_refused():
    with pytest.raises(ms.SurveyError, match="only one respondent"):
        fit("aa", [1, np.nan], {"a": 10})


def test_equal_responses_give_the_estimate_and_a_warning():
    with pytest.warns(ms.SurveyWarning, match="cannot reflect values"):
        mean = fit("aaabbb", [0.1] * 6, {"a": 9, "b": 9}).mean()
    assert (mean.low, mean.value, mean.high) == (0.1, 0.1, 0.1)


def test_responses_that_are_equal_within_strata_warn_too():
    with pytest.warns(ms.SurveyWarning, match="Within each stratum of 's'"):
        assert fit("aabb", [0, 0, 1, 1], {"a": 30, "b": 10}).mean().value == pytest.approx(0.25)


def test_a_tiny_prior_still_fills_an_empty_stratum(fit_club):
    census = {"age": {"old": 50, "young": 50, "middle": 100}}
    with pytest.warns(ms.SurveyWarning, match="'middle'.*even spread"):
        posterior = fit_club(
            population=census, candidates=["age"], epsilon=1e-12, within="dirichlet"
        )
    # The 100 unseen units are all 0 or all 1, each with probability one half.
    assert posterior.draws("total", rng=0).mean() == pytest.approx(
        62.5 + 50, abs=4 * 51 / 4000**0.5
    )
