import subprocess

import pytest

from tests.support import QUAKELOSS, environment, serving
from tests.system import servers


@pytest.fixture(scope="session")
def live(new_folder, new_database):
    """One real service, with its worker, for the tests that do it no harm."""
    url = new_database()
    with serving(new_folder(), QUAKELOSS_DATABASE_URL=url) as client:
        client.database_url, client.url = url, str(client.base_url).rstrip("/")
        yield client


@pytest.fixture(scope="session")
def system_postgres(new_folder):
    with servers.postgres(new_folder()) as server:
        yield server


@pytest.fixture(scope="session")
def pooler(new_folder, system_postgres):
    with servers.pgbouncer(new_folder(), system_postgres) as port:
        yield port


@pytest.fixture
def command(tmp_path):
    """Runs `quakeloss` in a folder of its own, and checks the exit code."""

    def run(*arguments, code=0, **env):
        line = [*QUAKELOSS, *map(str, arguments)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, env=environment(**env), timeout=120)
        assert done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout if code == 0 else done.stderr

    return run
