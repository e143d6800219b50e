"""A loss that is cached costs no turn, so that polling and streams never wait behind heavy work."""

from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from quakeloss.api.admission import taking_turn
from quakeloss.workflows import losses
from quakeloss.workflows.access import Caller
from quakeloss.workflows.service import Service


async def cached_or_derived(
    request: Request, service: Service, caller: Caller, *question: Any, seen: str | None = None
) -> losses.Answer:
    """`question` is as for `losses.peek`. An answer whose key is `seen` is not derived, and may have no body."""
    key, body = await run_in_threadpool(losses.peek, service, caller, *question)
    if key == seen or body is not None:
        return losses.Answer(key, body or b"")
    async with taking_turn(request):
        return await run_in_threadpool(losses.get_loss, service, caller, *question)
