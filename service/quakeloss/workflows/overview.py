"""Recent events against all of an organisation's portfolios and programmes."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from quakeloss.errors import QuakelossError
from quakeloss.schemas.estimates import Distribution, Estimate
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.overview import Overview, OverviewItem, OverviewQuery, RecentEvent
from quakeloss.schemas.subject import AnyReplay
from quakeloss.store import maps, overview, programmes
from quakeloss.store.codec import MapHeader
from quakeloss.store.database import snapshot
from quakeloss.store.tables import Record
from quakeloss.workflows import losses
from quakeloss.workflows.access import Caller
from quakeloss.workflows.coverage import grid_cells
from quakeloss.workflows.service import Service

_EVENTS_SEARCHED = 500  # for ones that reach a portfolio; a watcher posts many that reach none
_NO_LOSS = Distribution(mean=0, median=0, std=0, lower=0, upper=0)


@dataclass(frozen=True)
class _Event:
    number: int
    facts: RecentEvent
    cells: set[int] | None  # None for stations, whose header does not say where they are

    @classmethod
    def of(cls, row: Record, event_id: str, headers: Sequence[dict[str, Any]]) -> "_Event":
        shocks = [MapHeader.model_validate(header) for header in headers]
        largest = max((shock.event for shock in shocks), key=lambda event: event.magnitude or 0)
        facts = RecentEvent(**vars(largest) | {"event_id": event_id}, changed_at=row.changed_at)
        grids = [shock.grid for shock in shocks if shock.grid]
        cells = {cell for grid in grids for cell in grid_cells(grid)}
        return cls(row.event, facts, cells if len(grids) == len(shocks) else None)

    def reaches(self, book: Record) -> bool:
        return self.number in (book.fed or ()) or self.cells is None or not self.cells.isdisjoint(book.cells)


def get_overview(service: Service, caller: Caller, query: OverviewQuery) -> Overview:
    with snapshot(service.engine) as connection:
        books = overview.footprints(connection, caller.owner)
        groups, _ = programmes.list_programmes(connection, caller.owner, limit=2**31, offset=0)
        known = sorted(_events(connection, caller), key=lambda event: event.facts.changed_at, reverse=True)
    reaching = [event.number for event in known if any(map(event.reaches, books))][: query.events]
    recent = [event for rank, event in enumerate(known) if rank < query.events or event.number in reaching]

    items = [item for event in recent for item in _items(event, books, groups)]
    items = sorted(_estimated(service, caller, items, query.wait), key=_worst_first)
    return Overview(
        items=items[query.offset :][: query.limit],
        total=len(items),
        events=[event.facts for event in recent],
        portfolios=len(books),
    )


def _events(connection: Connection, caller: Caller) -> Iterator[_Event]:
    own = overview.own_sequences(connection, caller.owner)
    for row in overview.recent_events(connection, caller.owner, _EVENTS_SEARCHED):
        event = _Event.of(row, row.event_id, [row.header])
        if any(row.event_id == sequence.sequence_id for sequence in own):
            event.facts.shakemap_version = row.version
        yield event
    for row in own:
        if headers := [found.header for shock in row.event_ids if (found := maps.find_map(connection, shock))]:
            event = _Event.of(row, row.sequence_id, headers)
            event.facts.description = f"{row.sequence_id}, a sequence of {len(row.event_ids)}"
            yield event


def _items(event: _Event, books: Sequence[Record], groups: Sequence[Record]) -> Iterator[OverviewItem]:
    reached = {book.portfolio_id: event.reaches(book) for book in books}
    value = {book.portfolio_id: book.header["insured_value"] for book in books}
    for name in reached:
        yield OverviewItem(**dict(event.facts), portfolio_id=name, reached=reached[name], insured_value=value[name])
    for group in groups:
        members = group.header["portfolio_ids"]
        yield OverviewItem(
            **dict(event.facts),
            programme_id=group.programme_id,
            reached=any(reached.get(name, True) for name in members),  # the estimate names one that is missing
            insured_value=sum(value.get(name, 0) for name in members),
        )


def _estimated(service: Service, caller: Caller, items: list[OverviewItem], wait_s: float) -> Iterator[OverviewItem]:
    deadline, options = math.inf, UpdateOptions()
    for item in items:
        if not item.reached:
            yield item.model_copy(update={"insured_loss": _NO_LOSS})
            continue
        replay = AnyReplay(**item.model_dump(include=set(AnyReplay.model_fields))).replay()
        try:
            _, body = losses.peek(service, caller, replay, options, "json")
            if body is None and (started := time.monotonic()) < deadline:
                body = losses.get_loss(service, caller, replay, options).body
                deadline = min(deadline, started + wait_s)
            figures = _figures(Estimate.model_validate_json(body)) if body else {"pending": True}
        except QuakelossError as refusal:
            figures = {"problem": str(refusal)}
        yield item.model_copy(update=figures)


def _figures(estimate: Estimate) -> dict[str, Any]:
    return {name: getattr(estimate, name) for name in ("insured_loss", "as_of", "claims")} | {
        "net_loss": estimate.net_loss if estimate.treaties else None,
        "warnings": [Notice(warning.code, warning.message) for warning in estimate.warnings],
    }


def _worst_first(item: OverviewItem) -> tuple[float, bool]:
    return -(item.insured_loss or _NO_LOSS).mean, item.insured_loss is not None
