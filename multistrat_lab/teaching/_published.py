"""Published figures beside their recomputed values. The figures are in ``published.toml``."""

import math
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from multistrat_lab.inputs._errors import SurveyError, closest, listed
from multistrat_lab.results._display import Report, Reportable


@dataclass(frozen=True)
class Figure:
    """One printed number. ``published.toml`` explains the fields."""

    source: str
    what: str
    printed: str
    exact: bool = False
    spread: float = 0.0
    their_samples: int = 1
    our_samples: int = 1
    differs: str = ""

    @property
    def decimals(self) -> int:
        """The place of the last printed digit: 2 for "0.13", and 9 for "1.15e-7"."""
        return -int(Decimal(self.printed).as_tuple().exponent)

    @property
    def tolerance(self) -> float:
        """Allow the printed rounding, and three standard errors of the two simulations' gap."""
        rounding = 0.0 if self.exact else 0.5 * 10.0**-self.decimals
        return rounding + 3 * self.spread * math.sqrt(1 / self.their_samples + 1 / self.our_samples)

    def agrees_with(self, value: float) -> bool:
        return abs(value - float(self.printed)) <= self.tolerance

    def written(self, value: float, more_digits: int = 1) -> str:
        if self.exact:
            return f"{value:.10g}"
        if "e-" in self.printed:
            digits = len(Decimal(self.printed).as_tuple().digits) - 1 + more_digits
            return f"{value:.{digits}e}".replace("e-0", "e-")
        return f"{value:z.{max(self.decimals + more_digits, 0)}f}"


@cache
def _studies() -> dict[str, dict[str, Any]]:
    text = (files("multistrat_lab.teaching") / "published.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


@cache
def figures() -> dict[str, Figure]:
    found = {}
    for study, entries in _studies().items():
        shared = {
            key: value for key, value in entries.items() if not isinstance(value, dict | list)
        }
        for name, entry in entries.items():
            if isinstance(entry, dict):
                for key, fields in _cells(name, entry, entries.get("columns")):
                    found[f"{study}.{key}"] = Figure(**shared | fields)
    return found


def _cells(
    name: str, entry: dict[str, Any], columns: list[str] | None
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Split a row of a table into its figures. An entry outside a table is just one."""
    if columns is None:
        yield name, entry
        return
    spreads = entry.get("spread", [0.0] * len(columns))
    for column, printed, spread in zip(columns, entry["printed"], spreads, strict=True):
        differs = entry.get("differs", {}).get(column, "")
        fields = {"printed": printed, "spread": spread, "differs": differs}
        yield f"{name}_{column}", {"what": f"{name} {column}", **fields}


class Comparison(Reportable):
    """A table of printed and recomputed values."""

    def __init__(self, pairs: list[tuple[Figure, float]]) -> None:
        self._pairs = pairs

    def _report(self) -> Report:
        rows = {
            figure.what: {
                "printed": figure.printed,
                "recomputed": figure.written(value),
                "tolerance": figure.written(figure.tolerance),
                "agrees": "yes" if figure.agrees_with(value) else "no",
            }
            for figure, value in self._pairs
        }
        return self._with_reasons([], pd.DataFrame.from_dict(rows, orient="index"))

    def _with_reasons(self, lines: list[str], table: pd.DataFrame) -> Report:
        sources = dict.fromkeys(figure.source for figure, _ in self._pairs)
        reasons: dict[str, list[str]] = {}
        for figure, _ in self._pairs:
            if figure.differs:
                reasons.setdefault(figure.differs, []).append(figure.what)
        explained = [f"{', '.join(names)}: {reason}" for reason, names in reasons.items()]
        return Report("; ".join(sources), lines + explained, table)


class TableComparison(Comparison):
    """The same, laid out like the published table."""

    def __init__(self, pairs: list[tuple[Figure, float]], layout: pd.DataFrame) -> None:
        super().__init__(pairs)
        self._layout = layout

    def _report(self) -> Report:
        cells = [
            f"{f.printed} / {f.written(value, 0)}{'' if f.agrees_with(value) else ' (no)'}"
            for f, value in self._pairs
        ]
        layout = self._layout
        table = pd.DataFrame(np.reshape(cells, layout.shape), layout.index, layout.columns)
        agreeing = sum(figure.agrees_with(value) for figure, value in self._pairs)
        line = f"Printed / recomputed: {agreeing} of {len(cells)} agree within their tolerance."
        return self._with_reasons([line], table.rename_axis(index=None, columns=None))


def compare_published(
    study: str, table: pd.DataFrame | None = None, /, **recomputed: float
) -> Reportable:
    """Show a study's printed figures beside your own, and raise if any of them part.

    Give the figures by name or, for a published table, as a frame with its rows and columns.
    A figure on record as not reproducing is shown with the likely reason. It raises if it
    starts to agree, since the record is then out of date.

    Raises
    ------
    AssertionError
        If a value is further from the printed one than the stored tolerance.

    Examples
    --------
    >>> compare_published("nhanes", size=7846)
    Zimmerman and Meeden (2018), sections 5 and 6.1
                    printed recomputed tolerance agrees
    Population size    7846       7846         0    yes
    """
    if table is not None:
        if recomputed:
            raise SurveyError("Give the figures either as a table or by name, not both.")
        table = _published_columns(study, table)
        recomputed = {f"{row}_{c}": x for row, cells in table.iterrows() for c, x in cells.items()}
    if not recomputed:
        raise SurveyError(f"Give at least one recomputed figure of {study!r}, by name.")
    pairs = []
    for name, value in recomputed.items():
        key = f"{study}.{name}"
        if key not in figures():
            raise SurveyError(
                f"No figure {key!r} is stored. Did you mean {closest(key, figures())!r}?"
            )
        pairs.append((figures()[key], float(value)))
    comparison = Comparison(pairs) if table is None else TableComparison(pairs, table)
    drifted = [
        figure.what
        for figure, value in pairs
        if math.isnan(value) or figure.agrees_with(value) == bool(figure.differs)
    ]
    if drifted:
        raise AssertionError(f"Not as on record: {'; '.join(drifted)}.\n\n{comparison!r}")
    return comparison


def _published_columns(study: str, table: pd.DataFrame) -> pd.DataFrame:
    tables = {name: each["columns"] for name, each in _studies().items() if "columns" in each}
    if study not in tables:
        raise SurveyError(f"No table {study!r} is stored. Did you mean {closest(study, tables)!r}?")
    columns: list[str] = tables[study]
    if not isinstance(table, pd.DataFrame) or not set(columns) <= set(table.columns):
        raise SurveyError(f"{study!r} needs a DataFrame with the columns {listed(columns)}.")
    return table[columns]
