"""Any workbook, Parquet or JSON gives a table or a refusal, within the caps. A crash of native code shows too."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROUNDS = os.environ.get("FUZZ_ROUNDS", "300")
MOST_SECONDS, MOST_MEGABYTES = 10, 400  # with 20 MB allowed unpacked


@pytest.mark.skipif(sys.platform != "linux", reason="memory is measured in Linux's units")
@pytest.mark.parametrize("kind", ["xlsx", "xlsb", "parquet", "json"])
def test_a_damaged_file_is_read_or_refused_within_the_caps(kind):
    command = [sys.executable, "-m", "tests.formats.fuzz_parsers", kind, ROUNDS]
    run = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2], check=False)
    last = run.stdout.splitlines()[-1]
    assert run.returncode == 0, f"input {last}: {run.stderr[-2000:]}"
    seconds, megabytes = map(float, last.split())
    assert seconds < MOST_SECONDS
    assert megabytes < MOST_MEGABYTES
