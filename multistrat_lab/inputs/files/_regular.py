"""Reading the body of a well-formed text file at full speed.

Columns that begin with plain numbers are converted as they are read. That would lose a leading
zero further down, so the file's cells that begin with one are counted. Unless all of them turn up
in the columns of text, the file is read again with every column as text.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from multistrat_lab.inputs.files._numbers import NO_NUMBER, Column, has_leading_zero, is_text
from multistrat_lab.inputs.files._source import Bytes

_BLOCK = 1 << 17
_MISSING = ["", *NO_NUMBER, *map(str.upper, NO_NUMBER), "NaN"]


def read_regular(
    body: Bytes, delimiter: str, kinds: Sequence[Any], quotes_text: bool
) -> list[Column] | None:
    """Give the columns, or ``None`` if there are ragged rows or perhaps a stray quotation mark.

    A file that ``quotes_text``, as R's do, marks a missing label by an ``NA`` without quotes.
    """
    quotes, zeros = _count(body, delimiter)
    if quotes % 2:
        return None
    read = partial(_read, body, delimiter, is_quoted=quotes > 0, quotes_text=quotes_text)
    columns = read(kinds)
    if any(kind is not None for kind in kinds):
        text = filter(is_text, columns or [])
        while zeros and (column := next(text, None)) is not None:
            zeros -= pc.sum(has_leading_zero(column), min_count=0).as_py()
        if columns is None or zeros:
            columns = read([None] * len(kinds))
    return None if quotes and any(map(_spans_lines, filter(is_text, columns or []))) else columns


def _spans_lines(column: Column) -> bool:
    characters = (np.frombuffer(chunk.buffers()[2] or b"", np.uint8) for chunk in column.chunks)
    return any(bool(((each == ord("\n")) | (each == ord("\r"))).any()) for each in characters)


def _count(body: Bytes, delimiter: str) -> tuple[int, int]:
    """Count the quotation marks, and the places where a cell may begin with 0 and a digit."""
    quotes, zeros = 0, int(body[:1].tobytes() == b"0" and body[1:2].tobytes().isdigit())
    for start in range(0, len(body), _BLOCK):
        block = body[start : start + _BLOCK + 2]
        quotes += int(np.count_nonzero(block[:_BLOCK] == ord('"')))
        before = block[:-2]
        found = (before <= ord('"')) | (before == ord(delimiter))
        found &= block[1:-1] == ord("0")
        found &= block[2:] - ord("0") < 10
        zeros += int(np.count_nonzero(found))
    return quotes, zeros


def _read(
    body: Bytes, delimiter: str, kinds: Sequence[Any], is_quoted: bool, quotes_text: bool
) -> list[Column] | None:
    types = {str(place): kind or pa.large_string() for place, kind in enumerate(kinds)}
    try:
        table = csv.read_csv(
            pa.py_buffer(body),
            csv.ReadOptions(column_names=list(types)),
            csv.ParseOptions(delimiter=delimiter, newlines_in_values=is_quoted),
            csv.ConvertOptions(
                column_types=types,
                null_values=_MISSING,
                check_utf8=False,
                strings_can_be_null=quotes_text,
                quoted_strings_can_be_null=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)
