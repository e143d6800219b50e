"""Retries for requests that are safe to repeat."""

from collections.abc import Callable

import httpx
from tenacity import (
    RetryCallState,
    Retrying,
    retry_if_exception_type,
    retry_if_result,
    stop_after_attempt,
    wait_exponential_jitter,
)

from quakeloss.errors import UnavailableError

PASSING = (429, 502, 503, 504)
_backoff = wait_exponential_jitter(0.25, max=15, jitter=0.25)


def with_retries(
    send: Callable[[], httpx.Response], retries: int, statuses: tuple[int, ...] = PASSING
) -> httpx.Response:
    """The last response, whatever its status. It waits as long as the server asks, up to a minute."""
    try:
        return Retrying(
            retry=retry_if_exception_type(httpx.TransportError) | retry_if_result(lambda r: r.status_code in statuses),
            stop=stop_after_attempt(retries + 1),
            wait=_wait,
            retry_error_callback=lambda state: state.outcome and state.outcome.result(),
        )(send)
    except httpx.RequestError as error:
        raise UnavailableError(
            f"No answer from {error.request.url.host}: {str(error) or type(error).__name__}."
        ) from None


def _wait(state: RetryCallState) -> float:
    asked = state.outcome.result().headers.get("retry-after", "") if state.outcome and not state.outcome.failed else ""
    return min(int(asked), 60) if asked.isdecimal() else _backoff(state)
