"""Grouping a numeric response so that it can weigh the candidates.

The evidence asks only whether two responses are equal, so it learns nothing from values
that all differ. Cutting them into a few groups of nearly equal size restores the ties
(Zimmerman and Meeden 2018, section 6.1). Estimates never use the groups.
"""

from typing import Literal, TypeAlias

import numpy as np

from multistrat_lab._typing import Floats, Integers
from multistrat_lab.inputs._codes import tally
from multistrat_lab.inputs._errors import SurveyError
from multistrat_lab.inputs._options import whole_number
from multistrat_lab.inputs._response import Response

Bins: TypeAlias = Literal["auto"] | int | None

_MOST_VALUES_LEFT_ALONE = 10
_RESPONDENTS_PER_BIN = 20


def automatic_bins(n_respondents: int) -> int:
    """Give one bin for every 20 respondents, but from two to five in all."""
    return min(max(n_respondents // _RESPONDENTS_PER_BIN, 2), 5)


def bin_of_each_value(counts: Floats, bins: int) -> Integers:
    """Place sorted values, given how often each occurs, by the middle of their ranks.

    >>> bin_of_each_value(np.array([1, 1, 1, 4, 1]), 2)
    array([0, 0, 0, 1, 1])
    """
    middle_rank = counts.cumsum(axis=-1) - counts / 2
    position = bins * middle_rank / counts.sum(axis=-1, keepdims=True)
    return np.asarray(np.minimum(position.astype(np.int64), bins - 1))


def response_classes(response: Response, bins: Bins) -> Integers:
    """Give the class, numbered from 0, in which each respondent counts toward the evidence."""
    n_values = len(response.levels)
    if isinstance(bins, str):
        if bins != "auto":
            raise SurveyError(f"bins must be 'auto', None or a whole number, but it is {bins!r}.")
        is_continuous = response.is_ordered and n_values > _MOST_VALUES_LEFT_ALONE
        bins = automatic_bins(len(response.codes)) if is_continuous else None
    elif bins is not None:
        bins = whole_number("bins", bins, least=2)
        if not response.is_ordered:
            raise SurveyError(
                f"bins={bins} does not apply to {response.name!r}, whose values have no order. "
                "Leave bins out, or make the column numeric or an ordered categorical."
            )
    if bins is None or bins >= n_values:
        return response.codes
    placed = bin_of_each_value(tally(response.codes, n_values), bins)
    return np.unique(placed, return_inverse=True)[1][response.codes]
