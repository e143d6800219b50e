"""Mappings and dry runs through the client and the command line."""

import subprocess

import pytest

import quakeloss
from tests.service.test_readings import MAPPING, RUN, SCHEDULE
from tests.support import QUAKELOSS, User, day, environment, ok


@pytest.fixture
def agency(live):
    user = User(live)
    ok(user.post_map())
    return user


def test_the_command_prints_the_reading(live, agency, tmp_path):
    def run(*arguments):
        env = environment(QUAKELOSS_URL=live.url, QUAKELOSS_KEY=agency.key)
        return " ".join(subprocess.check_output([*QUAKELOSS, *map(str, arguments)], env=env, text=True).split())

    (path := tmp_path / "schedule.csv").write_bytes(SCHEDULE)
    run("mappings", "save", "ours", *(f"--column={entry}" for entry in MAPPING["column"]))
    printed = run("upload", "homes", path, "--mapping", "ours", "--dry-run")
    for words in (
        "2 of 4 rows",
        "($000) insured_value thousands of dollars",
        "out of force 3 1 500,000",
        "value 700,000",
    ):
        assert words in printed


@pytest.mark.parametrize("chunk_rows", [1, 100_000])
def test_a_file_is_read_alike_whole_and_in_chunks(live, agency, chunk_rows):
    with quakeloss.Client(live.url, agency.key) as client:
        client.put_portfolio("homes", SCHEDULE, **MAPPING)
        client.put_mapping("run", column=["claim_id:Dossier"])
        sending = {
            "claims": RUN.replace(b"Claim", b"Dossier"),
            "as_of": day(9),
            "mapping": "run",
            "chunk_rows": chunk_rows,
        }
        (reading,) = client.send(**agency.ids, dry_run=True, **sending).reading
        assert (reading.rows_in_file, reading.rows_read, reading.totals["loss"]) == (2, 1, 100_000)
        assert client.update(**agency.ids, **sending).claims.incurred == 60_000
        client.delete_mapping("run")
        assert client.mappings() == []
