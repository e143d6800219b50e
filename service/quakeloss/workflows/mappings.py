"""Saving reading options, so that next week's file is read as this week's was."""

from quakeloss.errors import InputError, NotFoundError, quoted
from quakeloss.formats.tables import check_options
from quakeloss.schemas.mappings import SavedMapping
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.reading import Reading, ReadingOptions
from quakeloss.store import mappings
from quakeloss.store.database import reading
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.service import Service

_MOST_CHARACTERS = 50_000


def put_mapping(
    service: Service, caller: Caller, mapping_id: str, options: ReadingOptions
) -> tuple[SavedMapping, bool]:
    """Gives what was saved, and whether its name is new."""
    check_options(Reading(**dict(options)))
    if len(text := options.model_dump_json()) > _MOST_CHARACTERS or "\\u0000" in text:
        raise InputError(f"A mapping may hold at most {_MOST_CHARACTERS:,} characters, and no zero byte.")
    with service.engine.begin() as connection:
        new = mappings.find_mapping(connection, caller.owner, mapping_id) is None
        stored = mappings.put_mapping(connection, caller.owner, mapping_id, options.model_dump(exclude_defaults=True))
        record(connection, caller, "put_mapping", mapping_id=mapping_id)
    return _describe(stored), new


def get_mapping(service: Service, caller: Caller, mapping_id: str) -> SavedMapping:
    with reading(service.engine) as connection:
        if stored := mappings.find_mapping(connection, caller.owner, mapping_id):
            return _describe(stored)
    raise _missing(mapping_id)


def with_saved(service: Service, caller: Caller, given: Reading) -> Reading:
    return get_mapping(service, caller, given.mapping).under(given) if given.mapping else given


def list_mappings(service: Service, caller: Caller, paging: Paging) -> Page[SavedMapping]:
    with reading(service.engine) as connection:
        rows, total = mappings.list_mappings(connection, caller.owner, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def delete_mapping(service: Service, caller: Caller, mapping_id: str) -> None:
    with service.engine.begin() as connection:
        if not mappings.delete_mapping(connection, caller.owner, mapping_id):
            raise _missing(mapping_id)
        record(connection, caller, "delete_mapping", mapping_id=mapping_id)


def _describe(stored: Record) -> SavedMapping:
    return SavedMapping(mapping_id=stored.mapping_id, saved_at=stored.saved_at, **stored.options)


def _missing(mapping_id: str) -> NotFoundError:
    return NotFoundError(f"There is no mapping {quoted(mapping_id)}.")
