"""Moments in time, as ISO 8601."""

import re
from datetime import UTC, datetime

from quakeloss.errors import InputError, quoted

# Zone names that agencies append to ShakeMap times. Names with two meanings (CST, IST) are left out.
_ZONES = {
    "UTC": "+00:00", "GMT": "+00:00", "PST": "-08:00", "PDT": "-07:00", "MST": "-07:00", "MDT": "-06:00",
    "EST": "-05:00", "EDT": "-04:00", "AKST": "-09:00", "AKDT": "-08:00", "HST": "-10:00", "WIB": "+07:00",
    "WITA": "+08:00", "WIT": "+09:00", "JST": "+09:00", "NZST": "+12:00", "NZDT": "+13:00", "CET": "+01:00",
    "CEST": "+02:00",
}  # fmt: skip
_ZONE_NAME = re.compile(r"(?<=\d) ?([A-Z]{3,4})$")
# A "+" that was not escaped in a query string arrives as a space.
_LOST_PLUS = re.compile(r"(?<=\d\d:\d\d)((?::\d\d)?(?:\.\d+)?) (?=\d\d:?\d\d$)")


def parse_time(text: str) -> datetime:
    """UTC unless the text says otherwise. A date alone is its first moment."""
    iso = _LOST_PLUS.sub(r"\1+", text.strip().upper())
    iso = _ZONE_NAME.sub(lambda name: _ZONES.get(name[1], name[0]), iso)
    try:
        moment = datetime.fromisoformat(iso)
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{quoted(text)} is not an ISO 8601 time such as 1994-01-17T12:30:55Z") from None
    if not 1000 <= moment.year <= 9000:
        raise InputError(f"{quoted(text)} is not in a year from 1000 to 9000")
    return moment
