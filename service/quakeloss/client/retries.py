"""Retries for requests that are safe to repeat."""

import random
import time
from collections.abc import Callable

import httpx

from quakeloss.errors import UnavailableError

PASSING = (429, 502, 503, 504)
_FIRST_WAIT_S, _LONGEST_WAIT_S, _LONGEST_ASKED_S = 0.25, 15, 60


def with_retries(
    send: Callable[[], httpx.Response], retries: int, statuses: tuple[int, ...] = PASSING
) -> httpx.Response:
    """The last response, whatever its status. It waits as long as the server asks, up to a minute."""
    backoff = _FIRST_WAIT_S
    while True:
        asked = ""
        try:
            response = send()
            if response.status_code not in statuses or retries <= 0:
                return response
            asked = response.headers.get("retry-after", "")
        except httpx.RequestError as error:
            if retries <= 0 or not isinstance(error, httpx.TransportError):
                cause = str(error) or type(error).__name__
                raise UnavailableError(f"No answer from {error.request.url.host}: {cause}.") from None
        jitter = random.uniform(0, _FIRST_WAIT_S)
        time.sleep(min(int(asked), _LONGEST_ASKED_S) if asked.isdecimal() else backoff + jitter)
        retries, backoff = retries - 1, min(2 * backoff, _LONGEST_WAIT_S)
