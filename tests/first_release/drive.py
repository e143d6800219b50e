"""Run by the first release's Python: fills a service through that release's client, and prints the keys as JSON.

Every method of the client is called, so that each answer must pass that release's own schemas.
"""

import json
import os
from datetime import UTC, datetime, timedelta

import numpy as np

import quakeloss
from quakeloss import NotFoundError

ORIGIN = datetime(1994, 1, 17, 12, 30, 55, tzinfo=UTC)
ZIPS = [str(90001 + index) for index in range(12)]
SUBJECT = "northridge", "homes"
uncalled = {name for name in dir(quakeloss.Client) if not name.startswith("_")}


class Client(quakeloss.Client):
    def __getattribute__(self, name):
        uncalled.discard(name)
        return super().__getattribute__(name)


def day(number):
    return (ORIGIN + timedelta(days=number)).isoformat()


def grid(west, east, **changes):
    bounds = {"lon_min": -119, "lon_max": -118, "lat_min": 34, "lat_max": 35, "nlon": 2, "nlat": 2}
    event = {"event_id": "northridge", "event_time": day(0), "magnitude": 6.7}
    return event | bounds | {"fields": {"sa03": {"values": [west, east, west, east]}}} | changes


def exposure(policies):
    terms = {"policies": policies, "insured_value": policies * 2e5, "deductible": 0.1}
    return [{"zip": code, "lon": -119 + index / 11, "lat": 34.5, **terms} for index, code in enumerate(ZIPS)]


def claim(claim_id, **changes):
    return {"claim_id": claim_id, "zip": ZIPS[8], "insured_value": 2e5, "reported_at": day(2)} | changes


def simulated_claims():
    rng = np.random.default_rng(0)
    return [
        claim(f"{code}-{home}", zip=code, loss=round(2e5 * ratio), status="closed", reported_at=day(1 + home % 90))
        for index, code in enumerate(ZIPS)
        for home, ratio in enumerate(rng.gamma(0.3 + 0.08 * index, 0.12, 300).clip(max=1).tolist())
        if ratio > 0.1
    ]


def fill(agency, insurer):
    agency.post_shakemap(grid(50, 120))
    insurer.put_portfolio("homes", exposure(250))
    odd = claim('a\\N,"é', incurred=1000.1, deductible="$500", limit="50%", year_built=1961, policy_id="p1")
    insurer.update(*SUBJECT, claims=[claim("a", loss=40_000), claim("b", incurred=9000), odd], as_of=day(7))
    agency.post_shakemap(grid(60, 150))
    insurer.put_portfolio("homes", exposure(300))
    insurer.send(*SUBJECT, claims=[claim("a", loss=55_000), claim("c", incurred=500)], as_of=day(14))
    insurer.send(*SUBJECT, claims=[claim("a", loss=60_000, status="closed")], as_of=day(14))  # overwrites a valuation
    home = {"sample_id": "s1", "zip": ZIPS[2], "insured_value": 2e5, "loss": 12_000}
    insurer.send(*SUBJECT, samples=[home, home | {"sample_id": "s2", "loss": 0}], as_of=day(20))
    insurer.send(*SUBJECT, claims=[], as_of=day(21))
    agency.post_shakemap(grid(60, 160))

    insurer.put_portfolio("settled", exposure(300))
    insurer.send("northridge", "settled", claims=simulated_claims(), as_of=day(300), chunk_rows=500)
    insurer.calibrate("northridge", "settled", "ours", resamples=20)

    agency.post_shakemap(grid(20, 40, event_id="us:2/é", event_time=day(400)))
    agency.put_portfolio("homes", exposure(10))  # the same name, in another organisation


def call_the_rest(admin, insurer):
    admin.revoke_key(admin.create_key("example  mutual", "insurer").id)  # which later releases warn of
    listed = admin.keys()  # today's service may hold a viewer's key too
    assert [key.role for key in listed if key.revoked_at] == ["insurer"]
    assert {event.event_id for event in insurer.events()} == {"northridge", "us:2/é"}
    assert [version.version for version in insurer.shakemaps("northridge")] == [1, 2, 3]
    assert insurer.estimate(grid(50, 120), exposure(10), draws=100, by="county").insured_loss.mean > 0
    loss = insurer.loss(*SUBJECT, by="zip")
    assert (loss.claims.reported, len(loss.zips)) == (4, len(ZIPS))
    assert next(insurer.follow(*SUBJECT, by="zip")) == loss
    assert insurer.export(*SUBJECT, "csv", draws=100).count(b"\n") > 1
    assert {step.cause for step in insurer.history(*SUBJECT, draws=100)} == {"shakemap", "update"}
    assert len(insurer.compare(*SUBJECT, draws=100).to_frame()) > 1
    insurer.survey_plan(*SUBJECT, draws=100)
    assert "ours" in [model.name for model in insurer.models()]
    assert {job.kind for job in insurer.jobs()} == {"estimate", "calibration"}
    insurer.put_portfolio("mistake", exposure(1))
    insurer.delete_portfolio("mistake")
    assert [portfolio.portfolio_id for portfolio in insurer.portfolios()] == ["homes", "settled"]
    assert insurer.audit()[0].action == "delete_portfolio"
    try:
        insurer.delete_calibration("absent")
    except NotFoundError:
        return
    raise AssertionError("a missing calibration was not refused")


if __name__ == "__main__":
    with Client(key=os.environ["QUAKELOSS_ADMIN_KEY"]) as admin:
        owners = {"agency": "Example Survey", "insurer": "Example Mutual"}
        keys = {role: admin.create_key(organisation, role).key for role, organisation in owners.items()}
        with Client(key=keys["agency"]) as agency, Client(key=keys["insurer"]) as insurer:
            fill(agency, insurer)
            call_the_rest(admin, insurer)
    assert not uncalled, uncalled
    print(json.dumps(keys))
