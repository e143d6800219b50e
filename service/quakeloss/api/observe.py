"""A request id, a log line and metrics for every request."""

import logging
import os
import re
import time
import uuid
from collections.abc import Mapping

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from quakeloss._pacing import Work, doing, stand_aside
from quakeloss.api.problems import respond
from quakeloss.config.logs import REQUEST_ID

_REQUESTS = Counter("quakeloss_requests", "Requests answered.", ["method", "route", "status"])
_SECONDS = Histogram(
    "quakeloss_request_seconds", "Time to answer.", ["route"], buckets=[0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30]
)
_QUEUE = {
    part: Gauge(name, meaning, multiprocess_mode="mostrecent")
    for part, name, meaning in [
        ("workers", "quakeloss_workers", "Processes that are taking jobs, on any machine."),
        ("jobs_unfinished", "quakeloss_jobs_unfinished", "Jobs queued or running, on all workers."),
        ("job_wait", "quakeloss_jobs_longest_wait_seconds", "How long the oldest queued job has waited."),
        ("job_run", "quakeloss_jobs_longest_run_seconds", "How long the oldest running job has run."),
        ("checks", "quakeloss_alert_checks_waiting", "Changes that alerts have yet to be checked against."),
        ("check_wait", "quakeloss_alert_checks_longest_wait_seconds", "How long the oldest of them has waited."),
        ("messages", "quakeloss_alert_messages_waiting", "Messages that are still to be sent, or sent again."),
        ("message_wait", "quakeloss_alert_messages_longest_wait_seconds", "How long the most overdue has been due."),
    ]
}
_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE"}
_log = logging.getLogger("quakeloss.request")


class Observe:
    """It logs the route's pattern, never the path or query, which hold users' own names."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if re.fullmatch(r"[A-Za-z0-9._-]{1,64}", given) else uuid.uuid4().hex
        token, start, status = REQUEST_ID.set(request_id), time.perf_counter(), 0

        async def observed(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                stand_aside()
                status = message["status"]
                added = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
                message = {**message, "headers": [*message.get("headers", ()), *added]}
            await send(message)

        try:
            with doing(Work()):  # so that long work gives way from the start
                await self._app(scope, receive, observed)
        except Exception as error:
            _log.exception("request failed")
            if not status:
                await (await respond(Request(scope), error))(scope, receive, observed)
        finally:
            route, seconds = getattr(scope.get("route"), "path", "other"), time.perf_counter() - start
            method = scope["method"] if scope["method"] in _METHODS else "other"
            _REQUESTS.labels(method, route, status).inc()
            _SECONDS.labels(route).observe(seconds)
            fields = {"method": method, "route": route, "status": status, "ms": round(1000 * seconds, 1)}
            _log.info("request", extra={"fields": fields | {"key_id": scope.get("key_id")}})
            REQUEST_ID.reset(token)


def exposition(queue: Mapping[str, float]) -> bytes:
    """With several processes behind one port, it adds up all of theirs."""
    for part, gauge in _QUEUE.items():
        gauge.set(queue.get(part, float("nan")))  # not known while the database is away
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(REGISTRY)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)
