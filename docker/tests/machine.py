"""Running programs, and telling a machine's refusal from a fault of ours."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TOOLS = Path(sys.executable).parent
_REFUSAL = re.compile(
    r".*(not permitted|permission denied|not supported|unknown device type|apt-get update .*failed).*", re.I
)


def attempt(*line, **options):
    return subprocess.run(list(map(str, line)), capture_output=True, text=True, timeout=900, **options)


def run(*line, **options):
    done = attempt(*line, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout.strip()


def prepare(*line):
    """For a step that uses nothing of the product's. If the machine refuses it, the tests that need it are skipped."""
    if not shutil.which(line[0]):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{line[0]} is not installed; .ci/run installs it")
    done = attempt(*line)
    if done.returncode and (refusal := _REFUSAL.search(done.stderr)):
        pytest.skip(f"this machine refuses {line[0]}: {refusal[0]}")
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout.strip()
