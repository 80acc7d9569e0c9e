import numpy as np
import pandas as pd
import pytest

import multistrat_lab as ms
from multistrat_lab import simulation as sim


def plan(rate=0.5, **options):
    return ms.plan_follow_up(rate, **{"first_cost": 50, "follow_up_cost": 200} | options)


def test_the_plan_of_r_s_practools():
    found = plan(budget=100_000)
    assert (round(found.share, 3), found.first_attempts, found.follow_ups) == (0.707, 828, 293)
    assert ms.plot(found).data["units"].tolist()[:2] == [828, 293]


@pytest.mark.parametrize("seed", range(20))
def test_no_whole_numbers_within_the_budget_do_noticeably_better(seed):
    rate, first, second, ratio = np.random.default_rng(seed).uniform(
        [0.2, 1, 1, 0.3], [0.9, 5, 60, 1.2]
    )
    found = plan(rate, first_cost=first, follow_up_cost=second, budget=20_000, variance_ratio=ratio)
    n = np.arange(10, int(20_000 / first))
    followed = np.clip((20_000 - n * first) // second, 1e-9, n * (1 - rate))
    variances = (1 + (1 - rate) * ratio * (n * (1 - rate) / followed - 1)) / n
    assert found.cost <= 20_000
    assert 1 / found.effective_size == pytest.approx(variances.min(), rel=0.005)


def test_a_plan_for_a_target_achieves_it_in_repeated_samples():
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"late": rng.random(200_000) < 0.6})
    units["y"] = rng.normal(units["late"], 1)
    ratio = units.loc[units["late"], "y"].var() / units["y"].var()
    found = plan(0.4, target_se=0.08, sd=units["y"].std(), variance_ratio=ratio, follow_up_cost=900)
    design = sim.TwoPhase(found.first_attempts, wave="late", share=found.share)
    row = ms.repeated_sampling(
        units, design, y="y", estimators=sim.FollowUp(), replicates=5000, rng=0
    ).table.iloc[0]
    assert row["rmse"] == pytest.approx(0.08, abs=3 * row["rmse_se"])


def test_the_ends_of_the_range():
    assert plan(follow_up_cost=60, budget=8000).share == 1
    assert plan(1, budget=5000).first_attempts == 100
    assert plan(1, budget=5000).follow_ups == plan(1, target_se=1, sd=9).follow_ups == 0
    nobody = plan(0, budget=5000)
    assert nobody.first_attempts == nobody.follow_ups == nobody.effective_size == 20
    assert plan(0.999, budget=5000).cost <= 5000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either budget"),
        ({"budget": 1000, "target_se": 1, "sd": 2}, "either budget"),
        ({"target_se": 1}, "both target_se and sd"),
        ({"budget": 400}, "cost 500"),
        ({"budget": 1000, "rate": 50}, "between 0 and 1"),
        ({"budget": 1000, "first_cost": 0}, "first_cost must be"),
        ({"budget": 1000, "variance_ratio": 3}, "at most 2 times"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ms.SurveyError, match=message):
        plan(**options)
