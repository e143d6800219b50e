"""Changes as server-sent events. Each stream watches the database, so it sees what any replica stores."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from sse_starlette import EventSourceResponse

from quakeloss.api.dependencies import Bearer, Gate, Insurer, Running, part
from quakeloss.api.problems import as_problem, documented
from quakeloss.errors import OverloadedError, QuakelossError, TooBusyError
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import Replay, Subject
from quakeloss.store.database import UNAVAILABLE
from quakeloss.workflows import access, losses

router = APIRouter(tags=["Loss"], responses=documented(401, 403, 404, 422, 429, 503))
_POLL_S = 1.0


class StreamQuery(UpdateOptions, Subject):
    seconds: int = Field(3600, ge=0, le=86_400, description="The stream ends after this long.", examples=[0])


async def _place(caller: Insurer, gate: Gate) -> AsyncIterator[None]:
    with gate.streaming(caller.owner):
        yield


@router.get(
    "/loss/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {}}}}},
    dependencies=[Depends(_place)],
)
async def follow_loss(
    service: Running,
    gate: Gate,
    caller: Insurer,
    bearer: Bearer,
    query: Annotated[StreamQuery, Query()],
    request: Request,
) -> Response:
    """An `estimate` event now, and whenever the map, portfolio or evidence changes.

    Changes within a second of each other come as one. `Last-Event-ID` skips an estimate already seen. A `problem`
    event ends the stream, as when its key is revoked or expires, or its portfolio deleted.
    """
    replay, options = Replay(**dict(part(query, Subject))), part(query, UpdateOptions)

    async def news(seen: str | None) -> losses.Answer | None:
        assert bearer is not None
        await run_in_threadpool(access.authenticate, service, bearer.credentials)
        key, body = await run_in_threadpool(losses.peek, service, caller, replay, options, "json")
        if key == seen:
            return None
        if body is not None:
            return losses.Answer(key, body)
        async with gate.turn(caller.owner):
            return await run_in_threadpool(losses.get_loss, service, caller, replay, options)

    async def events(answer: losses.Answer | None, seen: str | None) -> AsyncIterator[dict[str, str]]:
        deadline = time.monotonic() + query.seconds
        while True:
            if answer:
                seen = answer.key
                yield {"event": "estimate", "id": answer.key, "data": answer.body.decode()}
            if time.monotonic() >= deadline:
                return
            await asyncio.sleep(_POLL_S)
            try:
                answer = await news(seen)
            except (*UNAVAILABLE, OverloadedError, TooBusyError):
                answer = None
            except QuakelossError as error:
                yield {"event": "problem", "data": as_problem(request, error).model_dump_json()}
                return

    seen = request.headers.get("last-event-id")
    return EventSourceResponse(events(await news(seen), seen), sep="\n", send_timeout=60)
