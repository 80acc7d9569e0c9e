"""Simulating populations: pick a candidate, then run the urn of each of its strata.

A completed population is kept as a *composition*, the number of its units with each
distinct value, so that its size does not matter.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multistrat_lab._typing import Floats, Integers
from multistrat_lab.posterior._mixture import Candidate, Mixture
from multistrat_lab.posterior._urn_runs import run_urn

# Draws are made in blocks of about this many numbers, which bounds the memory.
_BLOCK = 1_000_000


class _Urn(NamedTuple):
    values: Integers
    balls: Floats
    unseen: float


def simulate(
    mixture: Mixture,
    summarise: Callable[[Floats], NDArray[Any]],
    size: int,
    rng: np.random.Generator,
) -> NDArray[Any]:
    """Summarise ``size`` compositions. ``summarise`` gets them in blocks, one to a row."""
    chosen = rng.choice(len(mixture.candidates), size=size, p=mixture.probabilities)
    block = max(1, _BLOCK // len(mixture.value_counts))
    summaries = []
    for candidate, times in zip(mixture.candidates, np.bincount(chosen), strict=False):
        for done in range(0, times, block):
            summaries.append(summarise(_compose(mixture, candidate, min(block, times - done), rng)))
    # The draws were made candidate by candidate; put them back in the order chosen.
    grouped = np.concatenate(summaries)
    draws = np.empty_like(grouped)
    draws[np.argsort(chosen, kind="stable")] = grouped
    return draws


def _compose(mixture: Mixture, candidate: Candidate, size: int, rng: np.random.Generator) -> Floats:
    """Draw compositions under one candidate. They are shares if the population size is unknown."""
    is_finite = candidate.urns.is_finite
    compositions = np.repeat(mixture.value_counts[:, np.newaxis] * is_finite, size, axis=1)
    for urn in _fill_urns(mixture, candidate):
        if is_finite:
            compositions[urn.values] += run_urn(urn.balls, int(urn.unseen), size, rng).T
        else:
            compositions[urn.values] += urn.unseen * rng.dirichlet(urn.balls, size).T
    return compositions.T


def _fill_urns(mixture: Mixture, candidate: Candidate) -> Iterator[_Urn]:
    urns = candidate.urns
    unseen = _whole_numbers(urns.unseen) if urns.is_finite else urns.unseen
    by_stratum = mixture.response.codes[np.argsort(candidate.strata, kind="stable")]
    answers = np.split(by_stratum, urns.respondents.cumsum()[:-1].astype(int))
    for stratum in np.flatnonzero(unseen):
        balls = urns.extra[stratum] * mixture.extra_shares
        np.add.at(balls, answers[stratum], 1)
        values = np.flatnonzero(balls)
        yield _Urn(values, balls[values], unseen[stratum])


def _whole_numbers(amounts: Floats) -> Floats:
    """Round fractional stratum sizes, as shares give, by largest remainder to keep their sum."""
    whole = np.floor(amounts)
    short = round(float(amounts.sum() - whole.sum()))
    whole[np.argsort(whole - amounts, kind="stable")[:short]] += 1
    return whole
