"""One survey, saved in every format and spelling, gives one estimate."""

import sys

import pandas as pd
import pyreadstat
import pytest

import multistrat_lab as ms

REGIONS = {"Hispanic": "NA", "white": "Zürich", "black": "São Paulo", "other": "None"}
_NHANES = ms.datasets.nhanes()
PEOPLE = pd.DataFrame(
    {
        "region": _NHANES["race"].map(REGIONS),
        "area": _NHANES["psu"].map({1: "01", 2: "1"}),
        "income": _NHANES["exam_weight"].round(2),
    }
)
SURVEY = PEOPLE[::40].reset_index(drop=True)
SURVEY.loc[::9, "income"] = None
CSV = SURVEY.to_csv(index=False, lineterminator="\n")


def estimates(sample):
    fit = ms.multiple_stratification(sample, PEOPLE, y="income", candidates=["region", "area"])
    raked = ms.rake(sample, PEOPLE, margins=["region", "area"]).mean("income")
    return [fit.mean().value, fit.mean().standard_error, raked.value, raked.low, raked.n_missing]


def grouped(thousands, decimal, delimiter):
    marks = str.maketrans({",": thousands, ".": decimal})
    income = SURVEY["income"].map(lambda x: f"{x:,.2f}".translate(marks), na_action="ignore")
    return SURVEY.assign(income=income).to_csv(index=False, sep=delimiter)


SPELLINGS = {
    "clean": CSV,
    **{
        name: CSV.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
    },
    "tabs": SURVEY.to_csv(index=False, sep="\t"),
    "bars": SURVEY.to_csv(index=False, sep="|"),
    "decimal commas": SURVEY.to_csv(index=False, sep=";", decimal=","),
    "declared delimiter": "sep=;\n" + SURVEY.to_csv(index=False, sep=";"),
    "thousands commas": grouped(",", ".", ","),
    "thousands points": grouped(".", ",", ";"),
    "thousands spaces": grouped("\u202f", ",", ";"),
    "thousands apostrophes": grouped("'", ".", ";"),
    "title": "Income survey, second wave\nYear,2024\n\n" + CSV,
    "padded title": "Income survey,,\n,,\n" + CSV,
    "empty rows": CSV.replace("\n", "\n\n,,\n", 5) + ",,\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CSV.splitlines()),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "headers": CSV.replace("region,area,income", " Region ,AREA, Income"),
    "spaces": CSV.replace(",", " , "),
    "quoted": SURVEY.to_csv(index=False, quoting=1),
    "quoted and spaced": SURVEY.to_csv(index=False, quoting=1).replace('","', '" , "'),
    "from R": SURVEY.to_csv(na_rep="NA"),
    "joined files": CSV.replace("\nNA", "\nregion,area,income\nNA", 1),
    "total row": CSV + f"Total,,{SURVEY['income'].sum():.2f}\n",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_text(tmp_path, name):
    content, path = SPELLINGS[name], tmp_path / "survey.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    assert estimates(ms.read_table(path)) == pytest.approx(estimates(SURVEY), rel=1e-12)


def labelled(write):
    codes = dict(enumerate(REGIONS.values(), 1))
    coded = SURVEY.assign(region=SURVEY["region"].map({v: k for k, v in codes.items()}))
    return lambda path: write(coded, path, variable_value_labels={"region": codes})


FORMATS = {
    "plain.xlsx": lambda path: SURVEY.to_excel(path, index=False, engine="openpyxl"),
    "offset.xlsx": lambda path: SURVEY.to_excel(path, startrow=3, startcol=2),
    "ours.xlsx": lambda path: ms.write_table(SURVEY, path),
    "ours.csv": lambda path: ms.write_table(SURVEY, path),
    "ours.tsv": lambda path: ms.write_table(SURVEY, path),
    "survey.parquet": SURVEY.to_parquet,
    "misnamed.csv": SURVEY.to_parquet,
    "misnamed.xls": lambda path: SURVEY.to_csv(path, sep="\t"),
    "pandas.dta": lambda path: SURVEY.to_stata(path, version=118),
    "old.dta": lambda path: SURVEY.to_stata(path, version=114),
    "labelled.dta": labelled(pyreadstat.write_dta),
    "labelled.sav": labelled(pyreadstat.write_sav),
    "upper.xpt": lambda path: pyreadstat.write_xport(SURVEY.rename(columns=str.upper), path),
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats(tmp_path, name):
    FORMATS[name](path := tmp_path / name)
    assert estimates(ms.read_table(path)) == pytest.approx(estimates(SURVEY), rel=1e-12)


def test_a_missing_reader_gives_the_install_command(tmp_path, monkeypatch):
    FORMATS["labelled.sav"](path := tmp_path / "survey.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ms.SurveyError, match="pip install pyreadstat"):
        ms.read_table(path)


@pytest.mark.parametrize("name", ["plain.xlsx", "survey.parquet", "labelled.sav", "labelled.dta"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    FORMATS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(ms.SurveyError, match="may be damaged"):
        ms.read_table(path)
