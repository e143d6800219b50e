from dataclasses import replace
from uuid import UUID

import pytest
from sqlalchemy import text

from quakeloss.store.alerts import CHECK_TASK
from quakeloss.store.deliveries import DELIVERY_TASK
from quakeloss.workflows.alerts.checks import run_checks
from quakeloss.workflows.alerts.delivery import deliver
from tests.alerts.receiver import receiving
from tests.support import User, homes, ok

TAKE = text("DELETE FROM procrastinate_jobs WHERE task_name = :task AND status = 'todo' RETURNING id, args")


def list_hosts(client, hosts):
    service = client.app.state.service
    client.app.state.service = replace(service, settings=service.settings.model_copy(update={"webhook_hosts": hosts}))


def work(client, tasks=(CHECK_TASK, DELIVERY_TASK)):
    """Runs what is on the queue now, due or not, and each job twice, as may happen after a worker's death."""
    service = client.app.state.service
    for task in tasks:
        with service.engine.begin() as connection:
            jobs = sorted(connection.execute(TAKE, {"task": task}).all())
        for _, arguments in jobs * 2:
            if task == CHECK_TASK:
                run_checks(service, arguments["portfolio"])
            else:
                deliver(service, UUID(arguments["delivery"]), arguments["attempt"])


def add_rule(user, url, **changes):
    rule = {"url": url, "portfolio_id": user.ids["portfolio_id"], "exceed": 1e6, "chance": 0.5}
    return user.call("POST", "/alerts", json=rule | changes)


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
