"""Trouble shows in `/ready`, the metrics or the log, and passes without a restart."""

import re
import time

import psycopg
import pytest

from quakeloss.config.logs import JsonFormatter
from quakeloss.store.alerts import CHECK_TASK
from quakeloss.workflows.worker import working
from tests.support import User, claim, codes, day, grid, ok, refusal, wait_for
from tests.support.alerts import add_rule, sql, work


def gauges(own):
    page = own.get("/metrics", headers=own.admin).text
    return {name: float(value) for name, value in re.findall(r"^quakeloss_(\S+) (\S+)$", page, re.M)}


def errors(caplog):
    return "".join(JsonFormatter().format(record) for record in caplog.records if record.levelname == "ERROR")


@pytest.mark.parametrize("path", ["/health", "/ready"])
def test_a_probe_may_use_head(client, path):
    assert client.head(path).status_code == 200


def test_waiting_checks_and_messages_and_a_stuck_job_show(own):
    user = User(own)
    ok(user.put_exposure())
    for _ in range(3):
        ok(add_rule(user, own.receiver.url))
    ok(user.post_map(grid(150)))
    work(own, [CHECK_TASK])
    ok(user.post_map(grid(160)))
    ready = ok(own.get("/ready"))
    assert (ready["checks_waiting"], ready["messages_waiting"], list(codes(ready))) == (1, 3, ["jobs_not_taken"])

    sql(own, "UPDATE deliveries SET next_attempt_at = now() - interval '100 s'")
    sql(own, "UPDATE alert_checks SET at = now() - interval '1000 s'")
    sql(own, "UPDATE jobs SET status = 'running', started_at = now() - interval '10000 s'")
    assert {"alerts_late", "job_overdue"} < set(codes(ok(own.get("/ready"))))
    seen = gauges(own)
    assert (seen["alert_checks_waiting"], seen["alert_messages_waiting"]) == (1, 3)
    waits = "alert_messages_longest_wait", "alert_checks_longest_wait", "jobs_longest_run"
    assert [seen[f"{name}_seconds"] for name in waits] == pytest.approx([100, 1000, 10_000], abs=30)


def test_a_full_disk_is_logged_with_its_cause(own, caplog):
    user = User(own).set_up()
    sql(own, "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'")
    sql(own, "CREATE TRIGGER no_room BEFORE INSERT ON claims EXECUTE FUNCTION no_room()")
    refusal(user.update([claim("private")], as_of=day(7)), 503)
    assert "DiskFull" in errors(caplog)
    assert "private" not in errors(caplog)
    assert gauges(own)['database_errors_total{cause="DiskFull"}'] >= 1
    sql(own, "DROP TRIGGER no_room ON claims")
    assert ok(user.update([claim()], as_of=day(7)))["claims"]["reported"] == 1


def test_a_read_only_database_answers_reads_and_recovers(own, caplog):
    user = User(own).set_up()
    sql(own, "UPDATE keys SET last_used_at = NULL")
    with psycopg.connect(own.database_url, autocommit=True) as operator:
        operator.execute(f"ALTER DATABASE {operator.info.dbname} SET default_transaction_read_only = on")
        own.app.state.service.engine.dispose()
        assert ok(user.loss())["insured_loss"]["mean"] > 0
        assert "database_read_only" in codes(ok(own.get("/ready")))
        refusal(user.update([claim()], as_of=day(7)), 503)
        assert "read-only transaction" in errors(caplog)
        ok(user.loss())
        operator.execute(f"ALTER DATABASE {operator.info.dbname} RESET default_transaction_read_only")
    assert ok(user.update([claim()], as_of=day(7)))["claims"]["reported"] == 1
    assert "database_read_only" not in codes(ok(own.get("/ready")))


def test_a_process_stands_down_before_a_later_schema(own, caplog):
    user = User(own).set_up()
    job = f"/jobs/{ok(user.call('POST', '/jobs', params=user.ids))['id']}"
    ((ours,),) = sql(own, "SELECT version_num FROM alembic_version")
    sql(own, "UPDATE alembic_version SET version_num = '9999'")
    with working(own.app.state.service):
        wait_for(lambda: "worker paused" in errors(caplog))
        time.sleep(0.5)
        assert sql(own, "SELECT status FROM jobs") == [("queued",)]
        for answer in (own.get("/ready"), user.loss()):
            assert "schema 9999" in refusal(answer, 503)
        sql(own, "UPDATE alembic_version SET version_num = :ours", ours=ours)
        wait_for(lambda: ok(user.call("GET", job))["status"] == "succeeded")
