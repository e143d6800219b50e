"""A refused request names its cause and stores nothing."""

import gzip

import polars as pl
import pytest
from sqlalchemy import func, select

from quakeloss.config.limits import LIMITS
from quakeloss.formats.sources import as_file
from quakeloss.store import feeds
from quakeloss.store.tables import metadata
from tests.formats.tables.test_forms import zipped
from tests.support import claim, day, grid, grid_xml, homes, ok, refusal

FORM = {"Content-Type": "multipart/form-data; boundary=b"}
PART = b'--b\r\nContent-Disposition: form-data; name="shakemap"\r\n\r\n' + grid_xml() + b"\r\n"


def row_counts(client):
    with client.app.state.service.engine.connect() as connection:
        return [connection.scalar(select(func.count()).select_from(table)) for table in metadata.sorted_tables]


@pytest.fixture
def ready(client, user):
    before = row_counts(user.set_up().client)
    yield user
    assert row_counts(client) == before


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"content": grid_xml()[:-40]}, "truncated"),
        ({"content": b"\x89PNG\0\0"}, "not a text file"),
        ({"content": b'{"a": ' * 5000}, "more than 200 levels deep"),
        ({"content": PART + b"--b\r\nContent-Disp", "headers": FORM}, "no closing boundary"),
        ({"content": PART + PART + b"--b--", "headers": FORM}, "sent twice"),
        ({"content": b"junk", "headers": FORM}, "multipart body"),
        ({"files": {"map": grid_xml()}}, "'map' is not known"),
        ({"files": {"uncertainty": grid_xml()}}, "'shakemap' is missing"),
        ({"json": grid(), "params": {"event_time": "yesterday"}}, "'yesterday' is not an ISO 8601 time"),
        ({"json": grid(event_id="a\0b")}, "event_id"),
    ],
)
def test_bad_maps(ready, request_, cause):
    assert cause in refusal(ready.call("POST", "/shakemaps", **request_))


def test_one_bad_row_refuses_the_whole_upload(ready):
    response = ready.put_exposure([homes(), homes(deductible=15)])
    assert "row 2, column deductible: '15'" in refusal(response)
    assert [(cell["row"], cell["column"], cell["value"]) for cell in response.json()["errors"]] == [
        (2, "deductible", "15")
    ]
    assert "row 2, column loss: '-1'" in refusal(ready.update([claim("a"), claim("b", loss=-1)]))
    assert "samples table has no column" in refusal(ready.update([claim()], samples=[{"zip": 91301}]))


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ({"measure": "pgv"}, "needs the measure pgv, but the map has sa03"),
        ({"model": "other"}, "no model 'other'"),
        ({"levle": 0.5}, "'levle' is not a known option"),
        ({"level": 1}, "level is '1'"),
        ({"level": "nan"}, "level is 'nan'"),
        ({"level": [0.5, 0.9]}, "given 2 times"),
        ({"draws": 10**9}, "draws is"),
        ({"assume": "luck:1"}, "no assumption 'luck'"),
        ({"assume": "event_sd:nan"}, "must be 0 to 1"),
    ],
)
def test_an_update_with_a_bad_option(ready, option, cause):
    assert cause in refusal(ready.update([claim()], as_of=day(7), **option))


def test_an_unknown_event_route_or_option(ready):
    assert "no ShakeMap for the event 'other'" in refusal(ready.update([claim()], event_id="other"), 404)
    refusal(ready.call("GET", "/nowhere"), 404)
    refusal(ready.call("PATCH", "/loss"), 405)
    assert "takes none" in refusal(ready.call("DELETE", "/portfolios/homes", params={"version": 1}))


def test_oversized_uploads(ready, monkeypatch):
    monkeypatch.setattr(LIMITS, "upload_bytes", 10_000)
    monkeypatch.setattr(LIMITS, "unpacked_bytes", 50_000)
    assert "limit of 10,000 bytes" in refusal(ready.post_map(b" " * 10_001), 413)
    unannounced = ready.call("POST", "/shakemaps", content=iter([b" " * 6000] * 2))
    assert "limit of 10,000 bytes" in refusal(unannounced, 413)
    assert "unpacks to more" in refusal(ready.post_map(gzip.compress(b" " * 50_001)), 413)


def test_an_estimate_stores_nothing(ready):
    answer = ok(ready.call("POST", "/estimate", json={"shakemap": grid(), "exposure": [homes()]}))
    assert answer["insured_loss"]["mean"] == pytest.approx(0.0956e8, rel=1e-3)


def test_a_failure_at_the_last_step_leaves_no_claim_behind(ready, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("secret")

    monkeypatch.setattr(feeds, "record_moments", fail)
    monkeypatch.setattr(ready.client._transport, "raise_server_exceptions", False)
    assert "secret" not in refusal(ready.update([claim()], as_of=day(7)), 500)


def test_too_many_rows_in_any_form(ready, monkeypatch):
    monkeypatch.setattr(LIMITS, "rows", 5)
    table = pl.DataFrame([homes()] * 6)
    for data in (table.write_csv().encode(), table.write_ndjson().encode(), as_file(table).data):
        assert "has 6 rows" in refusal(ready.put_exposure(data), 413)
    assert "limits for JSON" in refusal(ready.put_exposure(b"[" + b"{}," * 2000), 413)  # before it is parsed
    monkeypatch.setattr(LIMITS, "unpacked_bytes", 50_000)
    assert "unpacks to more" in refusal(ready.put_exposure(zipped(a=" " * 50_001)), 413)
