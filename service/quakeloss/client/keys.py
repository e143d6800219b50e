"""Keys and the audit trail."""

from datetime import datetime
from uuid import UUID

from quakeloss.client.connection import Connection, path_to, query_string
from quakeloss.schemas.keys import AuditEntry, Identity, KeyRecord, NewKey


class Keys(Connection):
    def create_key(
        self, organisation: str, role: str, *, name: str | None = None, expires_at: datetime | str | None = None
    ) -> NewKey:
        """Never repeated, since each try would make a key."""
        request = query_string({"organisation": organisation, "role": role, "name": name, "expires_at": expires_at})
        return self._get(NewKey, "POST", "/keys", json=request, retries=0)

    def whoami(self) -> Identity:
        return self._get(Identity, "GET", "/whoami")

    def keys(self) -> list[KeyRecord]:
        return self._all(KeyRecord, "/keys")

    def revoke_key(self, key_id: UUID | str) -> None:
        self._send("DELETE", path_to("keys", key_id))

    def erase_organisation(self, name: str) -> None:
        """For good, with its keys and all that it stored."""
        self._send("DELETE", path_to("organisations", name))

    def audit(self) -> list[AuditEntry]:
        return self._all(AuditEntry, "/audit")
