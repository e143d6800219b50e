"""`quakeloss serve` and `quakeloss estimate` as real processes."""

import json
import re
import socket

import pytest

from tests.papers.taylor_tables import EXPOSURE, SAMPLES
from tests.papers.test_taylor import TABLE_2_7, check_table_2_7
from tests.support import User, day, grid, ok, serving


def test_table_2_7_survives_a_restart(new_folder):
    folder = new_folder()
    with serving(folder, "--data-dir", "my data") as client:
        user = User(client).set_up(rows=EXPOSURE)
        before = ok(user.update(samples=SAMPLES, as_of=day(400), **TABLE_2_7))
    assert not (folder / "my data/postgres/postmaster.pid").exists()

    with serving(folder, "--data-dir", "my data", "--workers", 2) as user.client:
        after = ok(user.loss(**TABLE_2_7))
    check_table_2_7(after)
    assert after | {"received": before["received"]} == before


def test_the_first_start_prints_an_admin_key_once(new_folder, new_database):
    settings = {"QUAKELOSS_DATABASE_URL": new_database(), "QUAKELOSS_ADMIN_KEY": ""}
    with serving(new_folder(), **settings) as client:
        (key,) = re.findall(r"ql_\S+", client.log.read_text())
    with serving(new_folder(), **settings) as client:
        assert "ql_" not in client.log.read_text()
        assert ok(client.get("/keys", headers={"Authorization": f"Bearer {key}"}))["total"] == 1


def test_a_start_that_cannot_work_says_why(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Cannot listen" in command("serve", "--port", taken.getsockname()[1], code=1)
    assert "must be for PostgreSQL" in command("serve", "--port", 0, code=1, QUAKELOSS_DATABASE_URL="sqlite:///x.db")


def test_estimate_needs_no_server(tmp_path, command):
    shakemap, exposure = tmp_path / "grid.json", tmp_path / "homes.csv"
    shakemap.write_text(json.dumps(grid(event_id="[bold]x")))
    exposure.write_text("zip,policies,insured_value\n91301,500,1e8\n")
    answer = json.loads(command("estimate", shakemap, exposure, "--json"))
    assert answer["insured_loss"]["mean"] == pytest.approx(0.0956e8, rel=1e-3)
    shown = command("estimate", shakemap, exposure, "--by", "zip")
    assert all(
        text in shown for text in ("[bold]x", "$9.56M", "91301", "Warning: No deductible", "[default_deductible]")
    )

    assert command("estimate", exposure, shakemap, code=1).startswith("Error: The ShakeMap is")
