"""Published figures beside their recomputed values. The figures are in ``published.toml``."""

import math
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import pandas as pd

from multistrat_lab.inputs._errors import SurveyError, closest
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
        return len(self.printed.partition(".")[2])

    @property
    def tolerance(self) -> float:
        """Allow the printed rounding, and three standard errors of the two simulations' gap."""
        rounding = 0.0 if self.exact else 0.5 * 10.0**-self.decimals
        return rounding + 3 * self.spread * math.sqrt(1 / self.their_samples + 1 / self.our_samples)

    def agrees_with(self, value: float) -> bool:
        return abs(value - float(self.printed)) <= self.tolerance

    def written(self, value: float) -> str:
        return f"{value:.10g}" if self.exact else f"{value:.{self.decimals + 1}f}"


@cache
def figures() -> dict[str, Figure]:
    text = (files("multistrat_lab.teaching") / "published.toml").read_text(encoding="utf-8")
    found = {}
    for study, entries in tomllib.loads(text).items():
        shared = {key: value for key, value in entries.items() if not isinstance(value, dict)}
        for name, entry in entries.items():
            if name not in shared:
                found[f"{study}.{name}"] = Figure(**shared | entry)
    return found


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
        sources = dict.fromkeys(figure.source for figure, _ in self._pairs)
        reasons = [f"{f.what}: {f.differs}" for f, _ in self._pairs if f.differs]
        return Report("; ".join(sources), reasons, pd.DataFrame.from_dict(rows, orient="index"))


def compare_published(study: str, /, **recomputed: float) -> Reportable:
    """Show a study's printed figures beside your own, and raise if any of them part.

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
    comparison = Comparison(pairs)
    drifted = [
        figure.what
        for figure, value in pairs
        if math.isnan(value) or figure.agrees_with(value) == bool(figure.differs)
    ]
    if drifted:
        raise AssertionError(f"Not as on record: {'; '.join(drifted)}.\n\n{comparison!r}")
    return comparison
