import pytest
from fastapi.testclient import TestClient

from quakeloss.api.app import create_app
from quakeloss.config.settings import Settings
from quakeloss.store.database import connect, migrate
from tests.support import ADMIN_KEY
from tests.support.receiver import receiving


@pytest.fixture
def own(new_database):
    """The service on a database that no other test uses, with its alerts' `receiver`."""
    engine = connect(url := new_database())
    with engine.begin() as connection:
        migrate(connection)
    engine.dispose()
    with receiving() as receiver:
        settings = Settings(database_url=url, admin_key=ADMIN_KEY, webhook_hosts="127.0.0.1")
        with TestClient(create_app(settings), raise_server_exceptions=False) as client:
            client.receiver, client.database_url = receiver, url
            client.admin = {"Authorization": f"Bearer {ADMIN_KEY}"}
            yield client
