"""Reading columns out of pandas and polars frames, without changing them."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from multistrat_lab._typing import Frame
from multistrat_lab.inputs._codes import Coded
from multistrat_lab.inputs._errors import SurveyError, closest, listed


def is_frame(thing: object) -> bool:
    polars = sys.modules.get("polars")
    return isinstance(thing, pd.DataFrame) or bool(polars and isinstance(thing, polars.DataFrame))


def check_frame(frame: Frame, role: str) -> None:
    if not is_frame(frame):
        raise SurveyError(
            f"The {role} must be a pandas or polars DataFrame, not {type(frame).__name__}."
        )
    if len(frame) == 0:
        raise SurveyError(f"The {role} has no rows. Check any filter that you applied to it.")


def row_index(frame: Frame) -> "pd.Index[Any]":
    return frame.index if isinstance(frame, pd.DataFrame) else pd.RangeIndex(len(frame))


def read_column(frame: Frame, name: Hashable, role: str) -> "pd.Series[Any]":
    names = list(frame.columns)
    if not isinstance(name, Hashable):
        raise SurveyError(
            f"Expected the name of a column of the {role}, not {type(name).__name__}."
        )
    if name not in names:
        raise SurveyError(
            f"The {role} has no column {name!r}. Did you mean {closest(name, names)!r}? "
            f"Its columns are {listed(names)}."
        )
    if names.count(name) > 1:
        raise SurveyError(
            f"The {role} has more than one column named {name!r}. Rename or drop one."
        )
    column = frame[name]
    if isinstance(column, pd.Series):
        return column
    if isinstance(column.dtype, sys.modules["polars"].Enum):
        order = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), order, ordered=True), name=name)
    return pd.Series(column.to_numpy(), name=name)


def encode(column: "pd.Series[Any]") -> Coded:
    """Code a column with its levels in sorted order, so that row order cannot matter."""
    try:
        codes, levels = pd.factorize(column, sort=True)
    except TypeError as error:
        raise SurveyError(
            f"Column {column.name!r} holds values that cannot serve as labels ({error}). "
            "Convert it to text or numbers."
        ) from error
    return Coded(np.asarray(codes, dtype=np.int64), levels.tolist())
