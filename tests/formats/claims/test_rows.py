"""Claim and sample rows."""

import json
from datetime import UTC, datetime

import pytest

from quakeloss.errors import InputError
from quakeloss.formats.claims import read_update
from tests.support import ORIGIN, claim


def update(**body):
    return read_update(json.dumps(body).encode(), ORIGIN)


@pytest.mark.parametrize(
    "text", ["1994-01-20T08:00:00Z", "1994-01-20 08:00", "1994-01-20T00:00:00-08:00", "1994-01-20T08:00:00.000"]
)
def test_times(text):
    row = update(claims=[claim(reported_at=text)]).evidence.claims.row(0, named=True)
    assert (row["reported_at"], row["valued_at"]) == (datetime(1994, 1, 20, 8, tzinfo=UTC), ORIGIN)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "neither claims nor samples"),
        ({"claim": []}, "unknown key 'claim'"),
        ({"claims": [claim(loss=None, cost=9000)]}, "no column loss, incurred or paid"),
        ({"claims": [claim(loss=1, incurred=1)]}, "only one of loss and incurred"),
        ({"claims": [claim(), claim(status="maybe")]}, "row 2, column status: 'maybe' must be one of"),
        ({"claims": [claim(reported_at="soon")]}, "'soon' is not"),
        ({"claims": [claim(claim_id="a\0b")]}, "control character"),
        ({"samples": [{"sample_id": 1, "zip": 91301, "size": 5}]}, "required in a ZIP's summary"),
        ({"samples": [{"sample_id": 1, "zip": 91301, "loss": 5}]}, "required for a sampled home"),
    ],
)
def test_update_refusals_name_the_cause(body, cause):
    with pytest.raises(InputError) as refused:
        update(**body)
    assert cause in str(refused.value)


@pytest.mark.parametrize("text", [b"oops", b"claim_id,zip,insured_value,lossc1,91301,200000,50000"])
def test_one_line_of_something_else_does_not_pass_for_no_claims(text):
    assert read_update(b"claim_id,zip,insured_value,loss\n", ORIGIN).evidence.claims_as_of == (ORIGIN,)
    with pytest.raises(InputError, match="--data-binary"):
        read_update(text, ORIGIN)
