"""Bayesian stratified sampling: the library behind the book.

The public names are those listed here, in `multistrat_lab.datasets` and in
`multistrat_lab.teaching`. Everything else is internal and may change.
"""

from multistrat_lab import datasets
from multistrat_lab._plot import plot
from multistrat_lab.inputs._census import Census
from multistrat_lab.inputs._errors import SurveyError, SurveyWarning
from multistrat_lab.posterior._fit import multiple_stratification, polya
from multistrat_lab.posterior._result import Posterior
from multistrat_lab.results._estimate import Estimate

__all__ = [
    "Census",
    "Estimate",
    "Posterior",
    "SurveyError",
    "SurveyWarning",
    "datasets",
    "multiple_stratification",
    "plot",
    "polya",
]
