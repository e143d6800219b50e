"""Each input changes in turn, and a process that has seen all the others must answer as one that has seen none."""

from uuid import UUID

import pytest

from quakeloss._cache import Cache
from quakeloss.store import results
from quakeloss.workflows import jobs
from tests.support import User, claim, day, grid, homes, ok
from tests.support.alerts import sql

ZIPS = "91301", "91303", "91325"
QUESTIONS = [
    ("/loss", {"portfolio_id": "homes"}),  # which workers store
    ("/loss", {"portfolio_id": "homes", "draws": 100, "by": "zip", "as_of": day(5), "portfolio_version": 1}),
    ("/loss", {"programme_id": "all", "draws": 100}),
    ("/loss", {"portfolio_id": "homes", "draws": 100, "event_id": "swarm"}),
    ("/impact", {"draws": 100}),
]
OPTIONS = {
    "model": "hazus",
    "correlation": "none",
    "level": 0.5,
    "draws": 200,
    "seed": 1,
    "by": "county",
    "exceed": 1e6,
    "demand_surge": 0.2,
    "adjustment_expense": 0.1,
    "assume": "field_sd:0.1",
    "feed": "closed_only",
    "placeholder": 80_000,
    "rows_by_home": True,
    "entry_lag_days": 3,
    "filing_deadline": day(8),
    "as_of": day(3),
    "shakemap_version": 1,
    "portfolio_version": 1,
    "format": "csv",
}


def book(*deductibles):
    """Each policy has a term that holds the earthquake, and a later one, which a scenario takes."""
    terms = zip(deductibles, (("1993-07-01", "1994-07-01"), ("1994-07-01", "1995-07-01")), strict=True)
    return [
        homes(ZIPS[number % 3], 1, policy_id=f"p{number}", deductible=deductible, starts_at=start, ends_at=end)
        for deductible, (start, end) in terms
        for number in range(30)
    ]


def claims(numbers, loss=80_000):
    return [
        claim(f"c{n}", ZIPS[n % 3], policy_id=f"p{n}", loss=loss + 100 * n, reported_at=day(1 + n % 6)) for n in numbers
    ]


def shaking(level, **changes):
    fields = {name: {"values": [level] * 4} for name in ("sa03", "sa10")}
    return grid(fields=fields, **changes)


def check(user, questions, monkeypatch):
    """Gives the answers."""

    def ask():
        answers = [user.call("GET", path, params={"event_id": "main"} | query) for path, query in questions]
        return [answer.raise_for_status().text for answer in answers]

    waiting = sql(user.client, "SELECT id::text FROM jobs WHERE finished_at IS NULL")
    jobs.run_jobs(user.client.app.state.service, [UUID(job) for (job,) in waiting])
    warm = ask()
    with monkeypatch.context() as cold:
        cold.setattr(Cache, "find", lambda *_: None)
        cold.setattr(Cache, "get", lambda _, key, compute, version=None: compute())
        cold.setattr(results, "find_estimate", lambda *_: None)
        assert ask() == warm
    return warm


@pytest.fixture
def user(own):
    user = User(own)
    user.ids["event_id"] = "main"
    ok(user.put_exposure(book(0.05, 0.25)))
    ok(user.post_map(shaking(60, scenario=True)))
    ok(user.update(claims(range(12)), as_of=day(7), estimate=False))
    return user


@pytest.mark.slow
def test_each_change_to_what_is_stored(own, user, monkeypatch):
    def put(path, **body):
        return user.call("PUT", path, json=body)

    def post_map(event_id, shakemap, **params):
        return user.call("POST", "/shakemaps", params={"event_id": event_id} | params, json=shakemap)

    def send(rows, when=7, **params):
        return user.update(rows, as_of=day(when), estimate=False, **params)

    def undo_last():
        return user.call("DELETE", f"/updates/{ok(user.loss('/updates'))['items'][0]['update_id']}")

    def load_places(units):
        table = f"zip,lat,lon,population,housing_units\n91301,34.15,-118.76,25000,{units}\n"
        return own.put("/places", content=table, headers=own.admin)

    ok(post_map("later", shaking(40, event_time=day(1))))
    ok(put("/portfolios/flats", exposure=[homes()]))
    ok(put("/programmes/all", portfolio_ids=["homes", "flats"]))
    ok(put("/sequences/swarm", event_ids=["main"]))
    share = [{"name": "Share", "kind": "quota_share", "share": 0.3}]
    changes = {
        "a scenario is recorded": lambda: post_map("main", shaking(60)),
        "shaking": lambda: post_map("main", shaking(70)),
        "the event's time": lambda: post_map("main", shaking(70, event_time=day(0.02)), force=True),
        "a map is withdrawn": lambda: user.call("DELETE", "/shakemaps", params={"event_id": "main", "version": 4}),
        "a new claim": lambda: send(claims([12])),
        "a revised claim": lambda: send(claims([0], 150_000)),
        "an undo": undo_last,
        "a quiet week": lambda: send([], 14),
        "a claim of the past": lambda: send(claims([18]), 4),
        "a sample": lambda: send(
            None, 14, samples=[{"sample_id": "s", "zip": "91301", "insured_value": 2e5, "loss": 0}]
        ),
        "terms": lambda: user.put_exposure(book(0.1, 0.25)),
        "own treaties": lambda: put("/portfolios/homes", exposure=book(0.1, 0.25), treaties=share),
        "a restore": lambda: user.call("POST", "/portfolios/homes/restore", params={"version": 1}),
        "another member's claims": lambda: send([claim()], portfolio_id="flats"),
        "the programme's treaties": lambda: put("/programmes/all", portfolio_ids=["homes", "flats"], treaties=share),
        "its members": lambda: put("/programmes/all", portfolio_ids=["homes"], treaties=share),
        "the sequence's shocks": lambda: put("/sequences/swarm", event_ids=["main", "later"]),
        "a shock's map": lambda: post_map("later", shaking(50, event_time=day(1))),
        "its hours": lambda: put("/sequences/swarm", event_ids=["main", "later"], policy_hours=12),
        "an event of its name": lambda: post_map("swarm", shaking(90)),
        "places": lambda: load_places(9000),
        "other places": lambda: load_places(5000),
        "evidence is deleted": lambda: user.call("DELETE", "/evidence", params=user.ids),
        "and sent again": lambda: send(claims(range(12), 90_000)),
    }
    before = check(user, QUESTIONS, monkeypatch)
    for name, change in changes.items():
        ok(change())
        assert before != (before := check(user, QUESTIONS, monkeypatch)), name


@pytest.mark.slow
def test_each_option(user, monkeypatch):
    ok(user.post_map(shaking(70)))
    ok(user.put_exposure(book(0.1, 0.25)))
    usual = {"portfolio_id": "homes", "draws": 100}
    asked = [usual, *(usual | {name: value} for name, value in OPTIONS.items())]
    answers = dict(zip(["none", *OPTIONS], check(user, [("/loss", one) for one in asked], monkeypatch), strict=True))
    assert [name for name in OPTIONS if answers[name] == answers["none"]] == [
        "rows_by_home"
    ]  # no two rows share a home


def test_another_organisation_with_the_same_names_and_book(own, user, monkeypatch):
    twin = User(own)
    twin.ids = user.ids
    ok(twin.put_exposure(book(0.05, 0.25)))
    ok(twin.update(claims(range(12), 90_000), as_of=day(7), estimate=False))
    assert check(user, QUESTIONS[:2], monkeypatch) != check(twin, QUESTIONS[:2], monkeypatch)
