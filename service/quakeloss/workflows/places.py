"""Loading places, and reading the current ones."""

from collections.abc import Sequence

from sqlalchemy import Connection

from quakeloss.formats.archive import File
from quakeloss.formats.places import read_places
from quakeloss.places.table import PACKAGED, Places
from quakeloss.schemas.places import PlacesVersion
from quakeloss.store import places
from quakeloss.store.codec import pack_places, unpack_places
from quakeloss.store.database import reading
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.service import Service


def load_places(service: Service, caller: Caller, files: Sequence[File], *, replace: bool = False) -> PlacesVersion:
    """All the files are stored as one version, or none is. Replacing with no files leaves the packaged points."""
    with service.engine.begin() as connection:
        places.lock_places(connection)
        loaded, notices = read_places(files, PACKAGED if replace else current_places(service, connection))
        packed, stored = pack_places(loaded), places.find_current(connection)
        if packed.digest != (stored.digest if stored else pack_places(PACKAGED).digest):
            stored = places.add_version(connection, digest=packed.digest, header=packed.header, rows=packed.table)
            record(connection, caller, "put_places", version=stored.version)
        return _describe(stored).model_copy(update={"warnings": notices})


def get_places(service: Service) -> PlacesVersion:
    with reading(service.engine) as connection:
        return _describe(places.find_current(connection))


def current_places(service: Service, connection: Connection) -> Places:
    if (stored := places.find_current(connection)) is None:
        return PACKAGED
    return service.places.get(
        (stored.digest, stored.version),
        lambda: unpack_places(places.read_rows(connection, stored.version), stored.version),
    )


def read_current_places(service: Service) -> Places:
    with reading(service.engine) as connection:
        return current_places(service, connection)


def _describe(stored: Record | None) -> PlacesVersion:
    if stored is None:
        return PlacesVersion()
    return PlacesVersion(**stored.header, version=stored.version, received_at=stored.received_at)
