"""Keys and portfolio versions from the command line and the client, and the streams that follow them."""

import subprocess
import tomllib

import pytest

import quakeloss
from quakeloss import Client
from tests.support import ADMIN_KEY, QUAKELOSS, ROOT, User, environment, homes, ok, unique


def test_version(command):
    assert (
        command("--version")
        == f"quakeloss {tomllib.loads((ROOT / 'pyproject.toml').read_text())['project']['version']}\n"
    )


def test_a_warning_stays_apart_from_the_key_that_a_script_captures(live, command):
    name = f"Mutual {unique()}"
    User(live, organisation=name)
    line = ["keys", "create", name.upper(), "--role", "viewer", "--name", "Board", "--expires-at", "2999-01-01"]
    env = environment(QUAKELOSS_URL=live.url, QUAKELOSS_KEY=ADMIN_KEY)
    done = subprocess.run([*QUAKELOSS, *line], env=env, capture_output=True, text=True, check=True)
    assert "differs only in case or spacing" in done.stderr
    shown = command("whoami", QUAKELOSS_URL=live.url, QUAKELOSS_KEY=done.stdout.strip())
    assert shown.split()[-4:] == ["viewer", "Board", "2999-01-01", "00:00"]
    with Client(live.url, ADMIN_KEY) as admin:
        assert admin.keys()[-1].role == "viewer"


def test_a_viewers_stream_follows_a_restore(live, command):
    name = unique()
    user, viewer = User(live, "agency", name).set_up(), User(live, "viewer", name)
    env = {"QUAKELOSS_URL": live.url, "QUAKELOSS_KEY": user.key}
    with Client(live.url, viewer.key) as client:
        stream = client.follow(**user.ids, draws=100)
        right = next(stream)
        ok(user.put_exposure([homes(policies=5000)]))
        assert next(stream).insured_loss != right.insured_loss
        with pytest.raises(quakeloss.ForbiddenError) as refused:
            client.restore_portfolio("homes", 1)
        assert refused.value.type == "urn:quakeloss:problem:role-refused"
        assert "version 3, is as version 1 was: 500 policies" in command("restore-portfolio", "homes", 1, **env)
        assert next(stream) == right.model_copy(update={"portfolio_version": 3})
    assert [row.split()[3] for row in command("portfolio-versions", "homes", **env).splitlines()[1:]] == [
        "500",
        "5,000",
        "500",
    ]
