"""What is deleted is gone, and what is old is pruned."""

from dataclasses import replace
from urllib.parse import quote
from uuid import UUID

import pytest

from quakeloss.store.tables import metadata
from quakeloss.workflows import jobs
from quakeloss.workflows.worker import working
from tests.support import User, claim, day, grid, ok, refusal, wait_for
from tests.support.alerts import add_rule, deliveries_of, sql, work

NAME = "Secret / Mutual"


def everything(own):
    return {name: str(sql(own, f"SELECT t::text FROM {name} t ORDER BY 1")) for name in metadata.tables}


def actions(answer):
    return [entry["action"] for entry in ok(answer)["items"]]


def test_an_erased_organisation_leaves_only_its_maps(own):
    leaver, stayer = User(own, organisation=NAME), User(own)
    stayer.ids, leaver.ids["portfolio_id"] = dict(leaver.ids), "secret book"
    ok(stayer.put_exposure())
    event = leaver.set_up().ids["event_id"]
    ok(add_rule(leaver, f"{own.receiver.url}/secret"))
    ok(leaver.call("PUT", "/sequences/secret shocks", json={"event_ids": [event]}))
    ok(leaver.call("PUT", "/programmes/secret cover", json={"portfolio_ids": ["secret book"]}))
    ok(leaver.call("PUT", "/mappings/secret columns", json={"amounts": "thousands"}))
    for name in (event, "secret shocks"):
        ok(leaver.update([claim("secret claim")], as_of=day(7), event_id=name, estimate=False))
    ok(leaver.post_map(grid(150)))
    work(own)
    ok(own.delete(f"/keys/{User(own, 'viewer', NAME).key_id}", headers=own.admin))
    before = ok(stayer.update([claim()], as_of=day(7)))["insured_loss"]

    path = f"/organisations/{quote(NAME, safe='')}"
    refusal(leaver.call("DELETE", path), 403)
    ok(own.delete(path, headers=own.admin), 204)
    for table, rows in everything(own).items():
        assert "secret" not in rows.lower(), table
        assert leaver.key_id not in rows, table
    refusal(leaver.loss(), 401)
    refusal(own.delete(path, headers=own.admin), 404)
    assert ok(stayer.loss(level=0.9, seed=0))["insured_loss"] == before
    trail = actions(own.get("/audit", headers=own.admin))
    assert trail == ["erase_organisation", "post_shakemap", "post_shakemap", "create_key"]
    assert ok(User(own, organisation=NAME).call("GET", "/portfolios"))["total"] == 0


def test_an_admin_cannot_erase_its_own_way_in(client):
    admin = User(client, "admin")
    name = ok(admin.call("GET", "/whoami"))["organisation"]
    assert "another organisation's admin key" in refusal(admin.call("DELETE", f"/organisations/{name}"))


@pytest.mark.parametrize("ending", ["revoked_at", "expires_at"])
def test_alerts_pause_while_nobody_can_sign_in(own, ending):
    agency, user = User(own), User(own, organisation=NAME)
    ok(user.put_exposure())
    ok(add_rule(user, own.receiver.url))
    sql(own, f"UPDATE keys SET {ending} = now() WHERE id = :id", id=user.key_id)
    ok(agency.post_map(grid(150)))
    work(own)
    assert (own.receiver.posts, ok(own.get("/ready"))["messages_waiting"]) == ([], 0)
    User(own, "viewer", NAME)
    with working(own.app.state.service):
        assert len(wait_for(lambda: own.receiver.posts, 30)) == 1


def test_a_jobs_result_goes_with_its_evidence(own, monkeypatch):
    user, service = User(own).set_up(), own.app.state.service
    other = user.ids | {"event_id": "another"}
    ok(user.call("POST", "/shakemaps", json=grid(event_id="another")))
    ok(add_rule(user, own.receiver.url))
    ok(user.update([claim("mistyped", loss=90e6)], as_of=day(7)))
    done, kept, running = (
        UUID(ok(user.call("POST", "/jobs", params=ids))["id"]) for ids in (user.ids, other, user.ids)
    )
    jobs.run_jobs(service, [done, kept])
    work(own)
    assert "mistyped" in user.call("GET", f"/jobs/{done}").text

    def delete_meanwhile(*arguments):
        monkeypatch.undo()
        outcome = jobs._work(*arguments)
        ok(user.call("DELETE", "/evidence", params=user.ids))
        return outcome

    monkeypatch.setattr(jobs, "_work", delete_meanwhile)
    jobs.run_jobs(service, [running])
    assert [table for table, rows in everything(own).items() if "mistyped" in rows] == []
    refusal(user.call("GET", f"/jobs/{done}"), 404)
    jobs.run_jobs(service, [running])
    assert [ok(user.call("GET", f"/jobs/{job}"))["result"]["claims"]["reported"] for job in (kept, running)] == [0, 0]


def test_a_sequence_keeps_no_claims_past_its_deletion(own):
    user = User(own).set_up()
    shocks, user.ids["event_id"] = {"event_ids": [user.ids["event_id"]]}, "swarm"
    ok(user.call("PUT", "/sequences/swarm", json=shocks))
    ok(user.update([claim("left behind")], as_of=day(7), partial=True, estimate=False))
    assert "DELETE /evidence" in refusal(user.call("DELETE", "/sequences/swarm"))
    sql(own, "DELETE FROM sequences")  # as version 0.2.0 would have
    ok(user.call("PUT", "/sequences/swarm", json=shocks), 201)
    assert ok(user.update([claim()], as_of=day(7), draws=100))["claims"]["reported"] == 1


@pytest.mark.parametrize(("audit_days", "entries_left"), [(None, 5), (400, 5), (365, 1)])
def test_what_is_old_is_pruned(own, audit_days, entries_left):
    user = User(own)
    ok(user.put_exposure())
    rule = ok(add_rule(user, own.receiver.url))
    for age in (31, 29):
        sql(own, "UPDATE audit SET at = now() - interval '366 days'")
        sent = ok(user.call("POST", f"/alerts/{rule['id']}/test"))
        sql(
            own,
            "UPDATE deliveries SET created_at = now() - make_interval(days => :age) WHERE id = :id",
            age=age,
            **sent,
        )
    service = own.app.state.service
    with working(replace(service, settings=service.settings.model_copy(update={"audit_days": audit_days}))):
        wait_for(lambda: [one["id"] for one in deliveries_of(user, rule)] == [sent["id"]])
    assert sql(own, "SELECT count(*) FROM audit") == [(entries_left,)]


def test_only_admins_see_what_was_done_to_others_keys(own):
    admin, viewer = User(own, "admin", "Host"), User(own, "viewer", "Host")
    for name in ("Host", "Rival"):
        made = ok(admin.call("POST", "/keys", json={"organisation": name, "role": "insurer"}))
        ok(admin.call("DELETE", f"/keys/{made['id']}"))
    seen = viewer.call("GET", "/audit")
    assert actions(seen) == ["revoke_key", "create_key"]
    assert "Rival" not in seen.text
    assert made["id"] not in seen.text
    assert "Rival" in admin.call("GET", "/audit").text


def test_the_admin_sees_that_places_were_loaded(own):
    ok(User(own, "admin").call("PUT", "/places", content=b"zip,lat,lon,population\n91301,34.15,-118.76,25000\n"))
    assert actions(own.get("/audit", headers=own.admin))[0] == "put_places"
