r"""The weighted Dirichlet posterior, which needs only the responses and their weights.

The shares of the population that resemble each of the :math:`n` respondents are Dirichlet,
with parameters :math:`n w_i / \sum w`. It is due to Strief and Meeden (2013); see section
2.6 of Zimmerman (2013).
"""

from typing import Any

import numpy as np
import pandas as pd

from multistrat_lab._typing import Floats
from multistrat_lab.inputs import _options
from multistrat_lab.inputs._cells import NO_STRATA, Cells
from multistrat_lab.inputs._errors import SurveyError
from multistrat_lab.inputs._frames import paired_columns
from multistrat_lab.inputs._response import read_response
from multistrat_lab.inputs._weights import read_weights
from multistrat_lab.posterior._answers import Answers
from multistrat_lab.posterior._fitted import Fitted
from multistrat_lab.posterior._mixture import Candidate, Mixture
from multistrat_lab.posterior._result import Posterior
from multistrat_lab.posterior._thin import check_sample
from multistrat_lab.posterior._weighted_urns import WeightedUrns

_RELATIVE = "the weights add up to no more than the number of respondents. Scale them to its size"


def weighted_dirichlet(values: Any, weights: Any, *, finite: bool = False) -> Posterior:
    r"""Fit the weighted Dirichlet posterior to responses and their weights.

    The posterior mean is the weighted mean, and its variance is the weighted variance over
    :math:`n + 1`. It knows nothing of strata, so its intervals take no credit for them. Its
    normal and credible intervals also ignore how unequal the weights are; the calibrated
    one allows for that.

    Parameters
    ----------
    values, weights
        Two sequences of one length, or two Series with the same labels. A weight is the number
        of units that its row stands for. If they add up to no more than the number of
        respondents, they are taken as relative, and totals are refused.
    finite
        Keep the respondents and draw only the other units, as Zimmerman (2013) does. That
        brings in the finite population correction, and moves the mean :math:`n / N` of the
        way toward the unweighted one.

    Examples
    --------
    >>> fit = weighted_dirichlet([0, 1, 1, 4], [40, 20, 20, 20])
    >>> round(fit.mean().value, 3), round(fit.total().value)
    (1.2, 120)
    """
    sample = paired_columns(values=values, weights=weights)
    name = getattr(values, "name", None) or "values"
    response = read_response(pd.DataFrame({name: sample["values"]}), name)
    amounts = read_weights(sample, "weights", response.answered)
    size = float(amounts.sum())
    is_relative = size <= len(amounts) * (1 + 1e-9)
    if _options.flag("finite", finite) and is_relative:
        raise SurveyError(f"finite=True needs the population size, but {_RELATIVE}.")
    if finite:
        remedy = "Leave finite out."
        _options.within_limit("The sum of the weights", size, _options.LARGEST_POPULATION, remedy)

    answers = Answers.of_response(response)
    mixture = weighted_urn(answers, amounts, None if is_relative else size, finite)
    unanswered = [np.zeros((~response.answered).sum(), dtype=np.int64)]
    fitted = Fitted(
        "Weighted Dirichlet posterior", response, mixture, unanswered, why_no_size=_RELATIVE
    )
    check_sample(mixture, response, "polya")
    return Posterior(fitted)


def weighted_urn(answers: Answers, weights: Floats, size: float | None, finite: bool) -> Mixture:
    """Put the whole sample in one urn of mass n. Any leading axes are replicates."""
    n, sizes = answers.n_respondents, np.array([size or 1.0])
    masses = n * (weights / weights.sum(axis=-1, keepdims=True))
    strata = np.zeros_like(answers.codes)
    urns = WeightedUrns(sizes, np.array([float(n)]), np.zeros(1), finite, strata, masses)
    candidate = Candidate(NO_STRATA, Cells({}, sizes), strata, urns)
    return Mixture(answers, [candidate], np.ones(1), answers.shares, size)
