"""Changes as server-sent events. The database wakes each stream, so it sees what any replica stores."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from sse_starlette import EventSourceResponse

from quakeloss._pacing import AbandonedError, OverrunError
from quakeloss.api.answering import cached_or_derived
from quakeloss.api.dependencies import Bearer, Gate, Insurer, Running, part
from quakeloss.api.problems import as_problem, documented
from quakeloss.errors import OverloadedError, QuakelossError, TooBusyError
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import AnySubject
from quakeloss.store.database import UNAVAILABLE
from quakeloss.workflows import access, losses

router = APIRouter(tags=["Loss"], responses=documented(401, 403, 404, 422, 429, 503))
_RETRY_S = 1.0
_PING_S = 30  # half the usual proxy's time-out; these are nearly all that an idle stream costs
_RECHECK_S = 600.0  # for what changes with the clock alone, such as whether an `as_of` is in the future


class StreamQuery(UpdateOptions, AnySubject):
    seconds: int = Field(3600, ge=0, le=86_400, description="The stream ends after this long.", examples=[0])


async def _place(caller: Insurer, gate: Gate, request: Request) -> AsyncIterator[asyncio.Event]:
    """The alarm is set before the first answer is read, so that no change can fall between them."""
    with gate.streaming(caller.owner), request.app.state.waker.alarm(caller.owner) as alarm:
        yield alarm


@router.get(
    "/loss/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {}}}}},
)
async def follow_loss(
    service: Running,
    caller: Insurer,
    bearer: Bearer,
    alarm: Annotated[asyncio.Event, Depends(_place)],
    query: Annotated[StreamQuery, Query()],
    request: Request,
) -> Response:
    """An `estimate` event now, and whenever the map, portfolio or evidence changes.

    Changes made while an estimate is derived come as one. `Last-Event-ID` skips an estimate already seen. A
    `problem` event ends the stream, as when its key is revoked or expires, or its portfolio deleted.
    """
    replay, options = query.replay(), part(query, UpdateOptions)

    async def news(seen: str | None) -> losses.Answer | None:
        assert bearer is not None
        await run_in_threadpool(access.authenticate, service, bearer.credentials)
        answer = await cached_or_derived(request, service, caller, replay, options, "json", seen=seen)
        return None if answer.key == seen else answer

    async def events(answer: losses.Answer | None, seen: str | None) -> AsyncIterator[dict[str, str]]:
        deadline, pause = time.monotonic() + query.seconds, _RECHECK_S
        while True:
            if answer:
                seen = answer.key
                yield {"event": "estimate", "id": answer.key, "data": answer.body.decode()}
            if time.monotonic() >= deadline:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(alarm.wait(), min(pause, deadline - time.monotonic(), _seconds_to(expires_at)))
            alarm.clear()
            try:
                answer, pause = await news(seen), _RECHECK_S
            except (*UNAVAILABLE, OverloadedError, TooBusyError):
                answer, pause = None, _RETRY_S
            except AbandonedError:
                return
            except (QuakelossError, OverrunError) as error:
                yield {"event": "problem", "data": as_problem(request, error).model_dump_json()}
                return

    seen = request.headers.get("last-event-id")
    expires_at = (await run_in_threadpool(access.identify, service, caller)).expires_at
    return EventSourceResponse(events(await news(seen), seen), sep="\n", ping=_PING_S, send_timeout=60)


def _seconds_to(expiry: datetime | None) -> float:
    """Never nothing, since the database's clock, which decides, may be behind this one."""
    return max((expiry - datetime.now(UTC)).total_seconds(), _RETRY_S) if expiry else _RECHECK_S
