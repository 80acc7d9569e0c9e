"""Reading the cells of a sheet from an Excel or OpenDocument workbook."""

import datetime
import io
import re
import zipfile
from functools import reduce
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from multistrat_lab.inputs._by_label import positions_of
from multistrat_lab.inputs._errors import SurveyError, listed, warn
from multistrat_lab.inputs._options import whole_number, within_limit
from multistrat_lab.inputs.files._grid import Grid, columns_of
from multistrat_lab.inputs.files._header import HEAD_ROWS, Header, find_header
from multistrat_lab.inputs.files._numbers import Style
from multistrat_lab.inputs.files._source import MOST_BYTES, Source

# The reader holds every cell of a sheet's rectangle, empty or not.
_MOST_CELLS = 20_000_000
_SAVE_AS_CSV = "Save the table as CSV, or delete any stray cells far from it."
_EXTENT = re.compile(rb'dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')


def read_sheet(source: Source, sheet: Any, header: Header, decimal: str | None) -> Grid:
    try:
        _check_extent(source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        cells = _choose(workbook, sheet, source.name).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise source.damaged(error) from None
    rows = [[_text(cell, decimal or ".") for cell in row] for row in cells]
    names, start = find_header(rows[:HEAD_ROWS], header, source.name)
    columns = columns_of(rows[start:], len(rows[names]))
    return Grid(rows[names], columns, Style(source.name, None, decimal))


def _check_extent(source: Source) -> None:
    if not source.content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        within_limit(f"The unpacked size of {source.name!r}", size, MOST_BYTES, _SAVE_AS_CSV)
        if not any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
            raise SurveyError(f"{source.name!r} is an archive, not a workbook. Unpack it first.")
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            with archive.open(name) as part:
                extent = _EXTENT.search(part.read(4000))
            if extent:
                width = reduce(lambda total, letter: 26 * total + letter - 64, extent[1], 0)
                what = f"The number of cells in a sheet of {source.name!r}"
                within_limit(what, width * int(extent[2]), _MOST_CELLS, _SAVE_AS_CSV)


def _choose(workbook: Any, wanted: Any, file: str) -> Any:
    """Find the sheet that was asked for, or else the first that holds a table."""
    names = workbook.sheet_names
    if isinstance(wanted, str):
        return workbook.get_sheet_by_index(positions_of([wanted], names, "sheet")[0])
    if wanted is not None:
        if whole_number("sheet (a name, or a number counting from 1)", wanted) > len(names):
            raise SurveyError(f"sheet is {wanted}, but {file!r} has only {listed(names)}.")
        return workbook.get_sheet_by_index(int(wanted) - 1)
    shown = [
        each.name for each in workbook.sheets_metadata if str(each.visible).endswith("Visible")
    ]
    sheets = [workbook.get_sheet_by_name(name) for name in shown or names]
    tables = [sheet for sheet in sheets if sheet.height > 1]
    tables = [sheet for sheet in tables if sheet.width > 1] or tables or sheets[:1]
    if len(tables) > 1:
        warn(
            f"{file!r} has tables in the sheets {listed(sheet.name for sheet in tables)}. The "
            "first was read. Choose one with sheet=."
        )
    return tables[0]


def _text(cell: Any, decimal: str) -> str:
    """Write a cell so that it reads back as the same value, beside cells that hold text."""
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A fourth decimal keeps 1.234 from looking like a thousands separator.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell)).replace(".", decimal)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell)
