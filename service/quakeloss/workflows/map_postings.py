"""Posting and withdrawing maps. The current map is derived from the postings that stand, so each can be undone."""

from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from quakeloss.errors import InputError
from quakeloss.formats.maps import override_event
from quakeloss.hazard.same_earthquake import difference
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.schemas.alerts import Cause
from quakeloss.schemas.fields import validated
from quakeloss.schemas.maps import EventOverrides, MapPosting, MapVersion, Withdrawal
from quakeloss.store import alerts, jobs, maps, portfolios, sequences
from quakeloss.store.codec import MapHeader, pack_shakemap
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.coverage import map_cells
from quakeloss.workflows.service import Service
from quakeloss.workflows.shakemaps import describe, find_event, find_shakemap, load_shakemap


def post_shakemap(service: Service, caller: Caller, shakemap: ShakeMap, posting: MapPosting) -> tuple[MapVersion, bool]:
    """Gives the stored version, and whether it is new."""
    shakemap = override_event(shakemap, posting)
    event_id = shakemap.event.event_id
    if event_id is None:
        raise InputError("The map names no event. Give event_id.")
    validated(EventOverrides, {"event_id": event_id}, "map's header")
    packed = pack_shakemap(shakemap)

    with service.engine.begin() as connection:
        maps.add_event(connection, event_id)
        event = find_event(connection, event_id)
        maps.lock_event(connection, event)
        before, held = maps.find_map(connection, event_id), maps.find_content(connection, event, packed.digest)
        if held and posting.comcat_product:
            maps.mark_map(connection, event, held.version, comcat_product=posting.comcat_product)
        if held and not _would_change(held, posting):
            return describe(find_shakemap(connection, event_id, held.version)), False

        objection = None
        if before and not posting.force:
            objection = _objection(shakemap, load_shakemap(service, connection, before))
        if held and objection and objection == held.held_aside:
            return describe(held), False
        if held:
            version = held.version
        else:
            if earlier := before or maps.last_withdrawn(connection, event):
                _inherit(packed.header, shakemap, load_shakemap(service, connection, earlier), posting)
            version = maps.add_map(connection, event, packed, posted_by=caller.owner)
            maps.mark_map(connection, event, version, comcat_product=posting.comcat_product)
        if objection:
            maps.mark_map(connection, event, version, held_aside=objection, withdrawn_at=None)
        else:
            maps.add_posting(connection, event, version, forced=posting.force)
        details = {"force": posting.force, "comcat_product": posting.comcat_product, "held_aside": bool(objection)}
        given = {name: value for name, value in details.items() if value}
        record(connection, caller, "post_shakemap", event_id=event_id, version=version, **given)
        _queue_work(service, connection, "shakemap", before, _choose_current(connection, event, event_id))
        return describe(find_shakemap(connection, event_id, version)), held is None


def withdraw_shakemap(service: Service, caller: Caller, event_id: str, version: int) -> Withdrawal:
    with service.engine.begin() as connection:
        event = find_event(connection, event_id)
        maps.lock_event(connection, event)
        current = maps.find_map(connection, event_id)
        if find_shakemap(connection, event_id, version).withdrawn_at is None:
            maps.withdraw_map(connection, event, version)
            if _choose_current(connection, event, event_id):
                _reconsider(service, connection, event_id)
            before, current = current, _choose_current(connection, event, event_id)
            _queue_work(service, connection, "withdrawal", before, current)
            details = {"version": version, "current_version": current and current.version}
            record(connection, caller, "withdraw_shakemap", event_id=event_id, **details)
        withdrawn = describe(find_shakemap(connection, event_id, version))
        return Withdrawal(withdrawn=withdrawn, current_map=describe(current) if current else None)


def _would_change(held: Record, posting: MapPosting) -> bool:
    """Whether posting stored content again can do anything. A retry must not."""
    return bool(held.withdrawn_at or held.held_aside or (posting.force and not (held.current and held.forced)))


def _objection(new: ShakeMap, current: ShakeMap) -> str | None:
    if new.event.scenario and not current.event.scenario:
        return "it is a scenario, and the event has a recorded map"
    reason = difference(new, current)
    return reason and f"it seems to be of another earthquake: {reason}"


def _inherit(header: dict[str, Any], new: ShakeMap, earlier: ShakeMap, posting: MapPosting) -> None:
    """A revision need not repeat what is known of the event, and a raster cannot. The digest leaves this out."""
    same = difference(new, earlier) is None
    if not (same or posting.force):
        return
    names = ["event_time", "magnitude"]  # even for a forced map, since the claims already sent need them
    if same and new.event.scenario == earlier.event.scenario:
        names += ["description", "lon", "lat", "depth_km"]
    known = {name: getattr(earlier.event, name) for name in names if getattr(new.event, name) is None}
    event = replace(new.event, **known)
    if same:  # the event's magnitude can show up wrong units, which the file alone could not
        override_event(replace(new, event=event), posting)
    header.update(MapHeader.model_validate(header).model_copy(update={"event": event}).model_dump(mode="json"))


def _reconsider(service: Service, connection: Connection, event_id: str) -> None:
    """Admit the maps that were held aside only because they differed from one that is now withdrawn."""
    current = load_shakemap(service, connection, find_shakemap(connection, event_id))
    for held in maps.list_held_aside(connection, event_id):
        if _objection(load_shakemap(service, connection, held), current) is None:
            maps.add_posting(connection, held.event, held.version, forced=False)


def _choose_current(connection: Connection, event: int, event_id: str) -> Record | None:
    """Go through the postings that stand, in order of arrival."""
    version, header, decisive = None, None, []
    for posting in maps.list_postings(connection, event):
        posted = MapHeader.model_validate(posting.header)
        if posting.version != version and (header is None or posting.forced or _displaces(posted, header)):
            version, header = posting.version, posted
            decisive.append(posting.id)
    maps.set_current(connection, event, version, decisive)
    return maps.find_map(connection, event_id)


def _displaces(posted: MapHeader, current: MapHeader) -> bool:
    replaces_a_scenario = current.event.scenario and not posted.event.scenario
    return replaces_a_scenario or not posted.revision.predates(current.revision)


def _queue_work(
    service: Service, connection: Connection, cause: Cause, before: Record | None, current: Record | None
) -> None:
    """If the map has changed: an estimate and a check of alerts, for each portfolio that either map touches."""
    either = [stored for stored in (before, current) if stored]
    if not either or (before and current and before.version == current.version):
        return
    cells = {cell for stored in either for cell in map_cells(load_shakemap(service, connection, stored))}
    touched = portfolios.hold_touched(connection, sorted(cells))
    alerts.add_checks(connection, cause, [row.id for row in touched], either[0].event)
    if current:
        event = {"event_id": current.event_id}
        # For one whose sequence has the event's name, only the version says that the event is meant.
        named = dict.fromkeys(
            sequences.owners_of(connection, current.event_id), event | {"shakemap_version": current.version}
        )
        owned = [
            (row.organisation, row.id, named.get(row.organisation, event) | {"portfolio_id": row.portfolio_id})
            for row in touched
        ]
        jobs.add_estimates(connection, owned)
