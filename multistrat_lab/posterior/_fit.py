"""Fitting the Polya posterior and multiple stratification to a sample."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from multistrat_lab._typing import Frame, Stratification
from multistrat_lab.inputs import _options
from multistrat_lab.inputs._candidates import (
    Candidates,
    Named,
    Prior,
    read_candidates,
    read_prior,
    read_stratification,
)
from multistrat_lab.inputs._cells import display_name
from multistrat_lab.inputs._census import Population, as_census
from multistrat_lab.inputs._codes import tally
from multistrat_lab.inputs._errors import SurveyError, warn
from multistrat_lab.inputs._frames import check_frame
from multistrat_lab.inputs._response import read_response
from multistrat_lab.inputs._strata import stratify
from multistrat_lab.posterior._bins import Bins, response_classes
from multistrat_lab.posterior._evidence import log_evidence, posterior_probabilities
from multistrat_lab.posterior._mixture import Candidate, Mixture
from multistrat_lab.posterior._result import Posterior, Weighing
from multistrat_lab.posterior._thin import check_sample
from multistrat_lab.posterior._urns import Urns

Within: TypeAlias = Literal["polya", "dirichlet"]


def polya(
    sample: Frame, population: Population, *, y: Hashable, strata: Stratification = None
) -> Posterior:
    r"""Fit the Polya posterior, plain or stratified.

    The unseen units of each stratum are drawn from an urn that starts with the stratum's
    respondents, and to which every ball drawn is returned with a copy. The posterior mean
    is the post-stratified mean :math:`\sum_j (N_j / N) \bar y_j`. See Zimmerman (2013),
    sections 1.2 and 1.3.

    Parameters
    ----------
    sample
        A pandas or polars frame with one row per sampled unit.
    population
        A frame with one row per unit, a dict of margins, a `Census`, or (without
        ``strata``) the population size.
    y
        The response column. Rows where it is missing count as unseen units of their stratum.
    strata
        A column name, or a tuple of names to cross.

    Examples
    --------
    >>> import pandas as pd
    >>> sample = pd.DataFrame({"home": ["town"] * 4 + ["farm"] * 4})
    >>> sample["dogs"] = [0, 0, 1, 1, 2, 3, 3, 4]
    >>> polya(sample, 100, y="dogs").mean().value
    1.75
    >>> polya(sample, {"home": {"town": 80, "farm": 20}}, y="dogs", strata="home").mean().value
    1.0
    """
    variables = read_stratification(strata)
    mixture = _polya_urns(sample, population, y, {display_name(variables): variables})
    check_sample(mixture, "polya")
    return Posterior(mixture, None)


def multiple_stratification(
    sample: Frame,
    population: Population,
    *,
    y: Hashable,
    candidates: Candidates,
    epsilon: float = 0.1,
    bins: Bins = "auto",
    prior: "Prior | None" = None,
    within: Within = "polya",
) -> Posterior:
    r"""Average over several stratifications, each weighted by how well it predicts the sample.

    Candidate :math:`h` gets the probability :math:`\Pr(h \mid y_s) \propto \Pr(h) \Pr(y_s \mid h)`,
    which is equation (3) of Zimmerman and Meeden (2018). Only each candidate's own stratum
    sizes are needed, never a joint table of all of them.

    Parameters
    ----------
    sample, population, y
        As for `polya`.
    candidates
        A list of stratifications, or a dict from a display name to one. Each is a column
        name, a tuple of names to cross, or ``None`` for no strata.
    epsilon
        The prior mass of each response value, shared among strata in proportion to their
        sizes. Smaller values favour candidates with fewer strata.
    bins
        How many groups of nearly equal size to cut the response into for weighing the
        candidates; estimates use the real values. ``"auto"`` cuts a numeric or ordered
        response with more than ten distinct values into two to five groups. ``None`` never cuts.
    prior
        A weight for each candidate, in order or by name. Equal by default.
    within
        ``"polya"`` predicts unseen units by the stratified Polya posterior, so that a single
        candidate gives the post-stratified estimate. ``"dirichlet"`` leaves the prior mass in
        the urns, as Zimmerman (2013, section 2.2) does, which pulls each stratum toward an
        even spread over the distinct values seen.

    Examples
    --------
    >>> from multistrat_lab import datasets
    >>> people = datasets.nhanes()
    >>> fit = multiple_stratification(
    ...     people[::20], people, y="high_cholesterol", candidates=["age", "race", "sex"]
    ... )
    >>> fit.probabilities.round(3).to_dict()
    {'age': 0.911, 'race': 0.0, 'sex': 0.089}
    """
    named = read_candidates(candidates)
    prior_probabilities = read_prior(prior, named)
    epsilon = _read_epsilon(epsilon)
    _options.one_of("within", within, get_args(Within))

    mixture = _polya_urns(sample, population, y, named)
    classes = response_classes(mixture.response, bins)
    n_classes = int(classes.max()) + 1
    remedy = "Use fewer strata, or set bins to a small number."
    evidences = np.array(
        [log_evidence(c.table(classes, remedy), c.urns.shares, epsilon) for c in mixture.candidates]
    )
    mixture = replace(
        mixture, probabilities=posterior_probabilities(evidences, prior_probabilities)
    )
    if within == "dirichlet":
        mixture = _with_prior_mass(mixture, epsilon)

    check_sample(mixture, within)
    if bins == "auto" and len(named) > 1 and n_classes > max(len(classes) / 2, 10):
        warn(
            f"Few responses in {y!r} are alike, so they can hardly tell the candidates apart. "
            "Group them into a few classes or make them numeric; bins=None silences this."
        )
    return Posterior(mixture, Weighing(prior_probabilities, evidences, n_classes))


def _read_epsilon(epsilon: object) -> float:
    number = _options.positive("epsilon", epsilon)
    if not 1e-100 <= number <= 1e100:
        raise SurveyError(f"epsilon must lie between 1e-100 and 1e100, but it is {number!r}.")
    return number


def _polya_urns(sample: Frame, population: Population, y: Hashable, named: Named) -> Mixture:
    """Fill the urns of every candidate, and hold all candidates equally probable."""
    check_frame(sample, "sample")
    response = read_response(sample, y)
    census = as_census(population, [name for names in named.values() for name in names], sample)
    candidates = []
    for name, variables in named.items():
        strata = stratify(sample, census, variables)
        codes = strata.codes[response.answered]
        respondents = tally(codes, len(strata.sizes))
        extra = np.where(respondents == 0, 1.0, 0.0)
        urns = Urns(strata.sizes, respondents, extra, is_finite=census.size is not None)
        candidates.append(Candidate(name, strata.cells, codes, urns))
    sample_shares = tally(response.codes, len(response.levels)) / len(response.codes)
    equal = np.full(len(named), 1 / len(named))
    return Mixture(response, candidates, equal, sample_shares, census.size)


def _with_prior_mass(mixture: Mixture, epsilon: float) -> Mixture:
    """Add ε × the stratum's share of the population to its urn, for every distinct value."""
    n_values = len(mixture.response.levels)
    candidates = [
        replace(c, urns=replace(c.urns, extra=n_values * epsilon * c.urns.shares))
        for c in mixture.candidates
    ]
    return replace(mixture, candidates=candidates, extra_shares=np.full(n_values, 1 / n_values))
