"""Keys and the audit trail."""

from uuid import UUID

from quakeloss.client.connection import Connection, path_to
from quakeloss.schemas.keys import AuditEntry, KeyRecord, NewKey


class Keys(Connection):
    def create_key(self, organisation: str, role: str) -> NewKey:
        """Never repeated, since each try would make a key."""
        return self._get(NewKey, "POST", "/keys", json={"organisation": organisation, "role": role}, retries=0)

    def keys(self) -> list[KeyRecord]:
        return self._all(KeyRecord, "/keys")

    def revoke_key(self, key_id: UUID | str) -> None:
        self._send("DELETE", path_to("keys", key_id))

    def audit(self) -> list[AuditEntry]:
        return self._all(AuditEntry, "/audit")
