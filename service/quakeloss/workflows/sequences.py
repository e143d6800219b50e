"""Keeping an organisation's sequences, and joining their maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from quakeloss.errors import InputError, NotFoundError, OptionError, quoted
from quakeloss.hazard.sequence import SequenceMap
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.schemas.estimates import Shock
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.sequences import SequenceRecord, SequenceRequest
from quakeloss.store import maps, sequences
from quakeloss.store.database import reading
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.service import Service
from quakeloss.workflows.shakemaps import find_event, find_shakemap, load_shakemap


@dataclass(frozen=True)
class Shocks:
    """A sequence, with the current map of each of its shocks."""

    sequence: Record
    maps: Sequence[Record]
    namesake: int | None = None  # the current version of the map of an event that has taken the sequence's name
    fed: Sequence[str] = ()  # the shocks under whose own ids a portfolio has evidence

    @property
    def key(self) -> object:
        maps = [(row.event_id, row.version, row.digest, row.received_at) for row in self.maps]
        return self.sequence.policy_hours, maps, self.namesake, tuple(self.fed)

    def for_portfolio(self, connection: Connection, portfolio: int) -> "Shocks":
        return replace(self, fed=sequences.fed_events(connection, portfolio, self.sequence.event_ids))

    def shakemap(self, service: Service, connection: Connection) -> SequenceMap:
        def named(row: Record) -> ShakeMap:
            shakemap = load_shakemap(service, connection, row)
            return replace(shakemap, event=replace(shakemap.event, event_id=row.event_id))

        return SequenceMap.of(self.sequence.sequence_id, list(map(named, self.maps)), self.sequence.policy_hours)

    def described(self) -> list[Shock]:
        shocks = (
            Shock(event_id=row.event_id, event_time=row.header["event"]["event_time"], shakemap_version=row.version)
            for row in self.maps
        )
        return sorted(shocks, key=lambda shock: shock.event_time)

    def notices(self) -> list[Notice]:
        message = (
            f"The claims or samples that were sent under {some(self.fed)} are not used for the sequence. "
            f"Send the whole feed under {quoted(self.sequence.sequence_id)}."
        )
        return [Notice("evidence_on_shock", message)] * bool(self.fed) + self.name_notices()

    def name_notices(self) -> list[Notice]:
        message = (
            f"This is of your sequence {quoted(self.sequence.sequence_id)}, and not of the event that an agency has "
            f"since posted under that name. For the event, add shakemap_version={self.namesake}. To send claims on "
            "it, put it in a sequence with another name."
        )
        return [Notice("name_shared", message)] if self.namesake else []


def event_name_notice(event_id: str) -> Notice:
    message = (
        f"This is of the event {quoted(event_id)}, and not of your sequence of that name. "
        "For the sequence, leave out shakemap_version."
    )
    return Notice("name_shared", message)


def put_sequence(
    service: Service, caller: Caller, sequence_id: str, request: SequenceRequest
) -> tuple[SequenceRecord, bool]:
    """Gives the stored sequence, and whether it is new. Its claims are kept when its shocks change."""
    with service.engine.begin() as connection:
        held = sequences.find_sequence(connection, caller.owner, sequence_id)
        if held is None and maps.find_event(connection, sequence_id) is not None:
            raise InputError(f"{quoted(sequence_id)} is the id of an event. Give the sequence a name of its own.")
        if held is None:
            sequences.clear_leftovers(connection, caller.owner, sequence_id)
        sequences.put_sequence(connection, caller.owner, sequence_id, request.event_ids, request.policy_hours)
        stored = _find(connection, caller, sequence_id)
        shocks = Shocks(stored, [find_shakemap(connection, shock) for shock in request.event_ids])
        shocks.shakemap(service, connection)  # for its refusals
        record(connection, caller, "put_sequence", sequence_id=sequence_id, **dict(request))
    return _describe(stored), held is None


def get_sequence(service: Service, caller: Caller, sequence_id: str) -> SequenceRecord:
    with reading(service.engine) as connection:
        return _describe(_find(connection, caller, sequence_id))


def list_sequences(service: Service, caller: Caller, paging: Paging) -> Page[SequenceRecord]:
    with service.engine.connect() as connection:
        rows, total = sequences.list_sequences(connection, caller.owner, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def delete_sequence(service: Service, caller: Caller, sequence_id: str) -> None:
    with service.engine.begin() as connection:
        stored = _find(connection, caller, sequence_id)
        if sequences.has_evidence(connection, stored.event):
            raise InputError(
                f"The sequence {quoted(sequence_id)} has claims or samples. If they are not needed, "
                "DELETE /evidence for each portfolio first."
            )
        sequences.delete_sequence(connection, stored.event)
        record(connection, caller, "delete_sequence", sequence_id=sequence_id)


def current_shakemap(service: Service, caller: Caller, event_id: str) -> ShakeMap:
    """Of an event, or of one of the caller's sequences."""
    with reading(service.engine) as connection:
        if shocks := find_shocks(connection, caller, event_id):
            return shocks.shakemap(service, connection)
        return load_shakemap(service, connection, find_shakemap(connection, event_id))


def event_of(connection: Connection, caller: Caller, event_id: str) -> int:
    """The number that evidence is kept under. An organisation's own sequence goes before an event of that name."""
    own = sequences.find_sequence(connection, caller.owner, event_id)
    return own.event if own else find_event(connection, event_id)


def find_shocks(connection: Connection, caller: Caller, event_id: str, version: int | None = None) -> Shocks | None:
    """None unless the id is one of the caller's sequences. With a map's `version` it means any event of that name."""
    sequence = sequences.find_sequence(connection, caller.owner, event_id)
    if sequence is None:
        return None
    if version is not None:
        if maps.find_event(connection, event_id) is not None:
            return None
        raise OptionError("A sequence follows each shock's current map, so it takes no shakemap_version.")
    namesake = maps.find_map(connection, event_id)
    shocks = [find_shakemap(connection, shock) for shock in sequence.event_ids]
    return Shocks(sequence, shocks, namesake.version if namesake else None)


def _find(connection: Connection, caller: Caller, sequence_id: str) -> Record:
    if found := sequences.find_sequence(connection, caller.owner, sequence_id):
        return found
    raise NotFoundError(f"There is no sequence {quoted(sequence_id)}.")


def _describe(stored: Record) -> SequenceRecord:
    return SequenceRecord(**stored._asdict())
