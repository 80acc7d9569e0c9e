"""The outcome of a Polya urn, drawn exactly without handling its balls one by one.

The balls that the urn goes on to draw have the same joint distribution as independent
draws from shares that were themselves drawn from a Dirichlet distribution. So one
Dirichlet and one multinomial draw complete an urn of any size.

Where the urn starts with whole balls there is a second way. Every split of the new balls
among the starting ones is equally likely, so a split can be drawn by setting dividers at
random in a row. That is several times faster when few starting balls share a value.
"""

import numpy as np

from multistrat_lab._subsets import random_subsets
from multistrat_lab._typing import Floats, Integers


def run_urn(balls: Floats, draws: int, size: int, rng: np.random.Generator) -> Integers:
    """Count the new balls of each value, in ``size`` runs of ``draws`` draws each."""
    mass = balls.sum()
    # With fewer draws than this, dividers would too often land on the same place.
    if mass <= 4 * len(balls) and draws >= 4 * mass and not (balls % 1).any():
        return _by_dividers(balls.astype(np.int64), draws, size, rng)
    return rng.multinomial(draws, rng.dirichlet(balls, size))


def _by_dividers(balls: Integers, draws: int, size: int, rng: np.random.Generator) -> Integers:
    mass = int(balls.sum())
    places = draws + mass - 1
    dividers = random_subsets(places, mass - 1, size, rng)
    between_values = dividers[:, balls.cumsum()[:-1] - 1]
    return np.asarray(np.diff(between_values, prepend=-1, append=places) - balls)
