"""Organisations and their keys."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, Connection, bindparam, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.database import STORED_REVISION
from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, keys, organisations

_USE_RECORDED_EVERY = timedelta(minutes=1)  # so that reading does not become a write on every request
_EXPIRED = func.coalesce(keys.c.expires_at <= func.now(), False)
_WORKING = keys.c.revoked_at.is_(None) & ~_EXPIRED
_USE_IS_DUE = func.coalesce(keys.c.last_used_at < func.now() - _USE_RECORDED_EVERY, True)
_KEYS = select(
    keys.c.id,
    keys.c.organisation.label("organisation_number"),
    organisations.c.name.label("organisation"),
    keys.c.role,
    keys.c.name,
    keys.c.created_at,
    keys.c.expires_at,
    keys.c.last_used_at,
    keys.c.revoked_at,
).join(organisations)
_BY_DIGEST = _KEYS.add_columns(_EXPIRED.label("expired"), _USE_IS_DUE.label("use_is_due"), STORED_REVISION).where(
    keys.c.digest == bindparam("digest"), keys.c.revoked_at.is_(None)
)


def add_key(
    connection: Connection,
    *,
    organisation: str,
    role: str,
    name: str | None,
    expires_at: datetime | None,
    digest: bytes,
) -> UUID:
    connection.execute(insert(organisations).values(name=organisation).on_conflict_do_nothing())
    number = select(organisations.c.id).where(organisations.c.name == organisation).scalar_subquery()
    key_id = uuid4()
    connection.execute(
        insert(keys).values(id=key_id, organisation=number, role=role, name=name, expires_at=expires_at, digest=digest)
    )
    return key_id


def list_organisations(connection: Connection) -> Sequence[str]:
    return connection.scalars(select(organisations.c.name).order_by(organisations.c.id)).all()


def find_key(connection: Connection, digest: bytes) -> Record | None:
    """None if it is unknown or revoked. It may have `expired`. The schema's `revision` comes with it."""
    return connection.execute(_BY_DIGEST, {"digest": digest}).first()


def get_key(connection: Connection, key_id: UUID) -> Record:
    return connection.execute(_KEYS.where(keys.c.id == key_id)).one()


def record_use(connection: Connection, key_id: UUID) -> None:
    """It waits for no one: whoever holds the row is recording a use too, or revoking the key."""
    free = select(keys.c.id).where(keys.c.id == key_id, _USE_IS_DUE).with_for_update(skip_locked=True)
    connection.execute(update(keys).where(keys.c.id.in_(free)).values(last_used_at=func.now()))


def list_keys(connection: Connection, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    return page_of(connection, _KEYS.order_by(keys.c.created_at, keys.c.id), limit, offset)


def revoke_key(connection: Connection, key_id: UUID) -> bool:
    revoke = update(keys).where(keys.c.id == key_id, keys.c.revoked_at.is_(None)).values(revoked_at=func.now())
    return connection.execute(revoke).rowcount > 0


def has_admin_key(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists().where(keys.c.role == "admin", _WORKING))))


def can_sign_in(organisation: ColumnElement[int]) -> ColumnElement[bool]:
    return exists().where(keys.c.organisation == organisation, _WORKING)
