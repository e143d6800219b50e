"""Keys: who is asking, and what they may do."""

import hashlib
import hmac
import secrets
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection

from quakeloss.config.logs import REQUEST_ID
from quakeloss.errors import AuthenticationError, ExpiredKeyError, ForbiddenError, InputError, NotFoundError, quoted
from quakeloss.schemas.keys import AuditEntry, Identity, KeyRecord, KeyRequest, NewKey, Role
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.paging import Page, Paging
from quakeloss.store import audit, keys, organisations
from quakeloss.store.database import UNAVAILABLE, check_revision, migrate, reading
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
    check_revision(found.revision)
    if found.expired:
        raise ExpiredKeyError(f"The key expired at {found.expires_at:%Y-%m-%d %H:%M:%S} UTC.")
    if found.use_is_due:
        with suppress(*UNAVAILABLE), service.engine.begin() as connection:  # reading goes on where writing cannot
            keys.record_use(connection, found.id)
    return Caller(found.role, found.organisation_number, found.id, REQUEST_ID.get())


def identify(service: Service, caller: Caller) -> Identity:
    if caller.key_id is None:
        return Identity(organisation=None, role=caller.role)
    with reading(service.engine) as connection:
        return Identity(**keys.get_key(connection, caller.key_id)._asdict())


def record(connection: Connection, caller: Caller, action: str, /, **details: Any) -> None:
    who = {"organisation": caller.organisation, "key_id": caller.key_id, "request_id": caller.request_id}
    audit.add_entry(connection, **who, action=action, details=details)


def list_audit(service: Service, caller: Caller, paging: Paging) -> Page[AuditEntry]:
    organisation = None if caller.role == "admin" else caller.owner
    with reading(service.engine) as connection:
        rows, total = audit.list_entries(connection, organisation, limit=paging.limit, offset=paging.offset)
    return Page(items=[AuditEntry(**row._asdict()) for row in rows], total=total)


def create_key(service: Service, caller: Caller, request: KeyRequest) -> NewKey:
    if request.expires_at and request.expires_at <= datetime.now(UTC):
        raise InputError(f"expires_at ({request.expires_at.isoformat()}) is in the past, so the key would never work.")
    with service.engine.begin() as connection:
        warnings = _look_alikes(request.organisation, keys.list_organisations(connection))
        made = _issue(connection, request)
        details = request.model_dump(mode="json", exclude_none=True)
        if warnings:
            details["warnings"] = [warning.message for warning in warnings]
        record(connection, caller, "create_key", id=str(made.id), **details)
        return made.model_copy(update={"warnings": warnings or None})


def list_keys(service: Service, paging: Paging) -> Page[KeyRecord]:
    with reading(service.engine) as connection:
        rows, total = keys.list_keys(connection, limit=paging.limit, offset=paging.offset)
    return Page(items=[KeyRecord(**row._asdict()) for row in rows], total=total)


def revoke_key(service: Service, caller: Caller, key_id: UUID) -> None:
    with service.engine.begin() as connection:
        if not keys.revoke_key(connection, key_id):
            raise NotFoundError(f"There is no working key with the id {key_id}.")
        record(connection, caller, "revoke_key", id=str(key_id))


def erase_organisation(service: Service, caller: Caller, name: str) -> None:
    with service.engine.begin() as connection:
        if (organisation := organisations.find_organisation(connection, name)) is None:
            raise NotFoundError(f"There is no organisation {quoted(name)}.")
        if organisation == caller.organisation:
            raise InputError(f"This key belongs to {quoted(name)}. Erase it with another organisation's admin key.")
        organisations.erase_organisation(connection, organisation)
        record(connection, caller, "erase_organisation")


def _issue(connection: Connection, request: KeyRequest) -> NewKey:
    key = f"ql_{secrets.token_urlsafe(32)}"
    key_id = keys.add_key(connection, **dict(request), digest=_digest(key))
    return NewKey(id=key_id, key=key, **dict(request))


def _look_alikes(organisation: str, existing: Sequence[str]) -> list[Notice]:
    """Names are compared exactly, so a slip in one makes an organisation that sees none of the other's portfolios."""

    def letters(name: str) -> str:
        return "".join(unicodedata.normalize("NFKC", name).casefold().split())

    if organisation in existing:
        return []
    return [
        Notice(
            "similar_organisation",
            f"{quoted(organisation)} is a new organisation, and differs only in case or spacing from {quoted(other)}. "
            "They share no portfolios. If they are one, revoke this key and make another.",
        )
        for other in existing
        if letters(other) == letters(organisation)
    ]


def _digest(key: str) -> bytes:
    """Keys are 256 random bits, so a slow password hash would add nothing."""
    return hashlib.sha256(key.encode()).digest()
