"""Go past each stated limit under a 2 GB cap on memory. Prints the seconds and the message."""

import os
import resource
import sys
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each thread reserves address space, used or not.
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import pyarrow as pa  # noqa: E402
import xlsxwriter  # noqa: E402
from pyarrow import parquet  # noqa: E402

import multistrat_lab as ms  # noqa: E402

folder = Path(sys.argv[1])
with (folder / "large.csv").open("wb") as file:
    file.truncate(5 * 10**9)
(folder / "wide.csv").write_text("a," * 30_000 + "\n" + "1," * 30_000)
with xlsxwriter.Workbook(folder / "stray.xlsx") as book:
    sheet = book.add_worksheet()
    sheet.write("A1", "y")
    sheet.write("XFD1048576", "stray")
zeros = pa.table({f"x{i}": np.zeros(10**6, dtype=np.int8) for i in range(10)})
with parquet.ParquetWriter(folder / "long.parquet", zeros.schema) as writer:
    for _ in range(11):
        writer.write_table(zeros)

people = ms.datasets.nhanes()
sample = people[::20]
many = pd.DataFrame(
    {"id": np.arange(20_000), "y": np.arange(20_000) / 7, "g": np.arange(20_000) % 2}
)
vast = ms.polya(sample, 8 * 10**9, y="exam_weight")
ids, ones = {"id": dict.fromkeys(range(20_000), 10)}, np.ones(5000)
mean = [ms.simulation.SampleMean()]

REQUESTS = [
    *(lambda path=path: ms.read_table(path) for path in sorted(folder.glob("*.*"))),
    lambda: vast.complete_population(),
    lambda: vast.draws(np.std, size=10),
    lambda: vast.draws(size=10**10),
    lambda: ms.Census(10**16),
    lambda: ms.multiple_stratification(many, ids, y="y", candidates=["id"], bins=None),
    lambda: ms.multiple_stratification(
        sample, people, y="psu", candidates=["age", "sex"], adjust="uniform", adjust_size=10**7
    ),
    lambda: ms.poststratify(many, 10**6, strata=None).mean("y", by="id"),
    lambda: ms.rake(sample, people, margins=["age", "sex"]).mean(
        "psu", variance="posterior", size=10**8
    ),
    lambda: ms.collapse(ones, 10 * ones),
    lambda: ms.allocate_with_prior(10 * ones, 1, n=99, prior=ms.NormalPrior(mean=0, covariance=1)),
    lambda: ms.repeated_sampling(people, 20, y="psu", estimators=mean, replicates=10**12),
    lambda: ms.balanced_sample(people, 20, candidates=["sex"], method="search", tries=10**12),
]

for number, request in enumerate(REQUESTS):
    start = time.perf_counter()
    try:
        request()
    except ms.SurveyError as error:
        print(f"{time.perf_counter() - start:.3f} {error}")
    else:
        sys.exit(f"Request {number} was not refused.")
