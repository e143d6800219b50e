"""The first release's data folder and backup open whole, and its client drives today's service."""

import subprocess
from contextlib import contextmanager

import pytest

from quakeloss.store.database import connect, migrate
from quakeloss.store.embedded import embedded_postgres
from quakeloss.workflows.worker import working
from tests.first_release.fixtures import opened
from tests.support import User, claim, day, grid, homes, ok, serving

QUESTIONS = [
    {"by": "zip"},
    {"as_of": day(7), "shakemap_version": 1, "portfolio_version": 1},
    {"as_of": day(14), "shakemap_version": 2},
    {"portfolio_id": "settled"},
    {"event_id": "us:2/é"},
]


def estimates(users):
    answers = [ok(users.insurer.loss(draws=200, **question)) for question in QUESTIONS]
    return [{name: answer.get(name) for name in ("insured_loss", "claims", "exposure", "zips")} for answer in answers]


def kept(new, old):
    """`new`, without the fields that have been added since `old`."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {name: kept(new[name], old[name]) for name in old if name in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(kept, new, old))
    return new


@pytest.fixture(scope="module")
def afresh(first_release, new_folder, new_database):
    """The estimates when the first release's client sends the same things to today's service."""
    with serving(new_folder(), QUAKELOSS_DATABASE_URL=new_database()) as server:
        User(server, "viewer")
        return estimates(first_release.drive(server))


def test_its_client_drives_todays_service(afresh):
    """Claim a is net of a $20,000 deductible."""
    now, day_7, day_14, *_ = (answer["claims"] for answer in afresh)
    assert (day_7["reported"], day_7["incurred"]) == (3, pytest.approx(20_000 + 9000 + 1000.1))
    assert (day_14["reported"], day_14["incurred"]) == (4, pytest.approx(40_000 + 9000 + 1000.1 + 500))
    assert now["incurred"] == day_14["incurred"]


@contextmanager
def copy_of_folder(old_data, folder):
    subprocess.run(["cp", "-a", old_data.data_dir, folder / "data"], check=True)
    with embedded_postgres(folder / "data") as url:
        engine = connect(url)
        with engine.begin() as connection:
            migrate(connection)
        engine.dispose()
        with opened(url, old_data.keys) as users:
            yield users


def check_whole(users, old_data, afresh):
    insurer = users.insurer
    assert kept(users.records(), old_data.records) == old_data.records
    jobs = [ok(insurer.call("GET", f"/jobs/{job['id']}")) for job in old_data.jobs]
    assert kept(jobs, old_data.jobs) == old_data.jobs
    assert estimates(users) == afresh
    assert ok(insurer.loss(model="ours", draws=200))["insured_loss"]["mean"] > 0
    history = ok(insurer.loss("/loss/history", draws=100))["items"]
    assert {step["shakemap_version"] for step in history} == {1, 2, 3}
    assert {step["claims"]["reported"] for step in history} == {0, 3, 4}

    assert jobs[0]["status"] == "queued"
    with working(users.client.app.state.service):
        users.wait_for_jobs()
    assert ok(insurer.call("GET", f"/jobs/{jobs[0]['id']}"))["result"] == ok(insurer.loss())

    # New things take their place after the old.
    assert ok(users.agency.post_map(grid(70)))["version"] == 4
    rows = [claim("a", "90009", loss=70_000), claim("d", "90009")]
    received = ok(insurer.update(rows, as_of=day(30), estimate=False))["received"]
    assert (received["new"], received["revised"]) == (1, 1)
    assert ok(insurer.put_exposure([homes("90009")]))["version"] == 3


def test_its_backup_opens_whole(upgraded, old_data, afresh):
    check_whole(upgraded, old_data, afresh)


def test_its_data_folder_opens_whole(new_folder, old_data, afresh):
    with copy_of_folder(old_data, new_folder()) as users:
        check_whole(users, old_data, afresh)
