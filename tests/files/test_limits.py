"""Requests past a limit are refused before the memory for them is asked for."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set as Linux does it")
def test_each_limit_refuses_within_two_gigabytes(tmp_path):
    script = Path(__file__).parents[1] / "benchmarks" / "past_limits.py"
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("above the limit") == len(done.stdout.splitlines()) > 10
