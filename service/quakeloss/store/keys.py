"""Organisations and their keys."""

from collections.abc import Sequence
from uuid import UUID, uuid4

from sqlalchemy import Connection, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, keys, organisations

_KEYS = select(
    keys.c.id,
    keys.c.organisation.label("organisation_number"),
    organisations.c.name.label("organisation"),
    keys.c.role,
    keys.c.created_at,
    keys.c.revoked_at,
).join(organisations)


def add_key(connection: Connection, *, organisation: str, role: str, digest: bytes) -> UUID:
    connection.execute(insert(organisations).values(name=organisation).on_conflict_do_nothing())
    number = select(organisations.c.id).where(organisations.c.name == organisation).scalar_subquery()
    key_id = uuid4()
    connection.execute(insert(keys).values(id=key_id, organisation=number, role=role, digest=digest))
    return key_id


def find_key(connection: Connection, digest: bytes) -> Record | None:
    return connection.execute(_KEYS.where(keys.c.digest == digest, keys.c.revoked_at.is_(None))).first()


def list_keys(connection: Connection, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    return page_of(connection, _KEYS.order_by(keys.c.created_at, keys.c.id), limit, offset)


def revoke_key(connection: Connection, key_id: UUID) -> bool:
    revoke = update(keys).where(keys.c.id == key_id, keys.c.revoked_at.is_(None)).values(revoked_at=func.now())
    return connection.execute(revoke).rowcount > 0


def has_admin_key(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists().where(keys.c.role == "admin", keys.c.revoked_at.is_(None)))))
