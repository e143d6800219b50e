"""The commands that the manual's examples do not reach."""

import json

import pytest

from tests.papers.test_mcguire_toro import sine
from tests.support import ADMIN_KEY, User, free_port, grid


def test_exit_codes_tell_scripts_what_went_wrong(live, command, tmp_path):
    env = {"QUAKELOSS_URL": live.url, "QUAKELOSS_KEY": User(live).key}
    (tmp_path / "bad.csv").write_text("zip,insured_value\n" + "91301,x\n" * 12)
    assert "row 13, column insured_value" in command("estimate", write_map(tmp_path), "bad.csv", code=1)
    command("loss", code=2, **env)
    assert "revoked" in command("events", code=3, **env | {"QUAKELOSS_KEY": "wrong"})
    assert "no portfolio" in command("loss", "x", "y", code=4, **env)
    assert "No answer" in command("events", code=5, **env | {"QUAKELOSS_URL": f"http://127.0.0.1:{free_port()}"})


def write_map(folder):
    (folder / "grid.json").write_text(json.dumps(grid()))
    return "grid.json"


def test_keys(live, command):
    env = {"QUAKELOSS_URL": live.url, "QUAKELOSS_KEY": ADMIN_KEY}
    made = json.loads(command("keys", "create", "[red]Mutual", "--json", **env))
    command("keys", "revoke", made["id"], **env)
    assert "[red]Mutual" in next(line for line in command("keys", "list", **env).splitlines() if made["id"] in line)


def test_records_make_a_station_table_that_serves_as_a_map(command, tmp_path):
    for name in "abc":
        (tmp_path / name).write_bytes(sine(0.5))
    (tmp_path / "at.csv").write_text("file,lon,lat\na,-119,34\nb,-118,34\nc,-118.5,35\n")
    (tmp_path / "homes.csv").write_text("zip,insured_value\n91301,1e6\n")
    measured = json.loads(command("records", *"abc", "--positions", "at.csv", "-o", "stations.csv", "--json"))
    answer = json.loads(
        command(
            "estimate",
            "stations.csv",
            "homes.csv",
            "--model",
            "mcguire_toro",
            "--relation",
            "sa01",
            "--by",
            "zip",
            "--json",
        )
    )
    assert answer["zips"][0]["shaking"] == pytest.approx(measured["items"][0]["measures"]["sa01"])


def test_help_lists_every_command(command):
    shown = command("--help")
    assert all(name in shown for name in ("estimate", "post-map", "survey-plan", "keys", "restore"))
