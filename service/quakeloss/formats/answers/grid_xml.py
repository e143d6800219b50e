"""A map as grid.xml, in ShakeMap 4's layout with the sigmas in the same file."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import polars as pl

from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import UNITS

_FIELDS = {
    "mmi": "MMI",
    "pga": "PGA",
    "pgv": "PGV",
    "sa03": "PSA03",
    "sa10": "PSA10",
    "sa30": "PSA30",
    "distance": "RRUP",
}


def write_grid_xml(shakemap: ShakeMap) -> bytes:
    grid, event = shakemap.nodes, shakemap.event
    assert isinstance(grid, Grid)
    lon, lat = grid.coordinates()
    columns = [("LON", "dd", lon), ("LAT", "dd", lat)]
    columns += [
        (name, UNITS[m].replace("MMI", "intensity"), shakemap.medians[m])
        for m, name in _FIELDS.items()
        if m in shakemap.medians
    ]
    columns += [(f"STD{name}", "", shakemap.sigmas[m]) for m, name in _FIELDS.items() if m in shakemap.sigmas]

    root = Element("shakemap_grid", xmlns="http://earthquake.usgs.gov/eqcenter/shakemap")
    _set(root, event_id=event.event_id, shakemap_event_type="SCENARIO" if event.scenario else "ACTUAL")
    _set(
        SubElement(root, "event"),
        event_id=event.event_id,
        magnitude=event.magnitude,
        depth=event.depth_km,
        lat=event.lat,
        lon=event.lon,
        event_timestamp=event.event_time and event.event_time.isoformat(),
        event_description=event.description,
    )
    spacing = {
        "nominal_lon_spacing": grid.width / (grid.nlon - 1),
        "nominal_lat_spacing": (grid.lat_max - grid.lat_min) / (grid.nlat - 1),
    }
    _set(SubElement(root, "grid_specification"), **vars(grid), **spacing)
    for index, (name, units, _) in enumerate(columns, 1):
        _set(SubElement(root, "grid_field"), index=index, name=name, units=units)
    rows = pl.DataFrame({name: values.ravel() for name, _, values in columns})
    SubElement(root, "grid_data").text = "\n" + rows.write_csv(separator=" ", include_header=False, float_precision=4)
    indent(root, "")
    return tostring(root, "UTF-8", xml_declaration=True)


def _set(element: Element, **attributes: object) -> None:
    element.attrib.update({name: str(value) for name, value in attributes.items() if value is not None})
