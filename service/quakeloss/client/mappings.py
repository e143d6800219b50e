"""Saved reading options."""

from typing import Any

from quakeloss.client.connection import Connection, path_to
from quakeloss.schemas.mappings import SavedMapping


class Mappings(Connection):
    def put_mapping(self, mapping_id: str, **options: Any) -> SavedMapping:
        """Save options such as `column` and `sheet`, to give later as `mapping=`."""
        return self._get(SavedMapping, "PUT", path_to("mappings", mapping_id), json=options)

    def mapping(self, mapping_id: str) -> SavedMapping:
        return self._get(SavedMapping, "GET", path_to("mappings", mapping_id))

    def mappings(self) -> list[SavedMapping]:
        return self._all(SavedMapping, "/mappings")

    def delete_mapping(self, mapping_id: str) -> None:
        self._send("DELETE", path_to("mappings", mapping_id))
