"""Signing, retries and restarts, against a receiver on loopback."""

import json
import logging
import re
from datetime import datetime, timedelta
from urllib.parse import quote

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from quakeloss.config.logs import JsonFormatter
from quakeloss.store.alerts import CHECK_TASK
from quakeloss.store.backup import restore_backup, write_backup
from quakeloss.store.database import connect
from quakeloss.workflows.alerts import webhooks
from quakeloss.workflows.worker import working
from tests.first_release.fixtures import opened
from tests.support import User, grid, homes, ok, serving, wait_for
from tests.support.alerts import add_rule, list_hosts, work


def delivery_of(user, rule):
    (delivery,) = ok(user.call("GET", f"/alerts/{rule['id']}/deliveries"))["items"]
    return delivery


@pytest.fixture
def rule(insurer, receiver):
    """With one message waiting."""
    made = ok(add_rule(insurer, receiver.url))
    ok(insurer.post_map(grid(150)))
    work(insurer.client, [CHECK_TASK])
    return made


def test_retries_are_one_message_that_the_reference_library_verifies(insurer, receiver, rule, caplog):
    caplog.set_level(logging.DEBUG, "quakeloss")
    receiver.answers += [(500, {}), (429, {"Retry-After": "600"}), (307, {"Location": f"http://{receiver.host}/moved"})]
    waits = []
    for _ in range(3):
        work(insurer.client)
        now = delivery_of(insurer, rule)
        waits.append(datetime.fromisoformat(now["next_attempt_at"]) - datetime.fromisoformat(now["attempts"][-1]["at"]))
    assert waits[0] < waits[2] < timedelta(seconds=600) <= waits[1]
    work(insurer.client)
    work(insurer.client)

    done = delivery_of(insurer, rule)
    assert (done["status"], [one["status_code"] for one in done["attempts"]]) == ("delivered", [500, 429, 307, 204])
    assert "Redirects are not followed" in done["attempts"][2]["outcome"]
    assert [post.path for post in receiver.posts] == ["/hooks/private-token"] * 4
    for post in receiver.posts:
        assert post.headers["webhook-id"] == done["id"]
        assert Webhook(rule["secret"]).verify(post.body, post.headers) == receiver.posts[0].json
    with pytest.raises(WebhookVerificationError):
        Webhook(ok(add_rule(insurer, receiver.url))["secret"]).verify(post.body, post.headers)
    assert (post.json["type"], post.json["text"]) == ("alert.crossed", done["text"])

    log = "".join(map(JsonFormatter().format, caplog.records))
    assert log.count("alert attempt") == 4
    assert not re.search(f"private-token|{re.escape(rule['secret'][6:])}", log)


def test_it_gives_up_in_the_end(insurer, receiver, rule):
    receiver.answers += [(503, {})] * 30
    for _ in range(20):
        work(insurer.client)
    done = delivery_of(insurer, rule)
    assert (done["status"], done["next_attempt_at"], len(receiver.posts)) == ("failed", None, 16)


def test_a_silent_receiver_is_tried_again(insurer, receiver, rule, monkeypatch):
    monkeypatch.setattr(webhooks, "_TIMEOUT_S", 0.3)
    receiver.answering.clear()
    work(insurer.client)
    now = delivery_of(insurer, rule)
    assert now["status"] == "pending"
    assert "no answer" in now["attempts"][0]["outcome"]


def test_gone_ends_the_rule(insurer, receiver, rule):
    receiver.answers.append((410, {}))
    for value in (5, 160, 170):
        ok(insurer.post_map(grid(value)))
        work(insurer.client)
    assert len(receiver.posts) == 1
    assert ok(insurer.call("GET", f"/alerts/{rule['id']}"))["stopped_at"]


def test_the_host_is_checked_again_at_sending(insurer, receiver, rule):
    list_hosts(insurer.client, "another.example")
    work(insurer.client)
    done = delivery_of(insurer, rule)
    assert (done["status"], receiver.posts) == ("failed", [])
    assert "QUAKELOSS_WEBHOOK_HOSTS" in done["attempts"][0]["outcome"]


def test_users_text_stays_text(insurer, receiver):
    insurer.ids["portfolio_id"] = name = "` <!channel> @here *bold* &"
    ok(insurer.call("PUT", f"/portfolios/{quote(name)}", json={"exposure": [homes()]}))
    ok(add_rule(insurer, receiver.url))
    ok(insurer.post_map(grid(150, description="[pay](https://a.example)\u2028\u202e<https://a.example|here>")))
    work(insurer.client)
    message = receiver.posts[0].json
    assert message["data"]["portfolio_id"] == name
    assert not re.search(r"[<>\u2028\u202e]|@here|://|\]\(|a\.example", message["text"])
    assert "`' &lt;!channel&gt; @here *bold* &amp;`" in message["text"].replace("\u200b", "")
    assert message["text"].count("`") == 6


@pytest.mark.slow
def test_old_data_takes_alerts_and_a_backup_keeps_what_waits(upgraded, old_data, receiver, new_database, tmp_path):
    insurer = upgraded.insurer
    list_hosts(upgraded.client, receiver.host)
    sent = ok(add_rule(insurer, receiver.url, exceed=1))
    ok(upgraded.agency.post_map(grid(150)))
    work(upgraded.client, [CHECK_TASK])
    unchecked = ok(add_rule(insurer, receiver.url, exceed=2))
    ok(upgraded.agency.post_map(grid(160)))

    write_backup(upgraded.client.app.state.service.engine, tmp_path / "backup.zip")
    engine = connect(url := new_database())
    restore_backup(engine, tmp_path / "backup.zip")
    engine.dispose()
    with opened(url, old_data.keys) as restored:
        list_hosts(restored.client, receiver.host)
        with working(restored.client.app.state.service):
            wait_for(lambda: len(receiver.posts) >= 2)
    secrets = {rule["id"]: rule["secret"] for rule in (sent, unchecked)}
    for post in receiver.posts:
        Webhook(secrets.pop(post.json["data"]["alert_id"])).verify(post.body, post.headers)


@pytest.mark.slow
def test_a_killed_service_loses_no_message(receiver, new_folder, new_database):
    settings = {"QUAKELOSS_DATABASE_URL": new_database(), "QUAKELOSS_WEBHOOK_HOSTS": receiver.host}
    with serving(new_folder(), **settings) as server:
        user = User(server)
        ok(user.put_exposure())
        rule = ok(add_rule(user, receiver.url))
        receiver.answering.clear()
        ok(user.post_map(grid(150)))
        wait_for(lambda: receiver.posts)
        server.process.kill()  # in the middle of the attempt
        server.process.wait()
    receiver.answering.set()
    with serving(new_folder(), **settings) as user.client:
        wait_for(lambda: delivery_of(user, rule)["status"] == "delivered")
    assert len({(post.headers["webhook-id"], post.body) for post in receiver.posts}) == 1
    assert json.loads(receiver.posts[-1].body)["data"]["alert_id"] == rule["id"]
