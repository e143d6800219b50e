"""Keys: who is asking, and what they may do."""

import hashlib
import hmac
import secrets
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import Connection

from quakeloss.config.logs import REQUEST_ID
from quakeloss.errors import AuthenticationError, ForbiddenError, NotFoundError
from quakeloss.schemas.keys import AuditEntry, KeyRecord, KeyRequest, NewKey, Role
from quakeloss.schemas.paging import Page, Paging
from quakeloss.store import audit, keys
from quakeloss.store.database import migrate, reading
from quakeloss.workflows.service import Service


@dataclass(frozen=True)
class Caller:
    role: Role
    organisation: int | None  # none for the key in QUAKELOSS_ADMIN_KEY
    key_id: UUID | None = None
    request_id: str | None = None

    @property
    def owner(self) -> int:
        assert self.organisation is not None
        return self.organisation

    def require(self, *roles: Role) -> "Caller":
        if self.role not in roles:
            raise ForbiddenError(f"This needs the role {' or '.join(roles)}; the key has the role {self.role}.")
        return self


def prepare(service: Service, *, admin_key: bool = True) -> str | None:
    """Migrate the database. Gives a new admin key if there was no way to manage keys."""
    with service.engine.begin() as connection:
        migrate(connection)
        if not admin_key or service.settings.admin_key or keys.has_admin_key(connection):
            return None
        return _issue(connection, KeyRequest(organisation="admin", role="admin")).key


def authenticate(service: Service, key: str) -> Caller:
    admin = service.settings.admin_key
    if admin and hmac.compare_digest(_digest(key), _digest(admin.get_secret_value())):
        return Caller("admin", None, None, REQUEST_ID.get())
    with reading(service.engine) as connection:
        found = keys.find_key(connection, _digest(key))
    if found is None:
        raise AuthenticationError("The key is unknown or has been revoked.")
    return Caller(found.role, found.organisation_number, found.id, REQUEST_ID.get())


def record(connection: Connection, caller: Caller, action: str, /, **details: Any) -> None:
    who = {"organisation": caller.organisation, "key_id": caller.key_id, "request_id": caller.request_id}
    audit.add_entry(connection, **who, action=action, details=details)


def list_audit(service: Service, caller: Caller, paging: Paging) -> Page[AuditEntry]:
    organisation = None if caller.role == "admin" else caller.owner
    with reading(service.engine) as connection:
        rows, total = audit.list_entries(connection, organisation, limit=paging.limit, offset=paging.offset)
    return Page(items=[AuditEntry(**row._asdict()) for row in rows], total=total)


def create_key(service: Service, caller: Caller, request: KeyRequest) -> NewKey:
    with service.engine.begin() as connection:
        made = _issue(connection, request)
        record(connection, caller, "create_key", id=str(made.id), **dict(request))
        return made


def list_keys(service: Service, paging: Paging) -> Page[KeyRecord]:
    with reading(service.engine) as connection:
        rows, total = keys.list_keys(connection, limit=paging.limit, offset=paging.offset)
    return Page(items=[KeyRecord(**row._asdict()) for row in rows], total=total)


def revoke_key(service: Service, caller: Caller, key_id: UUID) -> None:
    with service.engine.begin() as connection:
        if not keys.revoke_key(connection, key_id):
            raise NotFoundError(f"There is no working key with the id {key_id}.")
        record(connection, caller, "revoke_key", id=str(key_id))


def _issue(connection: Connection, request: KeyRequest) -> NewKey:
    key = f"ql_{secrets.token_urlsafe(32)}"
    key_id = keys.add_key(connection, organisation=request.organisation, role=request.role, digest=_digest(key))
    return NewKey(id=key_id, key=key, **dict(request))


def _digest(key: str) -> bytes:
    """Keys are 256 random bits, so a slow password hash would add nothing."""
    return hashlib.sha256(key.encode()).digest()
