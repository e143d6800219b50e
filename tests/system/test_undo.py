"""Sending and undoing through the client and the command."""

import json
from datetime import datetime

from quakeloss import Client
from tests.support import User, claim, codes, day


def test_a_file_sent_in_chunks_is_one_update_with_one_date(live):
    user = User(live).set_up()
    subject = user.ids["event_id"], "homes"
    rows = [claim(name, f"9130{when}", reported_at=day(when)) for when, name in enumerate(("7", "b", "c", "007"), 1)]
    with Client(live.url, user.key) as client:
        receipt = client.send(*subject, claims=rows, chunk_rows=1)
        (listed,) = client.updates(*subject)
        assert (listed.update_id, listed.new, listed.partial) == (receipt.received.update_id, 4, False)
        assert (listed.as_of, "as_of_assumed" in codes(receipt)) == (datetime.fromisoformat(day(4)), True)
        assert client.loss(*subject, draws=100).claims.reported == 4
        client.undo_update(listed.update_id)
        assert (client.updates(*subject), client.loss(*subject, draws=100).claims.reported) == ([], 0)


def test_the_commands(live, command, tmp_path):
    user = User(live).set_up()
    subject, env = (user.ids["event_id"], "homes"), {"QUAKELOSS_URL": live.url, "QUAKELOSS_KEY": user.key}
    (tmp_path / "totals.csv").write_text("as_of,claims_reported\n1994-01-24,20\n")
    sent = json.loads(command("send", *subject, "--totals", "totals.csv", "--as-of", "", "--json", **env))
    update_id = sent["received"]["update_id"]
    assert f"{update_id}  as of 1994-01-24 23:59" in command("updates", *subject, **env)
    command("undo", update_id, **env)
    assert user.loss("/updates").json()["total"] == 0
