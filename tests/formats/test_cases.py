"""The small files of ../shared/cases/files and files2, each with its right outcome."""

import csv
import json
import re

import pytest

import quakeloss
from tests.support import DATA

FOLDERS = [folder for name in ("files", "files2") if (folder := DATA.parent / "cases" / name).is_dir()]
CASES = [
    case | {"folder": folder}
    for folder in FOLDERS
    for case in csv.DictReader((folder / "cases.csv").read_text().splitlines())
]
CONTRACTS = {"accounts": "accounts.csv", "ri_info": "ri_info.csv"}
pytestmark = pytest.mark.skipif(not CASES, reason="the reference files in ../shared/cases are absent")


def mean_loss(case, file, books=("book.csv",), **options):
    own, role = case["folder"] / case["case"], case["role"]

    def found(*names):
        return next(path for name in names for path in (own / name, case["folder"] / name) if path.exists())

    inputs = {"shakemap": found("grid.json"), "exposure": found(*books)}
    inputs |= {part: own / name for part, name in CONTRACTS.items() if (own / name).exists()} | {role: found(file)}
    if role in ("claims", "totals"):
        options["as_of"] = "2025-04-30T23:59:59Z"
    if role in (*CONTRACTS, "ri_scope"):
        options |= {"model": "flat", "loss_ratio": 0.5}
    answer = quakeloss.estimate(**inputs, **options, draws=1000)
    return (answer.net_loss or answer.insured_loss).mean


@pytest.mark.parametrize("case", CASES, ids=[case["case"] for case in CASES])
def test_the_right_outcome(case):
    outcome, given = case["right outcome"], case["folder"] / case["case"] / "options.json"
    naming = outcome.partition("refused naming ")[2]
    try:
        found = mean_loss(case, case["file"], **(json.loads(given.read_text()) if given.exists() else {}))
    except quakeloss.InputError as error:
        cause = re.sub(r"Its columns are: .*?\. ", "", str(error))
        if not (naming and re.search(naming, cause, re.IGNORECASE)):
            raise
    else:
        assert outcome.startswith("same as clean")
        assert found == pytest.approx(mean_loss(case, "clean.csv", ("clean_book.csv", "book.csv")), rel=0.001)
