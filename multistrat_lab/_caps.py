"""Sharing out a total in proportion, with a cap on each part."""

import numpy as np

from multistrat_lab._typing import Floats


def capped_shares(amounts: Floats, total: float, cap: float) -> Floats:
    """Scale the amounts to add up to the total. What a part cannot take goes to the others.

    >>> capped_shares(np.array([1.0, 1.0, 2.0, 96.0]), 2, cap=1)
    array([0.25, 0.25, 0.5 , 1.  ])
    """
    parts, is_open = np.full(len(amounts), float(cap)), np.ones(len(amounts), dtype=bool)
    while is_open.any():
        left = total - cap * np.count_nonzero(~is_open)
        parts[is_open] = left * (amounts[is_open] / amounts[is_open].sum())
        is_full = is_open & (parts > cap * (1 - 1e-9))
        if not is_full.any():
            break
        parts[is_full], is_open = cap, is_open & ~is_full
    return parts
