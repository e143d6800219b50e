"""Making, listing and deleting rules. No refusal here connects to anything."""

import json

import pytest
from pydantic import ValidationError

from quakeloss.api import bodies
from quakeloss.config.settings import Settings
from quakeloss.config.webhook_hosts import allowed_url
from quakeloss.errors import InputError
from tests.support import User, grid, ok, refusal
from tests.support.alerts import add_rule, list_hosts, work

LISTED = " Chat.Example, other.example:8443,bücher.example,2001:db8::1,"


@pytest.mark.parametrize(
    "url",
    [
        "https://chat.example/a?b=c",
        "HTTP://CHAT.example:81",
        "https://other.example:8443/",
        "https://xn--bcher-kva.example/",
        "https://[2001:db8::1]:5/",
    ],
)
def test_listed_hosts_are_allowed(url):
    assert allowed_url(url, LISTED).scheme in ("http", "https")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("https://unlisted.example/chat.example", "not listed 'unlisted.example'"),
        ("https://chat.example.unlisted.example/", "not listed"),
        ("https://sub.chat.example/", "not listed"),
        ("https://unlisted.example#@chat.example/", "not listed"),
        ("https://other.example/", "not listed"),
        ("https://chat.example@unlisted.example/", "no user name"),
        ("https://chat.example/a b", "space"),
        ("https://chat.example/\r\nX: y", "not a web address"),
        ("https://chat.example:99999/", "port"),
        ("https://xn--/", "not a web address"),
        ("ftp://chat.example/", "must start with"),
        ("chat.example/hook", "must start with"),
    ],
)
def test_other_addresses_are_refused(url, cause):
    with pytest.raises(InputError, match=cause):
        allowed_url(url, LISTED)


@pytest.mark.parametrize("entry", ["https://chat.example", "*.example", "*", "chat.example/hook", "a b"])
def test_a_list_that_cannot_be_read_stops_the_start(entry):
    with pytest.raises(ValidationError, match="host or host:port"):
        Settings(webhook_hosts=entry)


def test_refusals_store_nothing(insurer, receiver):
    assert "not listed" in refusal(add_rule(insurer, "https://unlisted.example/"))
    for bad in ({"chance": 20}, {"chance": 0}, {"chance": True}, {"exceed": -1}, {"exceed": "lots"}, {"other": 1}):
        assert next(iter(bad)) in refusal(add_rule(insurer, receiver.url, **bad))
    refusal(add_rule(insurer, receiver.url, portfolio_id="none"), 404)
    list_hosts(insurer.client, Settings().webhook_hosts)
    assert "Alerts are off" in refusal(add_rule(insurer, receiver.url))
    assert ok(insurer.call("GET", "/alerts")) == {"items": [], "total": 0}


def test_the_documented_example_is_accepted(insurer, receiver):
    example = bodies.ALERT["requestBody"]["content"]["application/json"]["example"]
    ok(insurer.call("POST", "/alerts", json=example | {"url": receiver.url}), 201)


def test_who_sees_what(insurer, receiver):
    rule = ok(add_rule(insurer, receiver.url, exceed="50M"))
    secret, path = rule.pop("secret"), f"/alerts/{rule['id']}"
    assert rule["exceed"] == 50e6
    assert ok(insurer.call("GET", "/alerts"))["items"] == [rule] == [ok(insurer.call("GET", path))]

    viewer = User(insurer.client, "viewer", ok(insurer.call("GET", "/whoami"))["organisation"])
    assert ok(viewer.call("GET", path))["url"] == f"http://{receiver.host}/"
    refusal(viewer.call("DELETE", path), 403)
    refusal(add_rule(viewer, receiver.url), 403)
    stranger = User(insurer.client)
    for method, end in (("GET", ""), ("DELETE", ""), ("GET", "/deliveries"), ("POST", "/test")):
        refusal(stranger.call(method, path + end), 404)
    assert ok(stranger.call("GET", "/alerts"))["total"] == 0

    ok(insurer.call("DELETE", path), 204)
    trail = ok(insurer.call("GET", "/audit"))["items"]
    assert [entry["action"] for entry in trail[:2]] == ["delete_alert", "create_alert"]
    assert secret not in json.dumps(trail)
    assert "private-token" not in json.dumps(trail)


def test_a_deleted_rule_sends_nothing_more(insurer, receiver):
    rule = ok(add_rule(insurer, receiver.url))
    receiver.answers.append((500, {}))
    ok(insurer.post_map(grid(150)))
    work(insurer.client)
    ok(insurer.call("DELETE", f"/alerts/{rule['id']}"))
    work(insurer.client)
    assert len(receiver.posts) == 1
