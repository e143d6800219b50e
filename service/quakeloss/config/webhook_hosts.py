"""The hosts that the operator lets alerts go to."""

from contextlib import suppress
from ipaddress import IPv6Address
from re import fullmatch

import httpx

from quakeloss.errors import InputError, quoted

_HOST_AND_PORT = r"([\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?"
_DEFAULT_PORTS = {"http": 80, "https": 443}


def parse_hosts(listed: str) -> set[tuple[bytes, int | None]]:
    """Each host in the form that would be looked up, with its port, or None for any."""
    hosts = set[tuple[bytes, int | None]]()
    for entry in filter(None, map(str.strip, listed.split(","))):
        with suppress(ValueError):
            entry = f"[{IPv6Address(entry)}]"
        try:
            if (parts := fullmatch(_HOST_AND_PORT, entry)) is None:
                raise httpx.InvalidURL(entry)
            hosts.add((httpx.URL(f"https://{parts[1]}").raw_host.lower(), int(parts[2]) if parts[2] else None))
        except httpx.InvalidURL:
            # The entry is not quoted: it may be a whole webhook address, with its secret.
            raise ValueError("each entry must be a host or host:port, with no scheme, path or wildcard") from None
    return hosts


def allowed_url(text: str, listed: str) -> httpx.URL:
    """The address, read by the library that will post to it, so that the two cannot disagree about its host."""
    try:
        url = httpx.URL(text)
        host = url.host
    except (httpx.InvalidURL, UnicodeError):
        raise InputError("The url is not a web address.") from None
    if url.scheme not in _DEFAULT_PORTS or not host:
        raise InputError("The url must start with https:// or http://, and name a host.")
    if url.userinfo or any(character.isspace() or character == "\\" for character in text):
        raise InputError("The url may hold no user name, password, space or backslash.")
    port = _DEFAULT_PORTS[url.scheme] if url.port is None else url.port
    if not 0 < port < 2**16:
        raise InputError(f"The url's port, {port}, is not between 1 and 65535.")
    if not (hosts := parse_hosts(listed)):
        raise InputError("Alerts are off, since the operator has listed no host in QUAKELOSS_WEBHOOK_HOSTS.")
    if hosts.isdisjoint((url.raw_host.lower(), choice) for choice in (port, None)):
        raise InputError(f"The operator has not listed {quoted(url.netloc.decode())} in QUAKELOSS_WEBHOOK_HOSTS.")
    return url
