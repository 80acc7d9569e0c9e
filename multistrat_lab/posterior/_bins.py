"""Grouping a numeric response so that it can weigh the candidates.

The evidence asks only whether two responses are equal, so it learns nothing from values
that all differ. Cutting them into a few groups of nearly equal size restores the ties
(Zimmerman and Meeden 2018, section 6.1). Estimates never use the groups.
"""

from typing import Literal, TypeAlias

import numpy as np

from multistrat_lab._typing import Floats, Integers
from multistrat_lab.inputs._errors import SurveyError
from multistrat_lab.inputs._options import whole_number
from multistrat_lab.posterior._answers import Answers

Bins: TypeAlias = Literal["auto"] | int | None

_MOST_VALUES_LEFT_ALONE = 10
_RESPONDENTS_PER_BIN = 20


def read_bins(bins: Bins) -> Bins:
    if isinstance(bins, str) and bins != "auto":
        raise SurveyError(f"bins must be 'auto', None or a whole number, but it is {bins!r}.")
    return bins if bins is None or isinstance(bins, str) else whole_number("bins", bins, least=2)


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


def response_classes(answers: Answers, bins: Bins) -> Integers:
    """Give the class, numbered from 0, in which each respondent counts toward the evidence."""
    if bins is None or not answers.is_ordered:
        return answers.codes
    n_values = answers.codes.max(axis=-1, keepdims=True) + 1
    is_cut = n_values > (_MOST_VALUES_LEFT_ALONE if bins == "auto" else bins)
    if not is_cut.any():
        return answers.codes
    n_bins = automatic_bins(answers.n_respondents) if bins == "auto" else bins
    placed = bin_of_each_value(answers.counts, n_bins)
    # A value shared by many respondents can leave the bin next to it empty.
    renumbered = (np.diff(placed, prepend=placed[..., :1]) > 0).cumsum(axis=-1)
    return np.where(is_cut, np.take_along_axis(renumbered, answers.codes, axis=-1), answers.codes)
