"""Posting and listing maps."""

from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from quakeloss.errors import InputError, NotFoundError, quoted
from quakeloss.formats.maps import EventOverrides, JsonField, JsonGrid
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.intensity import intensity
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES, UNITS, Measure
from quakeloss.notices import Notice
from quakeloss.schemas.fields import validated
from quakeloss.store import jobs, maps, portfolios
from quakeloss.store.codec import MapHeader, pack_shakemap, unpack_shakemap
from quakeloss.store.database import reading
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.coverage import map_cells
from quakeloss.workflows.paging import Page, Paging
from quakeloss.workflows.service import Service


class MapVersion(BaseModel):
    event_id: str = Field(description="The event.")
    version: int = Field(description="Counts 1, 2, 3 in order of arrival.")
    current: bool = Field(description="Whether estimates use this map: it is the agency's latest revision.")
    event_time: datetime | None = Field(description="Origin time.")
    magnitude: float | None = Field(description="Moment magnitude.")
    lon: float | None = Field(description="Epicentre, in degrees.")
    lat: float | None = Field(description="Epicentre, in degrees.")
    depth_km: float | None = Field(description="Depth of the hypocentre.")
    description: str | None = Field(description="The event in the agency's words.")
    scenario: bool = Field(description="True for a map of no recorded earthquake.")
    originator: str | None = Field(description="The network that made the map.")
    agency_version: int | None = Field(description="The agency's own revision number.")
    processed_at: datetime | None = Field(description="When the agency made the map.")
    received_at: datetime = Field(description="When it was posted.")
    grid: Grid | None = Field(description="Bounds in degrees, and numbers of nodes; null for stations.")
    nodes: int = Field(description="Number of nodes or stations.")
    measures: list[str] = Field(description="The measures of shaking that it has.")
    uncertainty: list[str] = Field(description="The measures for which it has sigmas.")
    warnings: list[Notice] = Field(description="What was noticed in reading it.")


def post_shakemap(
    service: Service, caller: Caller, shakemap: ShakeMap, overrides: EventOverrides
) -> tuple[MapVersion, bool]:
    """Gives the stored version, and whether it is new."""
    shakemap = overrides.apply(shakemap)
    event = shakemap.event
    if event.event_id is None:
        raise InputError("The map names no event. Give event_id.")
    validated(EventOverrides, {"event_id": event.event_id}, "map's header")
    packed = pack_shakemap(shakemap)

    with service.engine.begin() as connection:
        number = maps.lock_event(connection, event.event_id)
        if held := maps.find_content(connection, number, packed.digest):
            return _describe(held), False
        current = True
        if previous := maps.find_map(connection, event.event_id):
            header = MapHeader.model_validate(previous.header)
            current = not shakemap.revision.predates(header.revision)
            for name in ("event_time", "magnitude"):  # a revision need not repeat these
                if packed.header["event"][name] is None:
                    packed.header["event"][name] = previous.header["event"][name]
        stored = maps.add_map(connection, number, packed, current=current, posted_by=caller.owner)
        record(connection, caller, "post_shakemap", event_id=event.event_id, version=stored.version)
        if current:
            touched = portfolios.hold_touched(connection, map_cells(shakemap))
            subjects = [
                (row.organisation, row.id, {"event_id": event.event_id, "portfolio_id": row.portfolio_id})
                for row in touched
            ]
            jobs.add_jobs(connection, "estimate", subjects)
        return _describe(stored), True


def list_events(service: Service, paging: Paging) -> Page[MapVersion]:
    with service.engine.connect() as connection:
        rows, total = maps.list_events(connection, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def list_shakemaps(service: Service, event_id: str, paging: Paging) -> Page[MapVersion]:
    with service.engine.connect() as connection:
        find_shakemap(connection, event_id)
        rows, total = maps.list_maps(connection, event_id, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def get_shaking(service: Service, event_id: str, measure: Measure | None, window: Grid) -> JsonGrid:
    """The current map at the window's nodes. The default is MMI, converted from another measure if need be."""
    with reading(service.engine) as connection:
        shakemap = load_shakemap(service, connection, find_shakemap(connection, event_id))
    source = measure or next((name for name in ("mmi", *MEASURES) if name in shakemap.measures), "mmi")
    if source not in shakemap.measures:
        raise InputError(f"The map has no {source}. It has: {', '.join(shakemap.measures)}.")
    values = shakemap.median(source, *(axis.ravel() for axis in window.coordinates()))
    values = (values if measure else intensity(source, values)).round(3)
    field = JsonField(units=UNITS[measure or "mmi"], values=np.where(np.isnan(values), None, values).tolist())  # type: ignore[call-overload]
    return JsonGrid(event_id=event_id, **vars(window), fields={measure or "mmi": field})


def find_shakemap(connection: Connection, event_id: str, version: int | None = None) -> Record:
    if found := maps.find_map(connection, event_id, version):
        return found
    which = "ShakeMap" if version is None else f"ShakeMap version {version}"
    raise NotFoundError(f"There is no {which} for the event {quoted(event_id)}.")


def load_shakemap(service: Service, connection: Connection, stored: Record) -> ShakeMap:
    return service.maps.get(
        (stored.digest, stored.received_at),
        lambda: unpack_shakemap(stored.header, maps.read_nodes(connection, stored.event, stored.version)),
    )


def _describe(stored: Record) -> MapVersion:
    header = MapHeader.model_validate(stored.header)
    return MapVersion(
        **vars(header.event),
        **vars(header.revision),
        version=stored.version,
        current=stored.current,
        received_at=stored.received_at,
        grid=header.grid,
        nodes=header.nodes,
        measures=header.measures,
        uncertainty=header.sigmas,
        warnings=header.notices,
    )
