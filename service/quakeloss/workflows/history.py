"""The moments at which an estimate changed."""

from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from quakeloss.schemas.paging import Paging
from quakeloss.store import feeds
from quakeloss.workflows.inputs import StoredInputs, StoredPortfolio

_EVERY_STEP = {"limit": 2**31, "offset": 0}


class Change(NamedTuple):
    cause: Literal["shakemap", "update"]
    received_at: datetime
    as_of: datetime | None
    shakemap_version: int | None
    portfolio_version: int | None


def list_steps(connection: Connection, inputs: StoredInputs, paging: Paging | None) -> tuple[list[Change], int]:
    """A page of them, or all. A programme has its portfolios' steps, and a sequence starts from its current maps."""
    window = {"limit": paging.limit, "offset": paging.offset} if paging else _EVERY_STEP
    if len(inputs.members) == 1 and not inputs.members[0].shocks:
        return _stored(connection, inputs.members[0], window)
    steps: dict[object, Change] = {}
    for member in inputs.members:
        own, _ = _stored(connection, member, _EVERY_STEP)
        if member.shocks:
            mapped = Change("shakemap", max(row.received_at for row in member.shocks.maps), None, None, None)
            own = [mapped, *(step._replace(shakemap_version=None) for step in own)]
        steps |= {(step.as_of, step.shakemap_version): step for step in own}
    ordered = sorted(steps.values(), key=lambda step: (step.as_of is not None, step.as_of, step.received_at))
    return ordered[window["offset"] :][: window["limit"]], len(ordered)


def _stored(connection: Connection, inputs: StoredPortfolio, window: dict[str, int]) -> tuple[list[Change], int]:
    rows, total = feeds.list_steps(connection, inputs.state.portfolio, inputs.state.event, **window)
    return [Change(*(getattr(row, name) for name in Change._fields)) for row in rows], total
