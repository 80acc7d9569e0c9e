import datetime

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import multistrat_lab as ms


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_cells_keep_their_values_beside_text(tmp_path):
    rows = [["x", "day", "ok"], [1.234, datetime.date(2024, 1, 2), True], ["2,5", None, False]]
    frame = ms.read_table(workbook(tmp_path / "a.xlsx", data=rows), decimal=",")
    assert frame["x"].tolist() == [1.234, 2.5]
    assert frame.iloc[0].tolist() == [1.234, "2024-01-02", True]


def test_choosing_a_sheet(tmp_path):
    sheets = {"cover": [["Our survey"], ["By us"]], "one": [["a", "b"], [1, 2]]}
    assert ms.read_table(workbook(tmp_path / "a.xlsx", **sheets))["a"].tolist() == [1]
    path = workbook(tmp_path / "b.xlsx", **sheets, two=[["a", "b"], [3, 4]])
    with pytest.warns(ms.SurveyWarning, match="'one', 'two'.*sheet="):
        ms.read_table(path)
    assert [ms.read_table(path, sheet=sheet)["a"].item() for sheet in ("Two", 2)] == [3, 1]
    for sheet in ("three", 4):
        with pytest.raises(ms.SurveyError, match="'cover', 'one', 'two'"):
            ms.read_table(path, sheet=sheet)


@pytest.fixture
def spss(tmp_path):
    frame = pd.DataFrame({"view": [3.0, 1, 2, 8], "age": [30.0, 99, 50, 60]})
    labels = {"view": {1: "low", 2: "mid", 3: "high", 8: "unsure"}, "age": {99: "refused"}}
    options = {"variable_measure": {"view": "ordinal"}, "missing_ranges": {"view": [8]}}
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels=labels, **options)
    return tmp_path / "a.sav"


def test_labels_keep_the_order_of_their_codes(spss):
    frame = ms.read_table(spss, missing="refused")
    assert frame["view"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert frame.isna().sum().to_dict() == {"view": 1, "age": 1}
    assert frame.attrs["value_labels"]["age"] == {99: "refused"}
    assert ms.read_table(spss, labels=False)["view"].tolist()[:3] == [3, 1, 2]


def test_a_labelled_code_among_measurements_is_pointed_out(spss):
    with pytest.warns(ms.SurveyWarning, match="'age'.*99 = refused.*missing="):
        assert ms.read_table(spss)["age"].tolist() == [30, 99, 50, 60]
