"""What cell means are shrunk toward: the predictors of each kind of trend."""

from collections.abc import Hashable
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from multistrat_lab._typing import Floats, Frame
from multistrat_lab.inputs._by_label import numbers_by_label, positions_of
from multistrat_lab.inputs._cells import Cells
from multistrat_lab.inputs._errors import SurveyError, listed
from multistrat_lab.inputs._frames import read_column
from multistrat_lab.inputs._options import within_limit

Toward: TypeAlias = Literal["mean", "line", "additive"]

_MOST_EFFECTS = 300


def predictors(
    toward: Toward, cells: Cells, counts: Floats, sample: Frame, positions: Any
) -> Floats:
    """Give orthonormal predictors, and refuse a trend that the respondents leave undetermined."""
    if positions is not None and toward != "line":
        raise SurveyError("positions applies only to toward='line'. Leave it out.")
    columns = [np.ones((len(counts), 1))]
    if toward == "line":
        places = _places(cells, sample, positions)
        columns.append(((places - places.mean()) / (places.std() or 1))[:, np.newaxis])
    elif toward == "additive":
        if len(cells.columns) < 2:
            raise SurveyError("toward='additive' needs strata that cross two or more columns.")
        effects = sum(len(column.levels) for column in cells.columns.values())
        within_limit("The number of additive effects", effects, _MOST_EFFECTS, "Merge levels.")
        columns += [np.eye(len(column.levels))[column.codes] for column in cells.columns.values()]

    x = np.hstack(columns)
    _, strengths, directions = np.linalg.svd(x[counts > 0], full_matrices=False)
    known = strengths > 1e-9 * strengths[0]
    is_unknown = np.abs(x - x @ directions[known].T @ directions[known]).max(axis=1) > 1e-6
    if is_unknown.any():
        raise SurveyError(
            f"The respondents do not determine the {toward} fit in "
            f"{listed(cells.take(np.flatnonzero(is_unknown)).labels())}. A line needs respondents "
            "at two levels, and an additive fit at every level. Merge levels, or use toward='mean'."
        )
    return np.asarray(x @ directions[known].T / strengths[known])


def _places(cells: Cells, sample: Frame, positions: Any) -> Floats:
    labels = cells.labels()
    if positions is not None:
        if isinstance(positions, dict | pd.Series):
            return numbers_by_label(positions, labels, "positions", variables=list(cells.columns))
        return np.array(positions_of(labels, list(positions), "The census"), dtype=float)
    if all(isinstance(label, Real) for label in labels):
        return np.array(labels, dtype=float)
    names: list[Hashable] = list(cells.columns)
    dtype = read_column(sample, names[0], "sample").dtype if len(names) == 1 else None
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        return _places(cells, sample, list(dtype.categories))
    raise SurveyError(
        f"toward='line' needs to know where the levels {listed(labels)} lie. Give positions, as a "
        "list of the levels in order or a dict of numbers by level."
    )
