import datetime
from pathlib import Path

import pytest

import multistrat_lab as ms
from multistrat_lab.teaching import workbench

DATA = Path(__file__).parents[2] / "book" / "data"
CENSUS = b"variable,level,count\nsex,F,50\nsex,M,50\nage,old,50\nage,young,50\n"


def upload(bench, role, content, name="upload.csv"):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    bench._uploads[role].value = [file | {"last_modified": datetime.datetime(2026, 1, 1)}]


@pytest.fixture
def bench(six, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("census.csv").write_bytes(CENSUS)
    return workbench(six, "census.csv", y="Y", candidates=["age"])


def test_it_agrees_with_the_library(bench, six, club):
    assert repr(ms.poststratify(six, club, strata="age").mean("y")) in repr(bench)
    bench._strata.children[0].value = True
    bench._method.value = "multiple_stratification"
    fit = ms.multiple_stratification(six, club, y="y", candidates=["sex", "age"])
    assert repr(fit.mean()) in repr(bench)


def test_it_starts_empty_and_asks_for_each_thing_in_turn(six):
    bench = workbench()
    assert "Upload a sample and a census" in repr(bench)
    upload(bench, "sample", six.to_csv(index=False).encode())
    upload(bench, "census", CENSUS)
    assert "Choose a response" in repr(bench)
    assert bench._button.disabled


@pytest.mark.parametrize(
    ("role", "content", "message"),
    [
        ("sample", b"age,y\nold,1,2\nold,1\nold,1\n", "Line 2"),
        ("sample", b"town,y\nAyr,1\n", "the sample has none of them"),
        ("sample", b"age,y\n<i>old,1\nyoung,0\n", "not in the census"),
        ("census", CENSUS.replace(b"M,50", b"M,60"), "totals differ"),
    ],
)
def test_a_bad_file_takes_the_old_answer_away_and_a_good_one_brings_it_back(
    bench, role, content, message
):
    good, before = bench._files[role].content, repr(bench)
    upload(bench, role, content)
    assert message in bench._text.value
    assert "Mean of" not in bench._text.value
    assert "<i>" not in bench._text.value
    assert bench._button.disabled
    upload(bench, role, good)
    assert repr(bench) == before


def test_missing_codes_and_text_answers():
    bench = workbench(
        DATA / "survey.csv", DATA / "census.xlsx", y="high_cholesterol", candidates=["sex"]
    )
    assert "values 0, 1, 9" in repr(bench)
    bench._missing.value = "9"
    assert "14 rows with a missing response" in repr(bench)
    bench._y.value = "Age"
    assert "Shares of Age" in repr(bench)
    bench._y.value = "ID"
    assert "over 30 answers" in repr(bench)


def test_saving_never_overwrites(bench):
    bench._button.click()
    assert ms.read_table("weights.xlsx")["weight"].sum() == pytest.approx(100)
    bench._path.value = "census.csv"
    bench._button.click()
    assert "exists already" in bench._saved.value
    assert Path("census.csv").read_bytes() == CENSUS


def test_the_example_files_hold_the_people_that_they_claim_to(people):
    survey = ms.read_table(DATA / "survey.csv", missing={"high_cholesterol": 9}).dropna()
    rows = people.loc[survey["ID"].astype(int) - 1]
    assert survey["High cholesterol"].tolist() == rows["high_cholesterol"].tolist()
    assert survey["Race"].tolist() == rows["race"].tolist()
    assert ms.read_census(DATA / "census.xlsx").counts("age").to_dict() == dict(
        people["age"].value_counts()
    )
