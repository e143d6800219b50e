"""The update with no map and no portfolio."""

from datetime import datetime
from typing import Any

from quakeloss.client.connection import Connection, file_parts
from quakeloss.errors import InputError
from quakeloss.formats.sources import Source
from quakeloss.schemas.develop import Development


class Develop(Connection):
    def develop(
        self, *, totals: Source | None = None, claims: Source | None = None, event_time: datetime | str, **options: Any
    ) -> Development:
        """The ultimate loss, from running totals, claims or both. Nothing is stored."""
        if not (files := file_parts(totals=totals, claims=claims)):
            raise InputError("There is nothing to develop. Give totals, claims or both.")
        return self._get(Development, "POST", "/develop", options | {"event_time": event_time}, files=files)
