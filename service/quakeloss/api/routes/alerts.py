from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Path, Query, Request

from quakeloss.api import bodies
from quakeloss.api.dependencies import Body, Insurer, NoOptions, Running
from quakeloss.api.problems import documented
from quakeloss.formats.decoding import parse_json
from quakeloss.schemas.alerts import Alert, AlertRequest, Delivery, NewAlert
from quakeloss.schemas.fields import validated
from quakeloss.schemas.paging import Page, Paging
from quakeloss.workflows.alerts import rules

router = APIRouter(tags=["Alerts"], responses=documented(401, 403, 422, 429, 503))
AlertId = Annotated[UUID, Path(description="The alert's id.")]


@router.post("/alerts", status_code=201, responses=documented(404, 413), openapi_extra=bodies.ALERT)
def create_alert(service: Running, caller: Insurer, _: NoOptions, upload: Body) -> NewAlert:
    """Post to `url` when a map or update takes the chance of a loss over `exceed` to `chance` or more.

    It posts once for an event, and again only after the chance has fallen back.
    """
    return rules.create_alert(service, caller, validated(AlertRequest, parse_json(upload.body, "request"), "request"))


@router.get("/alerts")
def list_alerts(service: Running, caller: Insurer, paging: Annotated[Paging, Query()], request: Request) -> Page[Alert]:
    """The organisation's alerts, without their secrets."""
    page = rules.list_alerts(service, caller, paging)
    return Page(items=[_readable(alert, request) for alert in page.items], total=page.total)


@router.get("/alerts/{id}", responses=documented(404))
def get_alert(service: Running, caller: Insurer, _: NoOptions, id: AlertId, request: Request) -> Alert:
    """Its rule, where it stands on each event, and its last message."""
    return _readable(rules.get_alert(service, caller, id), request)


def _readable(alert: Alert, request: Request) -> Alert:
    """The second release's client would refuse a whole list for one rule with no portfolio."""
    if alert.portfolio_id is None and request.headers.get("user-agent") == "quakeloss/0.2.0":
        return alert.model_copy(update={"portfolio_id": ""})
    return alert


@router.delete("/alerts/{id}", status_code=204, responses=documented(404))
def delete_alert(service: Running, caller: Insurer, _: NoOptions, id: AlertId) -> None:
    """Delete it with its messages, sent or not."""
    rules.delete_alert(service, caller, id)


@router.get("/alerts/{id}/deliveries", responses=documented(404))
def list_deliveries(
    service: Running, caller: Insurer, id: AlertId, paging: Annotated[Paging, Query()]
) -> Page[Delivery]:
    """Its messages, the latest first, with the outcome of each attempt."""
    return rules.list_deliveries(service, caller, id, paging)


@router.post("/alerts/{id}/test", status_code=202, responses=documented(404))
def send_test_alert(service: Running, caller: Insurer, _: NoOptions, id: AlertId) -> Delivery:
    """Queue a signed message that says it is a test. It is tried once."""
    return rules.send_test(service, caller, id)
