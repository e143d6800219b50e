"""The Python client against a live service: its half of the contract."""

import httpx
import polars as pl
import pytest

import quakeloss
from quakeloss import Client
from tests.calibration.test_calibration import MAP, censored_event
from tests.support import ADMIN_KEY, User, claim, day, grid, homes, ok, unique


@pytest.fixture
def api(live):
    user = User(live)
    with Client(live.url, user.key) as client:
        client.user, client.ids = user, (user.ids["event_id"], "homes")
        client.post_shakemap(grid(), event_id=client.ids[0])
        client.put_portfolio("homes", pl.DataFrame([homes(), homes("91303")]))
        yield client


def test_each_call_gives_what_the_route_does(api):
    sample = {"sample_id": 1, "zip": "91301", "insured_value": 2e5, "loss": 0}
    updated = api.update(*api.ids, claims=[claim()], samples=[sample], as_of=day(7), by="zip")
    assert updated.received.new == 2
    for answer, path in ((api.loss, "/loss"), (api.compare, "/loss/compare"), (api.survey_plan, "/survey-plan")):
        assert answer(*api.ids, draws=100).model_dump(mode="json") == ok(api.user.loss(path, draws=100))
    assert [step.cause for step in api.history(*api.ids, limit=1)] == ["shakemap", "update"]
    assert pl.read_csv(api.export(*api.ids, "csv"))["insured_loss_mean"].equals(updated.to_frame()["insured_loss_mean"])
    assert api.estimate(grid(), [homes()]) == quakeloss.estimate(grid(), [homes()])
    assert api.shakemaps(api.ids[0])[0] in api.events()
    assert (api.models()[0].name, api.audit()[0].action, api.jobs()) == ("wesson", "update", [])

    api.put_portfolio("a.. b?#%", [homes()])
    api.delete_portfolio("homes")
    assert [portfolio.portfolio_id for portfolio in api.portfolios()] == ["a.. b?#%"]


@pytest.mark.parametrize("separator", ["\u2028", "\u2029", "\x85"])
def test_a_stream_is_split_only_where_its_format_ends_a_line(api, separator):
    api.put_portfolio(name := f"north{separator}south", [homes()])
    assert next(api.follow(api.ids[0], name, draws=100)) == api.loss(api.ids[0], name, draws=100)


def test_refusals_are_typed(live, api):
    with pytest.raises(quakeloss.NotFoundError, match="no portfolio 'other'"):
        api.loss(api.ids[0], "other")
    with pytest.raises(quakeloss.InputError, match="'levle' is not a known option"):
        api.loss(*api.ids, levle=0.5)
    with pytest.raises(quakeloss.ForbiddenError):
        api.keys()
    with Client(live.url, ADMIN_KEY) as admin:
        made = admin.create_key(unique(), "insurer")
        admin.revoke_key(made.id)
        assert admin.keys()[-1].revoked_at
    with Client(live.url, made.key) as revoked, pytest.raises(quakeloss.AuthenticationError):
        revoked.events()


def test_chunks_whose_answers_are_lost_are_stored_once_and_count_only_when_complete(api):
    rows, seen = [claim(f"c{i}", deductible="5%" if i % 2 else "$500", reported_at=day(i / 5)) for i in range(25)], []

    def lose_every_other_answer(response):
        seen.append(ok(api.user.loss())["claims"]["reported"])
        if len(seen) % 2:
            raise httpx.ReadError("lost", request=response.request)

    with pytest.raises(quakeloss.InputError, match="row 26"):
        api.send(*api.ids, claims=[*rows, claim(loss=-1)], chunk_rows=10)
    api._http.event_hooks["response"] = [lose_every_other_answer]
    api.send(*api.ids, claims=rows, as_of=day(7), chunk_rows=10)
    assert seen == [0, 0, 0, 0, 25, 25]
    expected = quakeloss.estimate(grid(), [homes(), homes("91303")], claims=rows, as_of=day(7))
    assert ok(api.user.loss())["insured_loss"] == pytest.approx(dict(expected.insured_loss))

    seen.clear()
    with pytest.raises(quakeloss.UnavailableError):
        api.create_key("x", "insurer")
    assert len(seen) == 1


def test_a_calibration_runs_as_a_job(api):
    exposure, claims = censored_event()
    api.post_shakemap(MAP, event_id=api.ids[0])
    api.put_portfolio("homes", exposure)
    api.send(*api.ids, claims=claims, as_of=day(300))
    shares = []
    assert api.calibrate(*api.ids, "ours", resamples=20, progress=shares.append).name == api.models()[-1].name
    assert shares[-1] == 1
    api.delete_calibration("ours")


def test_chunks_keep_the_claims_of_every_shock(api):
    event_id, portfolio_id = api.ids
    ok(api.user.call("POST", "/shakemaps", params={"event_id": f"{event_id}-2"}, json=grid(event_time=day(40))))
    api.put_sequence("both", [event_id, f"{event_id}-2"])
    rows = [claim(f"c{n}", occurred_at=day(n)) for n in (0, 20, 35, 40, 41)]
    assert api.send("both", portfolio_id, claims=rows, as_of=day(50), chunk_rows=2, loss_days=25).received.new == 4
