"""A grid as JSON."""

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError
from quakeloss.formats.maps.measures import check_size, convert_medians, convert_sigmas
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, Revision, ShakeMap
from quakeloss.schemas.fields import validated
from quakeloss.schemas.map_bodies import JsonGrid


def read_grid_json(value: object) -> ShakeMap:
    source = validated(JsonGrid, value, "JSON grid")
    grid = Grid(source.lon_min, source.lon_max, source.lat_min, source.lat_max, source.nlon, source.nlat)
    check_size(grid)

    def nodes(name: str, values: list[float | None]) -> Array:
        if len(values) != grid.nlon * grid.nlat:
            raise InputError(
                f"The JSON grid's {name} has {len(values):,} values, but {grid.nlon} x {grid.nlat} nodes "
                f"need {grid.nlon * grid.nlat:,}."
            )
        return np.array(values, dtype=float).reshape(grid.shape)

    fields = source.fields.items()
    medians, notices = convert_medians({m: (field.units, nodes(m, field.values)) for m, field in fields})
    return ShakeMap(
        event=Event(**source.model_dump(include={"event_id", "event_time", "magnitude", "description", "scenario"})),
        nodes=grid,
        medians=medians,
        sigmas=convert_sigmas({m: nodes(f"sigma of {m}", f.sigma) for m, f in fields if f.sigma is not None}),
        revision=Revision(agency_version=source.shakemap_version),
        notices=tuple(notices),
    )
