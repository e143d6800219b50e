"""Maps and events."""

from collections.abc import Sequence
from typing import Any

from quakeloss.client.connection import Connection, file_parts
from quakeloss.formats.sources import Source
from quakeloss.schemas.impact import Impact
from quakeloss.schemas.maps import MapVersion, Withdrawal


class Maps(Connection):
    def post_shakemap(
        self,
        shakemap: Source | None = None,
        *,
        uncertainty: Source | None = None,
        records: Sequence[Source] = (),
        positions: Source | None = None,
        **event: Any,
    ) -> MapVersion:
        files = file_parts(shakemap=shakemap, uncertainty=uncertainty, positions=positions)
        files += [part for record in records for part in file_parts(records=record)]
        return self._get(MapVersion, "POST", "/shakemaps", event, files=files)

    def withdraw_shakemap(self, event_id: str, version: int) -> Withdrawal:
        return self._get(Withdrawal, "DELETE", "/shakemaps", {"event_id": event_id, "version": version})

    def events(self, *, include_unmapped: bool = False) -> list[MapVersion]:
        return self._all(MapVersion, "/events", include_unmapped=include_unmapped or None)

    def shakemaps(self, event_id: str) -> list[MapVersion]:
        return self._all(MapVersion, "/shakemaps", event_id=event_id)

    def impact(self, event_id: str, **options: Any) -> Impact:
        return self._get(Impact, "GET", "/impact", {"event_id": event_id, **options})
