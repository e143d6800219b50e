"""Posting and listing maps."""

from dataclasses import asdict

import numpy as np
from sqlalchemy import Connection

from quakeloss.errors import InputError, NoMapError, quoted
from quakeloss.formats.maps import override_event
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.intensity import intensity
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES, UNITS
from quakeloss.schemas.fields import validated
from quakeloss.schemas.map_bodies import JsonField, JsonGrid
from quakeloss.schemas.maps import EventOverrides, MapVersion
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.shaking import Measure
from quakeloss.store import jobs, maps, portfolios
from quakeloss.store.codec import MapHeader, pack_shakemap, unpack_shakemap
from quakeloss.store.database import reading
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.coverage import map_cells
from quakeloss.workflows.service import Service


def post_shakemap(
    service: Service, caller: Caller, shakemap: ShakeMap, overrides: EventOverrides
) -> tuple[MapVersion, bool]:
    """Gives the stored version, and whether it is new."""
    shakemap = override_event(shakemap, overrides)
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
    raise NoMapError(f"There is no {which} for the event {quoted(event_id)}.")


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
        grid=asdict(header.grid) if header.grid else None,
        nodes=header.nodes,
        measures=header.measures,
        uncertainty=header.sigmas,
        warnings=header.notices,
    )
