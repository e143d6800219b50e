import pytest

from tests.support import User, homes, ok
from tests.support.alerts import list_hosts
from tests.support.receiver import receiving


@pytest.fixture
def receiver(client):
    """The only host that is listed."""
    with receiving() as server:
        list_hosts(client, server.host)
        yield server
        list_hosts(client, "")


@pytest.fixture
def insurer(client, receiver):
    """Its portfolio is deleted afterwards, and with it any message that waits."""
    user = User(client)
    ok(user.put_exposure([homes()]))
    yield user
    for portfolio in ok(user.call("GET", "/portfolios"))["items"]:
        user.ids["portfolio_id"] = portfolio["portfolio_id"]
        user.call("DELETE", f"/portfolios/{portfolio['portfolio_id']}")
