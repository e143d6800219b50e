"""Finding, listing and loading maps."""

from dataclasses import asdict

import numpy as np
from sqlalchemy import Connection

from quakeloss.errors import InputError, NoMapError, quoted
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.intensity import intensity
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES, UNITS
from quakeloss.schemas.map_bodies import JsonField, JsonGrid
from quakeloss.schemas.maps import EventsQuery, MapVersion
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.shaking import Measure
from quakeloss.store import maps
from quakeloss.store.codec import MapHeader, unpack_shakemap
from quakeloss.store.tables import Record
from quakeloss.workflows.service import Service


def list_events(service: Service, query: EventsQuery) -> Page[MapVersion]:
    with service.engine.connect() as connection:
        rows, total = maps.list_events(connection, **query.model_dump())
    return Page(items=list(map(describe, rows)), total=total)


def list_shakemaps(service: Service, event_id: str, paging: Paging) -> Page[MapVersion]:
    with service.engine.connect() as connection:
        find_event(connection, event_id)
        rows, total = maps.list_maps(connection, event_id, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(describe, rows)), total=total)


def get_shaking(shakemap: ShakeMap, event_id: str, measure: Measure | None, window: Grid) -> JsonGrid:
    """The map at the window's nodes. The default is MMI, converted from another measure if need be."""
    source = measure or next((name for name in ("mmi", *MEASURES) if name in shakemap.measures), "mmi")
    if source not in shakemap.measures:
        raise InputError(f"The map has no {source}. It has: {', '.join(shakemap.measures)}.")
    values = shakemap.median(source, *(axis.ravel() for axis in window.coordinates()))
    values = (values if measure else intensity(source, values)).round(3)
    field = JsonField(units=UNITS[measure or "mmi"], values=np.where(np.isnan(values), None, values).tolist())  # type: ignore[call-overload]
    return JsonGrid(event_id=event_id, **vars(window), fields={measure or "mmi": field})


def find_event(connection: Connection, event_id: str) -> int:
    """The event's number, whether or not it has a current map."""
    if (event := maps.find_event(connection, event_id)) is None:
        raise NoMapError(f"There is no ShakeMap for the event {quoted(event_id)}.")
    return event


def find_shakemap(connection: Connection, event_id: str, version: int | None = None) -> Record:
    if found := maps.find_map(connection, event_id, version):
        return found
    if version is not None:
        raise NoMapError(f"There is no ShakeMap version {version} for the event {quoted(event_id)}.")
    find_event(connection, event_id)
    waiting = [f" Version {held.version} is held aside." for held in maps.list_held_aside(connection, event_id)]
    raise NoMapError(
        f"The event {quoted(event_id)} has no current ShakeMap, since its maps were withdrawn.{''.join(waiting[-1:])} "
        "Claims are kept, and estimates resume when a map is posted. The option shakemap_version replays an old one."
    )


def load_shakemap(service: Service, connection: Connection, stored: Record) -> ShakeMap:
    return service.maps.get(
        (stored.digest, stored.received_at),
        lambda: unpack_shakemap(stored.header, maps.read_nodes(connection, stored.event, stored.version)),
    )


def describe(stored: Record) -> MapVersion:
    header = MapHeader.model_validate(stored.header)
    advice = "Post it under its own event_id, or again with force=true to make it current."
    held = Notice("held_aside", f"The map is stored but not used, because {stored.held_aside}. {advice}")
    return MapVersion(
        **vars(header.event),
        **vars(header.revision),
        version=stored.version,
        current=stored.current,
        held_aside=stored.held_aside is not None,
        forced=stored.forced,
        withdrawn_at=stored.withdrawn_at,
        comcat_product=stored.comcat_product,
        received_at=stored.received_at,
        grid=asdict(header.grid) if header.grid else None,
        nodes=header.nodes,
        measures=header.measures,
        uncertainty=header.sigmas,
        warnings=[*header.notices, held] if stored.held_aside else header.notices,
    )
