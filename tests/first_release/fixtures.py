"""Data that each release itself stored. A release is taken from git, and run in processes of its own.

`drive.fill` says what 0.1.0's data holds, and `drive_second.fill_more` what 0.2.0's adds. To test a migration, ask for
`upgraded`, which is 0.1.0's, or `upgraded_second`:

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
from tests.support import ADMIN_KEY, QUAKELOSS, ROOT, User, environment, grid, ok, serving, wait_for
from tests.support.receiver import receiving

HERE = Path(__file__).parent


@dataclass
class Release:
    version: str
    folder: Path
    driver: str

    @classmethod
    def from_git(cls, version, commit, folder, driver):
        archive = subprocess.run(["git", "archive", commit, "service", "openapi"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this copy lacks the commit {commit}")
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        # Without this it would take today's version for its own, and its client would send that as its name.
        (info := folder / f"service/quakeloss-{version}.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: quakeloss\nVersion: {version}\n")
        release = cls(version, folder, driver)
        found = release.python("-c", "import quakeloss; print(quakeloss.__version__, quakeloss.__file__)")
        assert found.startswith(f"{version} {folder}")
        return release

    @property
    def env(self):
        return {"PYTHONPATH": str(self.folder / "service")}

    @property
    def openapi(self):
        return json.loads((self.folder / "openapi/openapi.json").read_text())

    def python(self, *arguments, **env):
        line = [sys.executable, *map(str, arguments)]
        done = subprocess.run(line, cwd=self.folder, env=environment(**self.env, **env), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def drive(self, server, **env):
        """Fills a running service through the release's client, and waits for the jobs that this queues."""
        env |= {"QUAKELOSS_URL": str(server.base_url), "QUAKELOSS_ADMIN_KEY": ADMIN_KEY}
        users = Users(server, json.loads(self.python(HERE / self.driver, **env)))
        users.wait_for_jobs()
        return users


class Users:
    """The keys in the data, each on the event `northridge` and its own portfolio `homes`."""

    def __init__(self, client, keys):
        self.client, self.keys = client, keys
        self.admin, self.agency, self.insurer = map(self.user, (ADMIN_KEY, keys["agency"], keys["insurer"]))

    def user(self, key):
        user = User.__new__(User)
        user.client, user.key, user.ids = self.client, key, {"event_id": "northridge", "portfolio_id": "homes"}
        return user

    def listed(self, path):
        return ok(self.insurer.call("GET", path))["items"]

    def wait_for_jobs(self):
        wait_for(lambda: all(job["finished_at"] for job in self.listed("/jobs")))

    def records(self, paths):
        """What is stored, as against what is estimated from it, by the role that asks and the path."""
        return {(role, path): ok(getattr(self, role).call("GET", path)) for role, path in paths}


@dataclass
class OldData:
    data_dir: Path  # of the embedded server; copy it before opening it
    backup: Path
    keys: dict
    records: dict  # `Users.records`, as the release answered. Some of its jobs are still queued

    @classmethod
    def saved(cls, release, users, folder, paths):
        jobs = [("insurer", f"/jobs/{job['id']}") for job in users.listed("/jobs")]
        records = users.records([*paths, *jobs])
        release.python("-m", "quakeloss", "backup", folder / "backup.zip", "--data-dir", folder / "data")
        return cls(folder / "data", folder / "backup.zip", users.keys, records)


_RECORDS = {
    "admin": ["/keys", "/audit"],
    "agency": ["/portfolios", "/audit"],
    "insurer": [
        *("/events", "/shakemaps?event_id=northridge", "/portfolios", "/audit", "/calibrations/ours"),
        "/shaking?event_id=northridge&lon_min=-119&lon_max=-118&lat_min=34&lat_max=35&nlon=3&nlat=3",
    ],
}
FIRST_RECORDS = [(role, path) for role, paths in _RECORDS.items() for path in paths]
_SECOND_RECORDS = [
    *("/programmes", "/sequences", "/mappings", "/alerts", "/places", "/shakemaps?event_id=aftershock"),
    "/portfolios/homes/versions",
    *(f"/updates?event_id=northridge&portfolio_id={name}" for name in ("homes", "settled", "totals", "weekly")),
]


@contextmanager
def worker(folder, *arguments, **env):
    with subprocess.Popen([*QUAKELOSS, "worker", *arguments], cwd=folder, env=environment(**env)) as process:
        try:
            yield
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    return Release.from_git("0.1.0", "04d0b8c", tmp_path_factory.mktemp("release"), "drive.py")


@pytest.fixture(scope="session")
def second_release(tmp_path_factory):
    return Release.from_git("0.2.0", "e9dc04f", tmp_path_factory.mktemp("release"), "drive_second.py")


@pytest.fixture(scope="session")
def old_receiver():
    """Where the alert in 0.2.0's data posts."""
    with receiving() as server:
        yield server


@pytest.fixture(scope="session")
def old_data(first_release, new_folder):
    folder = new_folder()
    with serving(folder, "--data-dir", "data", "--no-jobs", **first_release.env) as server:
        with worker(folder, "--data-dir", "data", **first_release.env):
            users = first_release.drive(server)
        ok(users.insurer.call("POST", "/jobs", params=users.insurer.ids), 202)
        return OldData.saved(first_release, users, folder, FIRST_RECORDS)


@pytest.fixture(scope="session")
def second_data(second_release, old_receiver, new_folder):
    """A task of each kind is left in its queue: a job, a new map's estimates, a check of alerts and a message."""
    folder, env = new_folder(), second_release.env | {"QUAKELOSS_WEBHOOK_HOSTS": old_receiver.host}
    with serving(folder, "--data-dir", "data", "--no-jobs", **env) as server:
        with worker(folder, "--data-dir", "data", **env):
            users = second_release.drive(server, RECEIVER=old_receiver.url)
        (alert,) = (f"/alerts/{alert['id']}" for alert in users.listed("/alerts"))
        ok(users.agency.call("POST", "/shakemaps", json=grid(80, event_id="unchecked")))
        ok(users.insurer.call("POST", f"{alert}/test"))
        ok(users.insurer.call("POST", "/jobs", params=users.insurer.ids), 202)
        added = [("insurer", path) for path in (*_SECOND_RECORDS, f"{alert}/deliveries")]
        return OldData.saved(second_release, users, folder, FIRST_RECORDS + added)


@contextmanager
def opened(url, keys):
    with TestClient(create_app(Settings(database_url=url, admin_key=ADMIN_KEY))) as client:
        yield Users(client, keys)


def _restored(data, url):
    engine = connect(url)
    restore_backup(engine, data.backup)
    engine.dispose()
    return opened(url, data.keys)


@pytest.fixture
def upgraded(old_data, new_database):
    """Today's service on a database of its own, into which 0.1.0's backup was restored and migrated."""
    with _restored(old_data, new_database()) as users:
        yield users


@pytest.fixture
def upgraded_second(second_data, new_database):
    """The same for 0.2.0's backup."""
    with _restored(second_data, new_database()) as users:
        yield users
