"""Each error's `type`, and the page that explains them."""

import re

import pytest

from quakeloss.api.problems import KINDS
from quakeloss.config.limits import LIMITS
from tests.support import ROOT, claim, day, refusal


def test_the_manual_explains_every_type_and_no_other():
    rows = re.findall(r"^\| `([a-z-]+)` \| (\d+) \| \w.+ \| \w.+ \|$", (ROOT / "docs/errors.md").read_text(), re.M)
    assert sorted(rows) == sorted({(kind.name, str(kind.status)) for kind in KINDS.values()})


@pytest.mark.parametrize(
    ("name", "status", "attempt"),
    [
        ("key-refused", 401, lambda user: user.client.get("/events")),
        ("role-refused", 403, lambda user: user.call("GET", "/keys")),
        ("no-such-map", 404, lambda user: user.loss(event_id="absent")),
        ("no-such-map", 404, lambda user: user.loss(shakemap_version=9)),
        ("no-such-portfolio", 404, lambda user: user.loss(portfolio_id="absent")),
        ("not-found", 404, lambda user: user.call("GET", "/calibrations/absent")),
        ("no-such-route", 404, lambda user: user.call("GET", "/absent")),
        ("no-such-route", 404, lambda user: user.call("GET", "/static/absent.js")),
        ("method-not-allowed", 405, lambda user: user.call("PATCH", "/loss")),
        ("too-large", 413, lambda user: user.update(b"x" * 2001)),
        ("bad-option", 422, lambda user: user.loss(levle=0.5)),
        ("bad-option", 422, lambda user: user.loss(level=[0.5, 0.9])),
        ("bad-option", 422, lambda user: user.call("GET", "/models?x=1")),
        ("bad-rows", 422, lambda user: user.update([claim(loss="much")], as_of=day(7))),
        ("bad-input", 422, lambda user: user.update(b"{")),
    ],
)
def test_a_refusal_has_its_type(user, monkeypatch, name, status, attempt):
    user.set_up()
    monkeypatch.setattr(LIMITS, "upload_bytes", 2000)
    response = attempt(user)
    refusal(response, status)
    assert response.json()["type"] == f"urn:quakeloss:problem:{name}"
