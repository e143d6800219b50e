"""Inputs and processes that tests share."""

import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest

from quakeloss.estimation.inputs import Inputs, Portfolio
from quakeloss.estimation.pipeline import run
from quakeloss.formats.exposure import parse_exposure
from quakeloss.formats.maps import read_grid_json
from quakeloss.formats.tables import from_records
from quakeloss.schemas.options import Options

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"
ADMIN_KEY = "admin-key-for-tests"
ORIGIN = datetime(1994, 1, 17, 12, 30, 55, tzinfo=UTC)
QUAKELOSS = [sys.executable, "-m", "quakeloss"]


def shared(path):
    if not DATA.is_dir():
        pytest.skip("the reference data in ../shared/data is absent")
    return DATA / path


def day(number):
    return (ORIGIN + timedelta(days=number)).isoformat()


def grid(values=100, measure="sa03", **changes):
    """A JSON grid over Los Angeles: NW, NE, SW and SE values, or one for all."""
    values = values if isinstance(values, list) else [values] * 4
    bounds = {"lon_min": -119, "lon_max": -118, "lat_min": 34, "lat_max": 35, "nlon": 2, "nlat": 2}
    header = {"event_id": "test", "event_time": day(0), "magnitude": 6.7}
    return header | bounds | {"fields": {measure: {"values": values}}} | changes


def grid_xml(rows=None, fields=(("PSA03", "%g"),), event_id="test", root="", prologue=""):
    rows = rows or ["-119 35 80", "-118 35 90", "-119 34 100", "-118 34 110"]
    columns = enumerate((("LON", "dd"), ("LAT", "dd"), *fields), 1)
    return "\n".join(
        [
            f'<?xml version="1.0" encoding="UTF-8"?>{prologue}',
            f'<shakemap_grid event_id="{event_id}" {root}>',
            '<event magnitude="6.7" lat="34.2" lon="-118.5" event_timestamp="1994-01-17T12:30:55UTC"/>',
            '<grid_specification lon_min="-119" lat_min="34" lon_max="-118" lat_max="35" nlon="2" nlat="2"/>',
            *(f'<grid_field index="{i}" name="{name}" units="{units}"/>' for i, (name, units) in columns),
            "<grid_data>",
            *rows,
            "</grid_data>\n</shakemap_grid>\n",
        ]
    ).encode()


def homes(zip="91301", policies=500, each=200_000, **changes):
    return {"zip": zip, "policies": policies, "insured_value": policies * each, "deductible": 0.1} | changes


def claim(claim_id="c1", zip="91301", **changes):
    amount = {} if "incurred" in changes else {"loss": 50_000}
    return {"claim_id": claim_id, "zip": zip, "insured_value": 200_000} | amount | changes


def exposure_of(rows):
    return parse_exposure(from_records(rows, "exposure"))


def analyse(rows, shakemap=None, **options):
    return run(Inputs(read_grid_json(shakemap or grid()), [Portfolio(exposure_of(rows))], Options(**options)))


def codes(answer):
    warnings = answer["warnings"] if isinstance(answer, dict) else [vars(w) for w in answer.warnings]
    return {warning["code"]: list(warning["zips"]) for warning in warnings}


def ok(response, status=None):
    assert response.status_code == status if status else response.is_success, response.text
    return response.json() if response.content else None


def refusal(response, status=422):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


def unique():
    return uuid.uuid4().hex[:12]


class User:
    """One key on a client, with an event and a portfolio of its own to work on."""

    def __init__(self, client, role="agency", organisation=None):
        self.client, self.key = client, ADMIN_KEY
        self.ids = {"event_id": unique(), "portfolio_id": "homes"}
        made = ok(self.call("POST", "/keys", json={"organisation": organisation or unique(), "role": role}))
        self.key, self.key_id = made["key"], made["id"]

    def call(self, method, path, headers=None, **options):
        headers = {"Authorization": f"Bearer {self.key}"} | (headers or {})
        return self.client.request(method, path, headers=headers, **options)

    def post_map(self, shakemap=None):
        body = {"content": shakemap} if isinstance(shakemap, bytes) else {"json": shakemap or grid()}
        return self.call("POST", "/shakemaps", params={"event_id": self.ids["event_id"]}, **body)

    def put_exposure(self, rows=None):
        body = {"content": rows} if isinstance(rows, bytes) else {"json": {"exposure": rows or [homes()]}}
        return self.call("PUT", f"/portfolios/{self.ids['portfolio_id']}", **body)

    def set_up(self, shakemap=None, rows=None):
        ok(self.post_map(shakemap))
        ok(self.put_exposure(rows))
        return self

    def update(self, claims=None, samples=None, **params):
        body = {"content": claims} if isinstance(claims, bytes) else {"json": {"claims": claims, "samples": samples}}
        return self.call("POST", "/update", params=self.ids | params, **body)

    def loss(self, path="/loss", **params):
        return self.call("GET", path, params=self.ids | params)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def environment(**changes):
    return {name: value for name, value in os.environ.items() if not name.startswith("QUAKELOSS_")} | changes


@contextmanager
def serving(folder, *arguments, command=QUAKELOSS, verb="serve", port=None, **env):
    """A real `quakeloss serve`, run from `folder`. Gives a client, with `.process` and `.log` on it."""
    port, log = port or free_port(), folder / f"{unique()}.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [*command, verb, "--port", str(port), *map(str, arguments)],
            cwd=folder,
            env=environment(**{"QUAKELOSS_ADMIN_KEY": ADMIN_KEY} | env),
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as client:
            client.process, client.log = process, log
            wait_for(lambda: process.poll() is not None or is_ready(client))
            assert process.poll() is None, log.read_text()
            yield client
    finally:
        process.send_signal(signal.SIGTERM)
        process.wait(60)


def is_ready(client):
    try:
        return client.get("/ready").is_success
    except httpx.TransportError:
        return False


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result
