"""The commands and client for alerts and the overview."""

import json
import re

from standardwebhooks import Webhook

from quakeloss import Client
from tests.support import User, grid, ok, serving, wait_for
from tests.support.receiver import receiving


def test_from_a_rule_to_its_message(command, new_folder, new_database):
    with (
        receiving() as receiver,
        serving(new_folder(), QUAKELOSS_DATABASE_URL=new_database(), QUAKELOSS_WEBHOOK_HOSTS=receiver.host) as server,
    ):
        user = User(server)
        env = {"QUAKELOSS_URL": str(server.base_url), "QUAKELOSS_KEY": user.key}
        ok(user.put_exposure())
        made = command("alerts", "create", "homes", receiver.url, "--exceed", "1M", "--chance", 0.2, **env)
        alert_id, secret = made.split()[0], made.split()[-1]
        ok(user.post_map(grid(150)))
        with Client(env["QUAKELOSS_URL"], user.key) as client:
            client.test_alert(alert_id)
            wait_for(lambda: [one.status for one in client.deliveries(alert_id)] == ["delivered"] * 2)
            kinds = {Webhook(secret).verify(post.body, post.headers)["type"] for post in receiver.posts}
            assert kinds == {"alert.test", "alert.crossed"}
            assert command("alerts", "deliveries", alert_id, **env).count("204 No Content") == 2
            assert json.loads(command("alerts", "list", "--json", **env))[0]["events"][0]["met"]
            mean = client.overview().items[0].insured_loss.mean
            assert re.search(rf"homes +\${mean / 1e6:#.3g}M", command("overview", **env))
            client.delete_alert(alert_id)
            client.put_programme("all", ["homes"])
            made = command("alerts", "create", "all", receiver.url, "--exceed", 1, "--chance", 1, "--programme", **env)
            assert "programme all: a gross loss" in made
            client.delete_alert(made.split()[0])
            queued = command("loss", user.ids["event_id"], "all", "--programme", "--background", "--json", **env)
            assert json.loads(queued)["insured_loss"]["mean"] == mean
            assert client.jobs()[0].arguments["programme_id"] == "all"
            assert client.alerts() == []
        assert secret not in server.log.read_text()
        assert "private-token" not in server.log.read_text()
