"""Data that the first release itself stored. The release is taken from git, and run in processes of its own.

`drive.fill` says what the data holds. To test a migration, ask for `upgraded`:

    def test_old_claims_count(upgraded):
        assert ok(upgraded.insurer.loss())["claims"]["reported"] == 4
"""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from quakeloss.api.app import create_app
from quakeloss.config.settings import Settings
from quakeloss.store.backup import restore_backup
from quakeloss.store.database import connect
from tests.support import ADMIN_KEY, QUAKELOSS, ROOT, User, environment, ok, serving, wait_for

COMMIT = "04d0b8c"
HERE = Path(__file__).parent


@dataclass
class Release:
    folder: Path

    @property
    def env(self):
        return {"PYTHONPATH": str(self.folder / "service")}

    def python(self, *arguments, **env):
        line = [sys.executable, *map(str, arguments)]
        done = subprocess.run(line, cwd=self.folder, env=environment(**self.env, **env), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def drive(self, server):
        """Fills a running service through the release's client, and waits for the jobs that this queues."""
        env = {"QUAKELOSS_URL": str(server.base_url), "QUAKELOSS_ADMIN_KEY": ADMIN_KEY}
        users = Users(server, json.loads(self.python(HERE / "drive.py", **env)))
        users.wait_for_jobs()
        return users


class Users:
    """The keys in the data, each on the event `northridge` and its own portfolio `homes`."""

    def __init__(self, client, keys):
        self.client, self.keys = client, keys
        self.admin, self.agency, self.insurer = map(self._user, (ADMIN_KEY, keys["agency"], keys["insurer"]))

    def _user(self, key):
        user = User.__new__(User)
        user.client, user.key, user.ids = self.client, key, {"event_id": "northridge", "portfolio_id": "homes"}
        return user

    def wait_for_jobs(self):
        wait_for(lambda: all(job["finished_at"] for job in ok(self.insurer.call("GET", "/jobs"))["items"]))

    def records(self):
        """What is stored, as against what is estimated from it."""
        asked = {
            self.admin: ["/keys", "/audit"],
            self.agency: ["/portfolios", "/audit"],
            self.insurer: [
                *("/events", "/shakemaps?event_id=northridge", "/portfolios", "/audit", "/calibrations/ours"),
                "/shaking?event_id=northridge&lon_min=-119&lon_max=-118&lat_min=34&lat_max=35&nlon=3&nlat=3",
            ],
        }
        return [ok(user.call("GET", path)) for user, paths in asked.items() for path in paths]


@dataclass
class OldData:
    data_dir: Path  # of the embedded server; copy it before opening it
    backup: Path
    keys: dict
    records: list  # `Users.records`, as the release answered
    jobs: list  # each in full; the first is still queued


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    release = Release(tmp_path_factory.mktemp("first-release"))
    archive = subprocess.run(["git", "archive", COMMIT, "service", "openapi"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this copy lacks the commit {COMMIT}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=release.folder, check=True)
    assert release.python("-c", "import quakeloss; print(quakeloss.__file__)").startswith(str(release.folder))
    return release


@pytest.fixture(scope="session")
def old_data(first_release, new_folder):
    folder = new_folder()
    data_dir, backup = folder / "data", folder / "backup.zip"
    with serving(folder, "--data-dir", data_dir, "--no-jobs", **first_release.env) as server:
        with subprocess.Popen(
            [*QUAKELOSS, "worker", "--data-dir", data_dir], cwd=folder, env=environment(**first_release.env)
        ) as worker:
            try:
                users = first_release.drive(server)
            finally:
                worker.terminate()
        ok(users.insurer.call("POST", "/jobs", params=users.insurer.ids), 202)
        listed = ok(users.insurer.call("GET", "/jobs"))["items"]
        jobs = [ok(users.insurer.call("GET", f"/jobs/{job['id']}")) for job in listed]
        first_release.python("-m", "quakeloss", "backup", backup, "--data-dir", data_dir)
        return OldData(data_dir, backup, users.keys, users.records(), jobs)


@contextmanager
def opened(url, keys):
    with TestClient(create_app(Settings(database_url=url, admin_key=ADMIN_KEY))) as client:
        yield Users(client, keys)


@pytest.fixture
def upgraded(old_data, new_database):
    """Today's service on a database of its own, into which the release's backup was restored and migrated."""
    engine = connect(url := new_database())
    restore_backup(engine, old_data.backup)
    engine.dispose()
    with opened(url, old_data.keys) as users:
        yield users
