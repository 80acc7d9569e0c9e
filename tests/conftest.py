import pandas as pd
import pytest

import multistrat_lab as ms


@pytest.fixture
def people():
    return ms.datasets.nhanes()


@pytest.fixture
def every_20th(people):
    return people[::20]


@pytest.fixture
def six():
    """A sample small enough to work by hand, from the population ``club``."""
    return pd.DataFrame(
        {
            "age": ["old", "old", "young", "young", "young", "young"],
            "sex": ["F", "M", "F", "F", "M", "M"],
            "y": [1, 1, 1, 0, 0, 0],
        }
    )


@pytest.fixture
def club():
    return {"age": {"old": 50, "young": 50}, "sex": {"F": 50, "M": 50}}


@pytest.fixture
def fit_club(six, club):
    """Fit the six people, with any argument replaced."""

    def fit(sample=six, population=club, **options):
        defaults = {"y": "y", "candidates": ["age", "sex"], "epsilon": 2}
        return ms.multiple_stratification(sample, population, **defaults | options)

    return fit


@pytest.fixture
def synthetic():
    return ms.datasets.stratified_populations()
