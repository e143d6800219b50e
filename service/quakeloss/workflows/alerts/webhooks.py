"""Signing and posting one message, as the Standard Webhooks specification 1.0.0 lays down."""

import asyncio
import base64
import hmac
import secrets
import ssl
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from functools import cache
from http import HTTPStatus
from typing import NamedTuple

import httpx

import quakeloss

_SECRET_PREFIX = "whsec_"
_TIMEOUT_S = 15  # for the whole attempt; the specification advises 15 to 30
_LOOPBACK = "127.0.0.1", "localhost", "::1"  # no proxy can reach these


class Reply(NamedTuple):
    status_code: int | None
    outcome: str  # never the receiver's own words, nor the address, which may be a secret
    retry_after: timedelta = timedelta()


def new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def signature(secret: str, message_id: str, timestamp: int, body: bytes) -> str:
    key = base64.b64decode(secret.removeprefix(_SECRET_PREFIX))
    return "v1," + base64.b64encode(hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")).decode()


def post(url: httpx.URL, secret: str, message_id: str, body: bytes) -> Reply:
    headers = {
        "Content-Type": "application/json",
        "User-Agent": f"quakeloss/{quakeloss.__version__}",
        "webhook-id": message_id,
        "webhook-timestamp": str(now := int(time.time())),
        "webhook-signature": signature(secret, message_id, now, body),
    }
    try:
        response = asyncio.run(_exchange(url, headers, body))
    except TimeoutError:
        return Reply(None, f"The receiver gave no answer within {_TIMEOUT_S} seconds.")
    except httpx.ConnectError:
        return Reply(None, "No connection was made: the host is unknown or down, or its certificate is not trusted.")
    except (httpx.HTTPError, OSError, ValueError) as error:
        return Reply(None, f"The exchange failed ({type(error).__name__}).")
    code = response.status_code
    answer = f"{code} {HTTPStatus(code).phrase}" if code in set(HTTPStatus) else code
    advice = " Redirects are not followed; make the alert again with the new address." * response.is_redirect
    return Reply(
        code, f"The receiver answered {answer}.{advice}", _retry_after(response.headers.get("retry-after", ""))
    )


async def _exchange(url: httpx.URL, headers: dict[str, str], body: bytes) -> httpx.Response:
    """Asynchronous for the sake of one deadline, which httpx's timeouts for each read are not. No body is read."""
    async with (
        asyncio.timeout(_TIMEOUT_S),
        httpx.AsyncClient(
            timeout=None, follow_redirects=False, verify=_trusted(), trust_env=url.host not in _LOOPBACK
        ) as http,
        http.stream("POST", url, headers=headers, content=body) as response,
    ):
        return response


@cache
def _trusted() -> ssl.SSLContext:
    """Loading the certificates costs more than a whole post does."""
    return httpx.create_ssl_context()


def _retry_after(value: str) -> timedelta:
    """Seconds or a date, by RFC 9110."""
    with suppress(ValueError, TypeError, OverflowError):
        return timedelta(seconds=int(value)) if value.isdigit() else parsedate_to_datetime(value) - datetime.now(UTC)
    return timedelta()
