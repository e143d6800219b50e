"""One page of a query."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Select, func, select

from quakeloss.store.tables import Record


def page_of(
    connection: Connection, query: Select[*tuple[Any, ...]], limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    """The rows, and how many there are on all pages."""
    total = connection.execute(select(func.count()).select_from(query.order_by(None).subquery())).scalar_one()
    return connection.execute(query.limit(limit).offset(offset)).all(), total
