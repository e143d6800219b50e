"""ShakeMaps from the USGS's ComCat. Only the command line calls this: the API fetches nothing."""

import base64
import hashlib
import time
from datetime import datetime
from functools import partial
from typing import Annotated, Any, NamedTuple, TypeVar

import httpx
from pydantic import BaseModel, BeforeValidator, ValidationError

import quakeloss
from quakeloss.client.retries import PASSING, with_retries
from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, NotFoundError, TooLargeError, UnavailableError, quoted
from quakeloss.formats.archive import File

USGS = "https://earthquake.usgs.gov"
_LONGEST_S = 600
_Parsed = TypeVar("_Parsed", bound=BaseModel)
_Listed = Annotated[list[str], BeforeValidator(lambda text: [part for part in str(text or "").split(",") if part])]


class _Content(BaseModel):
    url: str = ""
    length: int | None = None
    sha256: str | None = None


class _Product(BaseModel):
    id: str = ""
    source: str = ""
    code: str = ""
    status: str = "UPDATE"
    preferredWeight: float = 0
    updateTime: int = 0
    contents: Annotated[dict[str, _Content], BeforeValidator(lambda given: given or {})] = {}

    @property
    def version_id(self) -> str:
        """ComCat's id for this version of the product, which ends in its time."""
        series = self.id.removesuffix(f":{self.updateTime}") or f"urn:usgs-product:{self.source}:shakemap:{self.code}"
        return f"{series}:{self.updateTime}"


class _Products(BaseModel):
    shakemap: list[_Product] = []


class _Properties(BaseModel):
    mag: float | None = None
    updated: int | None = None
    status: str | None = None
    ids: _Listed = []
    types: _Listed = []
    products: Annotated[_Products, BeforeValidator(lambda given: given or {})] = _Products()


class _Feature(BaseModel):
    id: str
    properties: _Properties

    @property
    def ids(self) -> frozenset[str]:
        return frozenset(name.lower() for name in (self.id, *self.properties.ids))


class _Feed(BaseModel):
    features: list[_Feature]


class _DeletedError(NotFoundError):
    pass


class _NoContentError(NotFoundError):
    pass


class RefusedError(UnavailableError):
    """Status 400: ComCat will not answer the question as it is put, which says nothing of what it holds."""


class Change(NamedTuple):
    """An event in a feed or a search."""

    event_id: str
    ids: frozenset[str]  # all of its ids, in lower case
    updated: int | None  # moves with any of its products


class Listing(NamedTuple):
    """An event as ComCat has it now, with its ShakeMaps not yet downloaded."""

    event_id: str
    ids: frozenset[str]
    updated: int | None
    maps: list[_Product]  # those in force, the preferred one first
    deleted: bool  # whether the event, or any map of it, was deleted

    @property
    def preferred(self) -> str | None:
        """The preferred product's id. Any hash of its grid follows a #, in case a mirror replaces a file in place."""
        if not self.maps:
            return None
        grid = self.maps[0].contents.get("download/grid.xml", _Content())
        return self.maps[0].version_id + (f"#{grid.sha256[:12]}" if grid.sha256 else "")

    def lists(self, version_id: str) -> bool:
        """Whether the product is in force, in that version or a later one."""
        return any(_series(product.version_id) == _series(version_id) for product in self.maps)


def event_of(version_id: str) -> str:
    """A ShakeMap's code is the id that its maker had for the event."""
    return _series(version_id).rpartition(":")[2]


def _series(version_id: str) -> str:
    return version_id.rpartition(":")[0]


class ComCat:
    """`url` may be a mirror. Nothing is asked of any other host, whatever an answer links to."""

    def __init__(self, url: str = USGS, *, timeout: float = 60, retries: int = 4) -> None:
        self._base, self._retries = httpx.URL(url.rstrip("/") + "/"), retries
        self._http = httpx.Client(
            timeout=timeout,
            headers={"User-Agent": f"quakeloss/{quakeloss.__version__}"},
            trust_env=self._base.host not in ("127.0.0.1", "localhost"),
        )

    def look_up(self, event_id: str) -> Listing | None:
        """By any of the event's ids. None if ComCat does not know it."""
        url = self._query(eventid=event_id, includedeleted="true")
        try:
            event = self._json(_Feature, url, f"event {quoted(event_id)}")
        except _DeletedError:
            return Listing(event_id, frozenset({event_id.lower()}), None, [], deleted=True)
        except NotFoundError:
            return None
        by_age = sorted(event.properties.products.shakemap, key=lambda product: product.updateTime)
        latest = {_series(product.version_id): product for product in by_age}.values()
        gone = (event.properties.status or "").lower() == "deleted"
        in_force = [product for product in latest if product.status.upper() != "DELETE" and not gone]
        in_force.sort(key=lambda product: (product.preferredWeight, product.updateTime), reverse=True)
        return Listing(event.id, event.ids, event.properties.updated, in_force, gone or len(in_force) < len(latest))

    def find(self, event_id: str) -> Listing:
        """As `look_up`, for an event that must have a map."""
        listing = self.look_up(event_id)
        if listing is None:
            raise NotFoundError(f"ComCat has no event {quoted(event_id)}.")
        if listing.deleted and not listing.maps:
            raise NotFoundError(f"ComCat has deleted the event {quoted(listing.event_id)} or its ShakeMap.")
        if not listing.maps:
            raise NotFoundError(f"The event {quoted(listing.event_id)} has no ShakeMap yet.")
        return listing

    def download(self, listing: Listing) -> tuple[File, File | None]:
        """The grid and any uncertainty file, each checked against its hash and length."""
        grid = self._file(listing, "grid.xml", "grid.xml.zip")
        if grid is None:
            raise NotFoundError(f"The ShakeMap of {quoted(listing.event_id)} has no grid.xml.")
        return grid, self._file(listing, "uncertainty.xml", "uncertainty.xml.zip")

    def recent(self, magnitude: float) -> list[Change]:
        """The past week's events that have a ShakeMap."""
        feed = "4.5" if magnitude >= 4.5 else "2.5" if magnitude >= 2.5 else "all"
        events = self._json(
            _Feed, self._base.join(f"earthquakes/feed/v1.0/summary/{feed}_week.geojson"), "feed"
        ).features
        return [
            Change(event.id, event.ids, event.properties.updated)
            for event in events
            if (event.properties.mag or 0) >= magnitude and "shakemap" in event.properties.types
        ]

    def changed_since(self, moment: datetime, *, mapped_only: bool = False) -> list[Change]:
        """Events of any age and size, deleted ones too, to which anything has happened.

        ComCat refuses a search that matches over 20,000. `mapped_only` matches far fewer, but misses an event whose
        maps have all gone to another in a split.
        """
        since = moment.strftime("%Y-%m-%dT%H:%M:%S")
        # Without a start time, the search covers only the last 30 days.
        url = self._query(updatedafter=since, starttime="1900-01-01", includedeleted="true")
        if mapped_only:
            url = url.copy_add_param("producttype", "shakemap")
        try:
            events = self._json(_Feed, url, "search").features
        except _NoContentError:
            return []
        return [Change(event.id, event.ids, event.properties.updated) for event in events]

    def _query(self, **parameters: str) -> httpx.URL:
        return self._base.join("fdsnws/event/1/query").copy_merge_params({"format": "geojson", **parameters})

    def _file(self, listing: Listing, *names: str) -> File | None:
        for name in names:
            if content := listing.maps[0].contents.get(f"download/{name}"):
                for _ in range(2):
                    data = self._fetch(self._own(content.url), name)
                    digest = hashlib.sha256(data)
                    stated = (None, base64.b64encode(digest.digest()).decode(), digest.hexdigest())
                    if content.sha256 in stated and content.length in (None, len(data)):
                        return File(name, data)
                raise UnavailableError(f"The download of {name} does not match ComCat's hash or length, twice.")
        return None

    def _own(self, link: str) -> httpx.URL:
        url = self._base.join(link.removeprefix(USGS + "/"))
        if (url.scheme, url.netloc) != (self._base.scheme, self._base.netloc):
            raise InputError(f"ComCat links to another host, {quoted(url.host)}, which is not followed.")
        return url

    def _json(self, kind: type[_Parsed], url: httpx.URL, what: str) -> _Parsed:
        try:
            return kind.model_validate_json(self._fetch(url, what))
        except ValidationError:
            raise UnavailableError(f"ComCat's answer for the {what} is not the GeoJSON that it documents.") from None

    def _fetch(self, url: httpx.URL, what: str) -> bytes:
        for _ in range(5):
            response = with_retries(partial(self._read, url), self._retries, (500, *PASSING))
            if not response.has_redirect_location:
                break
            url = self._own(str(url.join(response.headers["location"])))
        if absence := {204: _NoContentError, 404: NotFoundError, 409: _DeletedError}.get(response.status_code):
            raise absence(f"ComCat has no {what} (status {response.status_code}).")
        if response.status_code == 400:
            raise RefusedError(f"ComCat refused the request for the {what} (status 400).")
        if response.status_code != 200:
            raise UnavailableError(f"ComCat answered {response.status_code} for the {what}.")
        return response.content

    def _read(self, url: httpx.URL) -> httpx.Response:
        body, deadline = bytearray(), time.monotonic() + _LONGEST_S
        with self._http.stream("GET", url) as response:
            for block in response.iter_bytes():
                body += block
                if len(body) > LIMITS.upload_bytes:
                    raise TooLargeError(f"ComCat's answer is larger than the limit of {LIMITS.upload_bytes:,} bytes.")
                if time.monotonic() > deadline:
                    raise UnavailableError(f"ComCat's answer took more than {_LONGEST_S} s.")
        kept: Any = {name: value for name, value in response.headers.items() if name in ("location", "retry-after")}
        return httpx.Response(response.status_code, headers=kept, content=bytes(body))
