"""Harmless columns, titles and notes leave a table's figures as they are, or seldom bring a question."""

import os
import random

import pytest

from quakeloss.errors import InputError
from quakeloss.formats.claims import read_evidence
from quakeloss.formats.exposure import read_exposure
from quakeloss.schemas.reading import Reading
from tests.formats.tables.files import table
from tests.support.clutter import cluttered

ROUNDS = int(os.environ.get("CLUTTER_ROUNDS", 200))
ZIPS = ["91324", "91325", "91335"]
BOOK = "Policy|Zip|TIV|Deductible" + "".join(f"\n{481 + n}|{ZIPS[n % 3]}|{52_500 + 7000 * n}|10%" for n in range(8))
RUN = "Claim Number|Policy Number|Paid|Reserve|Status|Date Reported" + "".join(
    f"\nC{n}|{481 + n}|{9000 + 1500 * n}|{n % 2 * 20_000}|{('Closed', 'Open')[n % 2]}|2025-03-1{n}" for n in range(8)
)
TOTALS = "As Of|Claims Reported|Claims Closed|Incurred|Paid" + "".join(
    f"\n2025-04-0{n}|{90 * n}|{20 * n}|{4_200_000 * n}|{900_000 * n}" for n in range(1, 5)
)
READERS = {
    "book": (BOOK, lambda data: read_exposure(data).rows),
    "loss run": (RUN, lambda data: read_evidence(data, None, "2025-05-01", Reading()).evidence.claims),
    "totals": (TOTALS, lambda data: read_evidence(None, None, None, Reading(), data).evidence.totals),
}


@pytest.mark.parametrize("kind", READERS)
def test_the_same_result_or_seldom_a_refusal(kind):
    (text, read), rng = READERS[kind], random.Random(kind)
    clean, rows, refusals = read(table(text)), [line.split("|") for line in text.splitlines()], []
    for _ in range(ROUNDS):
        data = cluttered(rows, rng, without=["Product"] * (kind == "totals"))  # whose totals add up
        try:
            assert read(data).equals(clean), data.decode()
        except InputError as error:
            refusals.append(str(error)[:200])
    print(f"{len(refusals)} of {ROUNDS} are refused")
    assert len(refusals) < 0.02 * ROUNDS, "\n".join(refusals)
