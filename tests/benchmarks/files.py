"""Reading a million rows, and refusing input that is past a limit."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import seconds

import multistrat_lab as ms


def tables():
    rng = np.random.default_rng(0)
    survey = ms.datasets.nhanes(complete=False).sample(10**6, replace=True, random_state=rng)
    yield "survey columns", survey.reset_index(drop=True).rename_axis("id").reset_index()
    yield "decimals", pd.DataFrame(rng.normal(size=(10**6, 6)).round(5)).add_prefix("x")
    yield "small codes", pd.DataFrame(rng.integers(1, 6, size=(10**6, 12))).add_prefix("q")


def measure():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "survey.csv")
        for name, table in tables():
            table.to_csv(path, index=False)
            pd.testing.assert_frame_equal(ms.read_table(path), pd.read_csv(path))
            ours, theirs = seconds(
                partial(ms.read_table, path), partial(pd.read_csv, path), rounds=9
            )
            detail = f"{ours:.2f} s / {theirs:.2f} s"
            yield f"1,000,000 rows of {name}: over read_csv", ours / theirs, "<=", 1.5, detail

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, Path(__file__).with_name("past_limits.py"), folder]
        lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    times = [float(line.split()[0]) for line in lines.splitlines()]
    yield "slowest refusal past a limit: seconds", max(times), "<=", 1, f"of {len(times)}"
