"""The fifty ordinary files of ../shared/cases/files, each with its right outcome."""

import csv
import json
import re

import pytest

import quakeloss
from tests.support import DATA

FOLDER = DATA.parent / "cases" / "files"
CASES = list(csv.DictReader((FOLDER / "cases.csv").read_text().splitlines())) if FOLDER.is_dir() else []
pytestmark = pytest.mark.skipif(not CASES, reason="the reference files in ../shared/cases are absent")


def mean_loss(case, file, books=("book.csv",), **options):
    def found(*names):
        return next(path for name in names for path in (FOLDER / case["case"] / name, FOLDER / name) if path.exists())

    inputs = {"shakemap": found("grid.json"), "exposure": found(*books), case["role"]: found(file)}
    if case["role"] == "claims":
        options["as_of"] = "2025-04-30T23:59:59Z"
    return quakeloss.estimate(**inputs, **options).insured_loss.mean


@pytest.mark.parametrize("case", CASES, ids=[case["case"] for case in CASES])
def test_the_right_outcome(case):
    outcome, given = case["right outcome"], FOLDER / case["case"] / "options.json"
    naming = outcome.partition("refused naming ")[2]
    try:
        found = mean_loss(case, case["file"], **(json.loads(given.read_text()) if given.exists() else {}))
    except quakeloss.InputError as error:
        if not (naming and re.search(naming, str(error), re.IGNORECASE)):
            raise
    else:
        assert outcome.startswith("same as clean")
        assert found == pytest.approx(mean_loss(case, "clean.csv", ("clean_book.csv", "book.csv")), rel=0.001)
