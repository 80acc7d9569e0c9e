"""Matching the sample's labels to the census's when they differ only in type or spelling."""

import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from multistrat_lab.inputs._codes import MISSING, Coded
from multistrat_lab.inputs._errors import SurveyError, closest, counted, listed

# What a float adds to a whole number, and a timestamp to a date. Other zeros may tell two
# codes apart, as in "01" and "1", or "1.10" and "1.1".
_PADDED = re.compile(r"(-?[0-9]+)\.0+|([0-9]{4}-[0-9]{2}-[0-9]{2})[ t]00:00:00")


def spelling_key(label: object) -> str:
    """Reduce a label to what is left without its type, case, outer spaces and Unicode form.

    >>> spelling_key(1) == spelling_key(" 1.0") != spelling_key("01")
    True
    """
    text = unicodedata.normalize("NFKC", str(label)).strip().casefold()
    padded = _PADDED.fullmatch(text)
    return padded[1] or padded[2] if padded else text


def look_alikes(levels: Sequence[object]) -> list[object]:
    """Find the first group of levels that differ only in type or spelling, if there is one."""
    groups: dict[Hashable, list[object]] = {}
    for level in levels:
        groups.setdefault(spelling_key(level), []).append(level)
    return next((group for group in groups.values() if len(group) > 1), [])


def check_complete(column: Coded, name: Hashable, role: str) -> None:
    missing = int((column.codes == MISSING).sum())
    if missing:
        raise SurveyError(
            f"Column {name!r} is missing in {counted(missing, 'row')} of the {role}. Every unit "
            "needs a stratum: fill the gaps in, or give them a level such as 'unknown' in both "
            "the sample and the population."
        )


def find_levels(levels: Sequence[Hashable], census_levels: list[Hashable]) -> list[int | None]:
    exact = {level: code for code, level in enumerate(census_levels)}
    found = [exact.get(level) for level in levels]
    # Where spelling is all that tells two census levels apart, it cannot be ignored.
    if None not in found or look_alikes(census_levels):
        return found
    loose = {spelling_key(level): code for level, code in exact.items()}
    return [exact.get(level, loose.get(spelling_key(level))) for level in levels]


def match(column: Coded, census_levels: list[Hashable], name: Hashable) -> Coded:
    """Recode a column of the sample to the census's levels."""
    check_complete(column, name, "sample")
    found = find_levels(column.levels, census_levels)
    if strays := [level for level, code in zip(column.levels, found, strict=True) if code is None]:
        raise _unknown_levels(name, strays, census_levels, look_alikes(census_levels))
    return Coded(np.array(found, dtype=np.int64)[column.codes], census_levels)


def _unknown_levels(
    name: Hashable, strays: list[object], census_levels: list[Hashable], twins: list[object]
) -> SurveyError:
    reason = f" Spelling must match exactly, as the census has {listed(twins)}." if twins else ""
    return SurveyError(
        f"Column {name!r} of the sample has {listed(strays)}, which the census lacks. The closest "
        f"census level to {strays[0]!r} is {closest(strays[0], census_levels)!r}.{reason} "
        "Correct the label, or add the level to the census."
    )
