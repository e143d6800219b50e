"""`POST /develop`."""

import quakeloss
from tests.support import day, ok, refusal

TOTALS = [{"as_of": day(60), "claims_reported": 4300, "incurred": 160e6, "paid": 40e6}]
ASKED = {"event_time": day(0), "weeks": 2, "draws": 500}


def test_each_form_of_body_gets_the_librarys_answer_and_stores_nothing(user):
    events = ok(user.call("GET", "/events"))
    table = f"as_of,claims_reported,incurred,paid\n{day(60)},4300,160000000,40000000\n"
    expected = quakeloss.develop(totals=TOTALS, **ASKED).model_dump(mode="json")
    for body in ({"json": {"totals": TOTALS}}, {"content": table}, {"files": {"totals": table}}):
        assert ok(user.call("POST", "/develop", params=ASKED, **body)) == expected
    assert ok(user.call("GET", "/events")) == events
    assert ok(user.call("GET", "/portfolios"))["items"] == []


def test_a_bare_table_of_claims_is_known_for_one(user):
    table = "claim_id,incurred,status\n" + "".join(f"c{n},{9000 + 137 * n},closed\n" for n in range(80))
    asked = ASKED | {"as_of": day(200), "feed": "all"}
    assert ok(user.call("POST", "/develop", params=asked, content=table))["reported"] == 80


def test_refusals(user, monkeypatch):
    def attempt(**asked):
        return user.call("POST", "/develop", params=asked, json={"totals": TOTALS})

    assert "event_time" in refusal(attempt())
    assert "portfolio_id" in refusal(attempt(**ASKED, portfolio_id="homes"))
    monkeypatch.setitem(vars(quakeloss.config.limits.LIMITS), "estimate_megabytes", 500)
    assert "MB of memory" in refusal(attempt(**ASKED | {"draws": 100_000, "weeks": 104}), 413)
