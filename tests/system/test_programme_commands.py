"""Programmes and sequences from the client and the command line, against a live service."""

import json

import pytest

from quakeloss import Client, NotFoundError
from tests.support import User, day, grid, homes, unique
from tests.support.contracts import excess, layer, location

FLAT = {"model": "flat", "loss_ratio": 0.5, "draws": 100}


def test_from_files_to_a_net_loss(live, command, tmp_path):
    key, events = User(live).key, [unique(), unique()]
    env = {"QUAKELOSS_URL": live.url, "QUAKELOSS_KEY": key}
    (tmp_path / "treaties.json").write_text(json.dumps([excess("100k", "50k", name="First layer")]))
    with Client(live.url, key) as client:
        for days, event in enumerate(events):
            client.post_shakemap(grid(event_time=day(days)), event_id=event)
        sites, accounts = [location(n, 1e5) for n in (1, 2)], [layer(PolDed6All=2e4)]
        assert client.estimate(grid(), sites, accounts=accounts, **FLAT).insured_loss.mean == 8e4
        client.put_portfolio("oed", sites, accounts=accounts)
        client.put_portfolio("plain", [homes(policies=1, each=1e5)])

        put = command("programmes", "put", "all", "oed", "plain", "--treaties", "treaties.json", **env)
        assert "First layer" in put
        assert client.programme_loss(events[0], "all", **FLAT).net_loss.mean == pytest.approx(1e5)
        client.put_sequence("both", events, policy_hours=48)
        shown = command("loss", "both", "all", "--programme", "--model", "flat", "--loss-ratio", "0.5", **env)
        # Three quarters of 300,000, less deductibles of 20,000 and 10,000, less the whole layer.
        assert [line.split()[2] for line in shown.splitlines() if line.startswith("Net loss")] == ["$145k"]

        reports = {"forecast": (), "change": ("--since", day(0)), "survey-plan": ()}
        for name, more in reports.items():
            answer = command(name, events[0], "all", "--programme", "--json", "--draws", "100", *more, **env)
            assert json.loads(answer)["programme_id"] == "all"
        calls = command("call-list", events[0], "all", "--programme", **env)
        assert {line.partition(",")[0] for line in calls.splitlines()} == {"portfolio_id", "oed", "plain"}

        assert client.sequences() == [client.sequence("both")]
        assert client.programmes() == [client.programme("all")]
        client.delete_sequence("both")
        client.delete_programme("all")
        with pytest.raises(NotFoundError):
            client.programme_loss(events[0], "all")
