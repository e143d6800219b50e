"""What the USGS's GeoJSON products share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator

from quakeloss.formats.maps.grid_xml import number_or_none, time_or_none
from quakeloss.hazard.shakemap import Event

# A number may come as a number or as text, and no value as null, "null" or "nan".
Loose = Annotated[str, BeforeValidator(lambda value: "" if value is None else str(value).strip())]


class Metadata(BaseModel):
    """Only some files name their event."""

    eventid: Loose = ""
    time: Loose = ""
    magnitude: Loose = ""
    longitude: Loose = ""
    latitude: Loose = ""
    depth: Loose = ""

    def event(self) -> Event:
        return Event(
            event_id=self.eventid or None,
            event_time=time_or_none(self.time),
            magnitude=number_or_none(self.magnitude),
            lon=number_or_none(self.longitude),
            lat=number_or_none(self.latitude),
            depth_km=number_or_none(self.depth),
        )


def geometry_type(collection: dict[str, Any]) -> str:
    """That of the first feature, which tells the products apart. Empty if there is none."""
    try:
        return str(collection["features"][0]["geometry"]["type"])
    except (LookupError, TypeError):
        return ""
