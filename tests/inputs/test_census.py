import numpy as np
import pandas as pd
import polars as pl
import pytest

import multistrat_lab as ms

CELLS = pd.DataFrame(
    {"age": ["old", "old", "young", "young"], "sex": list("FMFM"), "N": [30, 20, 20, 30]}
)
UNITS = CELLS.loc[CELLS.index.repeat(CELLS["N"]), ["age", "sex"]]
CROSSED = CELLS.set_index(["age", "sex"])["N"]
HALVES = {"age": {"old": 0.5, "young": 0.5}, "sex": {"F": 50, "M": 50}}


@pytest.mark.parametrize(
    "population",
    [
        UNITS,
        UNITS.astype("category"),
        pl.DataFrame(UNITS.to_dict("list")),
        {name: UNITS[name].value_counts() for name in UNITS},
        {("age", "sex"): CROSSED.to_dict()},
        {("sex", "age"): CROSSED},
        ms.Census(UNITS),
        ms.Census.from_cells(CELLS, count="N"),
        ms.Census.from_cells(pl.DataFrame(CELLS.to_dict("list")), count="N"),
        ms.Census.from_cells(CROSSED.to_frame()),
        ms.Census.from_shares(HALVES, size=100),
        {"age": {"old": 50, "young": 50, "Total": 100, "unborn": 0, None: 0}, "sex": HALVES["sex"]},
    ],
    ids=lambda population: type(population).__name__,
)
def test_every_form_gives_the_same_answer(fit_club, population):
    assert fit_club(population=population).total().value == pytest.approx(1000 / 17)


def test_counts_can_be_crossed_in_either_order():
    counts = ms.Census({("age", "sex"): {("old", "F"): 3, ("old", "M"): 4}}).counts(("sex", "age"))
    assert counts.to_dict() == {("F", "old"): 3, ("M", "old"): 4}
    assert counts.index.names == ["sex", "age"]


def test_shares_without_a_size_have_no_finite_population_correction(six):
    fit = ms.polya(six, ms.Census.from_shares(HALVES), y="y", strata="age")
    assert fit.mean().standard_error == pytest.approx(np.sqrt(0.25 * 0.25 / 4))
    assert fit.weights.sum() == pytest.approx(1)
    for needs_size in [fit.total, fit.complete_population, lambda: fit.draws("total")]:
        with pytest.raises(ms.SurveyError, match=r"from_shares\(margins, size="):
            needs_size()


@pytest.mark.parametrize("share", [0.33, 0.333, 33, 33.3])
def test_rounded_shares_are_rescaled(share):
    census = ms.Census.from_shares({"s": dict.fromkeys("abc", share)}, size=300)
    assert census.counts("s").tolist() == pytest.approx([100] * 3)


@pytest.mark.parametrize("shares", [[0.5, 0.4], [0.502, 0.491], [510, 490]])
def test_shares_that_rounding_cannot_explain_are_refused(shares):
    with pytest.raises(ms.SurveyError, match="shares for 's' add up to"):
        ms.Census.from_shares({"s": dict(zip("ab", shares, strict=True))})


@pytest.mark.parametrize(
    ("population", "message"),
    [
        ({"age": {"old": 50, "young": 50}, "sex": {"F": 50, "M": 51}}, "'age': 100, 'sex': 101"),
        ({"age": {"old": 0.5, "young": 0.5}}, "Census.from_shares"),
        ({"age": {"old": 49.5, "young": 50.5}}, "Census.from_shares"),
        (CELLS, r"Census.from_cells\(frame, count='N'\)"),
        (CELLS.rename(columns={"N": "folk"}), "Census.from_cells"),
        ({"age": {"old": 97, "young": 3}}, "'young' of 'age' has 4 rows.* only 3 units"),
        ({"age": {"old": 100, "young": 0}}, "'young' of 'age', where the census counts nobody"),
        ({"age": {"old": -1, "young": 50}}, "'old' has the count -1"),
        ({"age": {"old": np.inf, "young": 50}}, "'old' has the count inf"),
        ({"age": {"old": None, "young": 50}}, "'old' has the count None"),
        ({"age": {"old": "1,200", "young": 50}}, "'old' has the count '1,200'"),
        ({"age": {}}, "no count is above 0"),
        ({"age": pd.Series([50, 50], ["old", "old"])}, "'old' is repeated"),
        ({"age": {"old": 50, "young": 50, "Total": 70}}, "not a sum of several"),
        ({("age", "sex"): {"old": 50}}, "one level for each of 'age', 'sex'"),
        ({"old": 50, "young": 50}, "dict or Series from level to count"),
        ({"Age": {"old": 50, "young": 50}}, "Did you mean 'Age'"),
        (
            UNITS.assign(age=[None] * 2 + ["old"] * 98),
            "'age' is missing in 2 rows of the population",
        ),
        (UNITS[["sex"]], "population has no column 'age'"),
        (UNITS[:0], "population has no rows"),
        (100, "only the population size"),
        (99.5, "whole number"),
        (10**16, "above the limit"),
        ("census.csv", "not str"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_a_bad_population_is_refused_by_name(fit_club, population, message):
    with pytest.raises(ms.SurveyError, match=message):
        fit_club(population=population)


@pytest.mark.parametrize(
    "disguise",
    [
        lambda cells: cells,
        lambda cells: cells.reset_index(),
        lambda cells: cells.rename(columns={"N": "folk"}),
        lambda cells: cells.assign(share=cells["N"] / 5000),
    ],
)
def test_a_large_table_of_cells_is_not_mistaken_for_units(six, disguise):
    cells = disguise(pd.DataFrame({"county": range(50)}).merge(CELLS, how="cross"))
    with pytest.raises(ms.SurveyError, match="from_cells"):
        ms.polya(six, cells, y="y", strata="age")
    assert ms.Census.from_units(cells).size == 200


def test_units_with_an_identifier_may_have_a_column_called_size(fit_club):
    units = UNITS.assign(id=range(100), size=2)
    assert fit_club(population=units).total().value == pytest.approx(1000 / 17)


def test_unused_columns_of_any_type_are_left_alone(fit_club):
    units = UNITS.assign(tags=[[1]] * 100, size=2)
    assert fit_club(population=units).total().value == pytest.approx(1000 / 17)


def test_the_margins_of_a_crosstab_are_not_strata():
    table = pd.crosstab(UNITS["age"].to_numpy(), UNITS["sex"].to_numpy(), margins=True)
    with pytest.warns(ms.SurveyWarning, match="'All' of .* dropped as a total"):
        assert ms.Census({("age", "sex"): table.stack()}).size == 100


def test_a_level_that_only_sounds_like_a_total_is_kept():
    assert ms.Census({"doses": {"none": 10, "some": 20, "all": 70}}).size == 100


@pytest.mark.parametrize(
    ("extra", "message"),
    [(CELLS, "repeats a cell in 4 rows"), (CELLS[::2].assign(sex=None), "no 'sex' in 2 rows")],
)
def test_cells_that_may_count_units_twice_warn(extra, message):
    with pytest.warns(ms.SurveyWarning, match=message):
        ms.Census.from_cells(pd.concat([CELLS, extra]))


def test_a_crossed_table_is_never_invented_from_margins(fit_club):
    with pytest.raises(ms.SurveyError, match="Separate margins do not fix a crossed table"):
        fit_club(candidates=[("age", "sex")])


def test_margins_that_disagree_warn():
    with pytest.warns(ms.SurveyWarning, match="disagree about 'age'"):
        ms.Census({"age": {"old": 60, "young": 40}, ("age", "sex"): CROSSED})


def test_crossing_many_columns_builds_no_dense_table():
    rng = np.random.default_rng(0)
    kinds = pd.DataFrame(rng.integers(1000, size=(300, 12)))
    units = pd.concat([kinds] * 3).assign(y=rng.normal(size=900))
    fit = ms.polya(units[:600], units, y="y", strata=tuple(range(12)))
    assert fit.mean().value == pytest.approx(units["y"][:600].mean())
