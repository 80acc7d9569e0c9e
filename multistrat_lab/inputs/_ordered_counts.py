"""Reading respondent and census counts whose levels have an order."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from multistrat_lab._typing import Floats
from multistrat_lab.inputs._by_label import numbers_by_label
from multistrat_lab.inputs._errors import SurveyError, listed, warn
from multistrat_lab.inputs._frames import paired_columns
from multistrat_lab.inputs._total_rows import is_total_label


@dataclass(frozen=True)
class OrderedCounts:
    index: "pd.Index[Any]"
    respondents: Floats
    population: Floats


def read_ordered_counts(respondents: Any, census: Any) -> OrderedCounts:
    """Put the census in order, and match the respondents to it. A level left out has none."""
    if not (_is_labelled(respondents) and _is_labelled(census)):
        given = {"respondents": respondents, "census": census}
        pair = paired_columns(
            **{k: _as_series(x) if _is_labelled(x) else x for k, x in given.items()}
        )
        respondents, census = pair["respondents"], pair["census"]
    respondents, census = _as_series(respondents), _as_series(census)
    if not len(census):
        raise SurveyError("census is empty. Give the population count of each level.")
    index = _in_order(census)
    if all(name is None for name in index.names) and respondents.index.nlevels == index.nlevels:
        index = index.set_names(respondents.index.names)
    labels = index.tolist()
    counts = OrderedCounts(
        index,
        numbers_by_label(respondents[respondents != 0], labels, "respondents", 0, index.names),
        numbers_by_label(census, labels, "census"),
    )
    _check(counts, labels)
    return counts


def _is_labelled(counts: object) -> bool:
    return isinstance(counts, Mapping | pd.Series)


def _as_series(counts: Any) -> "pd.Series[Any]":
    series = pd.Series(counts)
    is_wrapped = isinstance(series.index, pd.MultiIndex) and series.index.nlevels == 1
    return series.set_axis(series.index.get_level_values(0)) if is_wrapped else series


def _in_order(census: "pd.Series[Any]") -> "pd.Index[Any]":
    """Sort numbers and ordered categories. Keep other labels in the order that they come."""
    index, ranks = census.index, []
    for level in range(index.nlevels):
        labels = index.get_level_values(level)
        is_sortable = getattr(labels.dtype, "ordered", False) or all(
            isinstance(x, Real) for x in labels
        )
        as_numbers = pd.to_numeric(pd.Series(labels.astype(str)), "coerce")
        if not is_sortable and as_numbers.notna().all():
            labels, is_sortable = pd.Index(as_numbers), True
        ranks.append(pd.factorize(labels, sort=is_sortable)[0])
        is_last = level == index.nlevels - 1
        if is_last and not is_sortable and len(census) > 2 and _is_by_frequency(census):
            warn(
                f"The levels {listed(labels.unique())} are text, and seem to be listed by size. "
                "Neighbours in this order will be merged. Reindex the census in their true order."
            )
    return index[np.lexsort(ranks[::-1])]


def _is_by_frequency(census: "pd.Series[Any]") -> bool:
    return census.name in ("count", "proportion") and census.is_monotonic_decreasing


def _check(counts: OrderedCounts, labels: Sequence[Hashable]) -> None:
    respondents, population = counts.respondents, counts.population
    is_shares = bool(
        np.isclose(population.sum(), [1, 100], rtol=0.05).any() and (population % 1).any()
    )
    faults = {
        "has a negative count": (respondents < 0) | (population < 0),
        "has a number of respondents that is not whole": respondents % 1 > 0,
        "has respondents but no population": (respondents > 0) & (population == 0),
        "has more respondents than population": (respondents > population) & (not is_shares),
        "looks like a total": np.array([is_total_label(label) for label in labels]),
    }
    for fault, is_at_fault in faults.items():
        if is_at_fault.any():
            raise SurveyError(
                f"Level {labels[int(is_at_fault.argmax())]!r} {fault}. Give the respondents' "
                "counts first and the census's second, with one entry for each level."
            )
    if not respondents.any():
        raise SurveyError("respondents is 0 at every level, so there is nothing to weight.")
