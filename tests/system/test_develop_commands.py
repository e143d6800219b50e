"""`develop`, the weeks ahead and the change view, from the client and the command line."""

import json

from quakeloss import Client
from tests.support import User, day, grid, homes, unique

TOTALS = f"as_of,claims_reported,incurred,paid\n{day(14)},200,4000000,300000\n{day(30)},330,9000000,2300000\n"


def test_the_command_and_the_client_agree(live, command, tmp_path):
    (tmp_path / "totals.csv").write_text(TOTALS)
    arguments = "develop", "--totals", "totals.csv", "--event-time", day(0), "--expected-loss", "20m", "--weeks", "2"
    with Client(live.url, User(live).key) as client:
        found = client.develop(totals=TOTALS.encode(), event_time=day(0), expected_loss=2e7, weeks=2)
    assert json.loads(command(*arguments, "--json")) == found.model_dump(mode="json")
    assert f"{found.weeks[1].cumulative_claims.mean:,.0f}" in command(*arguments).partition("each week's end")[2]


def test_a_change_shows_what_came(live, command):
    key, event = User(live).key, unique()
    with Client(live.url, key) as client:
        client.post_shakemap(grid(), event_id=event)
        client.put_portfolio("homes", [homes(policies=2000)])
        client.send(event, "homes", totals=TOTALS.encode())
    env = {"QUAKELOSS_URL": live.url, "QUAKELOSS_KEY": key}
    rows = [line.split() for line in command("change", event, "homes", "--since", day(14), **env).splitlines()]
    assert [row[2] for row in rows if row[:2] == ["Claims", "reported"]] == ["130", "200"]
    assert [row[1] for row in rows if row[:1] == ["Paid"]] == ["$2.00M", "$300k"]
    assert "each week's end" in command("forecast", event, "homes", "--weeks", "2", "--checks", "1", **env)
