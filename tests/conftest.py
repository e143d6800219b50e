import shutil
import tempfile
from pathlib import Path

import hypothesis
import pytest
from fastapi.testclient import TestClient
from sqlalchemy import make_url, text

from quakeloss.api.app import create_app
from quakeloss.config.settings import Settings
from quakeloss.store.database import connect, migrate
from quakeloss.store.embedded import embedded_postgres
from tests.first_release.fixtures import (  # noqa: F401
    first_release,
    old_data,
    old_receiver,
    second_data,
    second_release,
    upgraded,
    upgraded_second,
)
from tests.support import ADMIN_KEY, User, unique

pytest.register_assert_rewrite("tests.support.mixes")
hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def new_folder():
    """Not under pytest's own folder, which it closes to the user that PostgreSQL runs as under root."""
    parent = Path(tempfile.mkdtemp(prefix="quakeloss-test-"))
    yield lambda: Path(tempfile.mkdtemp(dir=parent))
    shutil.rmtree(parent, ignore_errors=True)


@pytest.fixture(scope="session")
def new_database(new_folder):
    """Makes an empty database on one real PostgreSQL server, and gives its URL."""
    with embedded_postgres(new_folder()) as server:

        def create():
            name, engine = f"test_{unique()}", connect(server)
            with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
                connection.execute(text(f"CREATE DATABASE {name}"))
            engine.dispose()
            return make_url(server).set(database=name).render_as_string()

        yield create


@pytest.fixture(scope="session")
def database_url(new_database):
    url = new_database()
    engine = connect(url)
    with engine.begin() as connection:
        migrate(connection)
    engine.dispose()
    return url


@pytest.fixture(scope="session")
def client(database_url):
    with TestClient(create_app(Settings(database_url=database_url, admin_key=ADMIN_KEY))) as client:
        yield client


@pytest.fixture
def user(client):
    return User(client)


def pytest_collection_modifyitems(items):
    """The system tests start real processes, and are slow. They go first, so that the two workers finish together."""
    for item in items:
        if item.path.parent.name == "system":
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: (item.path.name != "test_contract.py", item.path.parent.name != "system"))
