"""Values from R's survey 4.1-1, for every 20th complete row of NHANES."""

import numpy as np
import pytest

import multistrat_lab as ms

Y = "high_cholesterol"


@pytest.fixture
def sample(every_20th):
    return every_20th.assign(w=np.where(every_20th["race"] == "white", 2, 1))


@pytest.mark.parametrize(
    ("options", "mean", "error"),
    [
        ({"strata": None}, 0.1043256997, 0.01504766399),
        ({"strata": "age"}, 0.1043151142, 0.01480253096),
        ({"strata": "age", "weights": "w"}, 0.1008274453, 0.01540299066),
    ],
)
def test_post_stratified(sample, people, options, mean, error):
    found = ms.poststratify(sample, people, **options).mean(Y)
    assert [found.value, found.standard_error] == pytest.approx([mean, error], rel=1e-9)


def test_domains(sample, people):
    table = ms.poststratify(sample, people, strata="age").mean(Y, by="sex").loc[["male", "female"]]
    assert table["value"].tolist() == pytest.approx([0.1002582914, 0.1079808424], rel=1e-9)
    assert table["standard_error"].tolist() == pytest.approx(
        [0.0216609298, 0.02039539232], rel=1e-9
    )


@pytest.mark.parametrize(
    ("options", "mean", "error"),
    [
        ({"margins": ["age", "race", "sex"]}, 0.1042152343, 0.01486091922),
        ({"margins": ["age", "sex"], "weights": "w"}, 0.1006385477, 0.0154343901),
    ],
)
def test_raked(sample, people, options, mean, error):
    found = ms.rake(sample, people, **options).mean(Y)
    assert found.value == pytest.approx(mean, rel=1e-8)
    assert found.standard_error == pytest.approx(error, rel=0.01)  # R approximates the residuals.


def test_the_range_of_raked_weights(sample, people):
    weights = ms.rake(sample, people, margins=["age", "race", "sex"]).weights
    assert [weights.min(), weights.max()] == pytest.approx([15.409189, 25.277808], rel=1e-7)
