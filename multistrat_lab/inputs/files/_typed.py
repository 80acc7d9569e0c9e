"""Reading formats that store their own types: Parquet, SPSS, Stata and SAS."""

import io
from typing import Any

import pandas as pd
import pyarrow as pa

from multistrat_lab.inputs._errors import SurveyError, listed, warn
from multistrat_lab.inputs.files._choices import Choices
from multistrat_lab.inputs.files._source import Source

_READERS = {
    "SPSS": "read_sav",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def read_parquet(source: Source, choices: Choices) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(source.content))
        source.check_shape(file.metadata.num_rows, file.metadata.num_columns)
        frame: pd.DataFrame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise source.damaged(error) from None
    is_named = None not in frame.index.names and not set(frame.index.names) & set(frame.columns)
    frame = frame.reset_index(drop=not is_named)
    choices = choices.for_columns(list(frame.columns), source.name)
    for name in frame.columns:
        if codes := [*choices.codes(name), *choices.numbers(name)]:
            frame[name] = frame[name].mask(frame[name].isin(codes))
    return frame


def read_labelled(
    source: Source, choices: Choices, encoding: str | None, use_labels: bool
) -> pd.DataFrame:
    frame, about = _with_pyreadstat(source, encoding)
    choices = choices.for_columns(list(frame.columns), source.name)
    for name in frame.columns:
        labels, column = about.variable_value_labels.get(name, {}), frame[name]
        codes = [*choices.codes(name), *choices.numbers(name)]
        codes += [code for code, label in labels.items() if label in choices.codes(name)]
        if pd.api.types.is_string_dtype(column):
            column, codes = column.str.strip(), [*codes, ""]
        column = _as_whole(column.mask(column.isin(codes)))
        if labels and use_labels:
            column = _labelled(column, labels, about.variable_measure.get(name) == "ordinal")
        frame[name] = column
    frame.attrs = {
        "value_labels": about.variable_value_labels,
        "column_labels": {k: v for k, v in about.column_names_to_labels.items() if v},
    }
    return frame


def _with_pyreadstat(source: Source, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    try:
        import pyreadstat
    except ImportError:
        raise SurveyError(
            f"Reading {source.format} files needs pyreadstat. Install it with: "
            "python -m pip install pyreadstat"
        ) from None
    read = getattr(pyreadstat, _READERS[source.format])
    try:
        about = read(io.BytesIO(source.content), metadataonly=True, encoding=encoding)[1]
        source.check_shape(about.number_rows or 0, about.number_columns)
        frame, about = read(io.BytesIO(source.content), encoding=encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise source.damaged(error) from None
    except UnicodeError:
        raise SurveyError(
            f"The text in {source.name!r} is not UTF-8. Give its encoding=, such as 'cp1252'."
        ) from None
    return frame, about


def _as_whole(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """These formats store whole numbers as floats, or as objects where some are missing."""
    column = column.infer_objects()
    is_whole = column.dtype.kind == "f" and bool(((column % 1 == 0) & (column.abs() < 2**53)).all())
    return column.astype("int64") if is_whole else column


def _labelled(column: "pd.Series[Any]", labels: dict[Any, str], is_ordered: bool) -> Any:
    """Replace codes by their labels, if all have one. Otherwise it is a measurement."""
    seen = sorted(column.dropna().unique().tolist())
    if all(code in labels for code in seen):
        order = list(dict.fromkeys(labels[code] for code in seen))
        return pd.Categorical(column.map(labels), order, ordered=is_ordered)
    if special := [f"{code} = {labels[code]}" for code in seen if code in labels]:
        warn(
            f"Only some values of {column.name!r} have labels ({listed(special)}), so it keeps its "
            "codes. If any means that there was no answer, list it in missing=."
        )
    return column
