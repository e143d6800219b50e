"""The weeks ahead, why an estimate moved, and whom to call."""

from datetime import datetime
from typing import Any

from quakeloss.client.connection import Connection, about
from quakeloss.schemas.call_lists import CallList
from quakeloss.schemas.changes import Change
from quakeloss.schemas.forecasts import WeeksAhead


class Forecasts(Connection):
    """For a programme, give None as the portfolio, and `programme_id=`."""

    def forecast(self, event_id: str, portfolio_id: str | None, **options: Any) -> WeeksAhead:
        return self._get(WeeksAhead, "GET", "/loss/forecast", about(event_id, portfolio_id, options))

    def change(self, event_id: str, portfolio_id: str | None, since: datetime | str, **options: Any) -> Change:
        """The answer's `from` and `to` are its `start` and `end`."""
        return self._get(Change, "GET", "/loss/change", about(event_id, portfolio_id, options | {"since": since}))

    def call_list(self, event_id: str, portfolio_id: str | None, **options: Any) -> CallList:
        return self._get(CallList, "GET", "/loss/call-list", about(event_id, portfolio_id, options))

    def call_list_csv(self, event_id: str, portfolio_id: str | None, **options: Any) -> bytes:
        return self._send("GET", "/loss/call-list", about(event_id, portfolio_id, options | {"format": "csv"})).content
