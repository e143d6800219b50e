"""Rules, and working through the queue by hand."""

from dataclasses import replace

from sqlalchemy import text

from quakeloss.store.alerts import CHECK_TASK
from quakeloss.store.deliveries import DELIVERY_TASK
from quakeloss.store.queue import Lane, Taken
from quakeloss.workflows.worker import run_task
from tests.support import ok

_TAKE = "DELETE FROM procrastinate_jobs WHERE task_name = :task AND status = 'todo' RETURNING id, queue_name, args"


def list_hosts(client, hosts):
    service = client.app.state.service
    client.app.state.service = replace(service, settings=service.settings.model_copy(update={"webhook_hosts": hosts}))


def work(client, tasks=(CHECK_TASK, DELIVERY_TASK)):
    """Runs what is on the queue now, due or not, and each task twice, as may happen after a worker's death."""
    for task in tasks:
        for number, lane, arguments in sorted(sql(client, _TAKE, task=task)) * 2:
            run_task(client.app.state.service, Taken(number, Lane(lane), task, arguments))


def sql(client, statement, **values):
    with client.app.state.service.engine.begin() as connection:
        result = connection.execute(text(statement), values)
        return result.all() if result.returns_rows else None


def add_rule(user, url, **changes):
    rule = {"url": url, "portfolio_id": user.ids["portfolio_id"], "exceed": 1e6, "chance": 0.5}
    return user.call(
        "POST", "/alerts", json={name: value for name, value in (rule | changes).items() if value is not None}
    )


def deliveries_of(user, rule):
    return ok(user.call("GET", f"/alerts/{rule['id']}/deliveries"))["items"]
