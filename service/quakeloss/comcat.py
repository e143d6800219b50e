"""ShakeMaps from the USGS's ComCat. Only the command line calls this: the API fetches nothing."""

import base64
import hashlib
import time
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
    status: str = "UPDATE"
    preferredWeight: float = 0
    updateTime: int = 0
    contents: Annotated[dict[str, _Content], BeforeValidator(lambda given: given or {})] = {}


class _Products(BaseModel):
    shakemap: list[_Product] = []


class _Properties(BaseModel):
    mag: float | None = None
    updated: int | None = None
    ids: _Listed = []
    types: _Listed = []
    products: _Products = _Products()


class _Feature(BaseModel):
    id: str
    properties: _Properties


class _Feed(BaseModel):
    features: list[_Feature]


class Listing(NamedTuple):
    """An event's preferred ShakeMap, not yet downloaded."""

    event_id: str
    aliases: list[str]
    product: _Product

    @property
    def revision(self) -> tuple[str, int]:
        return self.product.id, self.product.updateTime


class ComCat:
    """`url` may be a mirror. Nothing is asked of any other host, whatever an answer links to."""

    def __init__(self, url: str = USGS, *, timeout: float = 60, retries: int = 4) -> None:
        self._base, self._retries = httpx.URL(url.rstrip("/") + "/"), retries
        self._http = httpx.Client(
            timeout=timeout,
            headers={"User-Agent": f"quakeloss/{quakeloss.__version__}"},
            trust_env=self._base.host not in ("127.0.0.1", "localhost"),
        )

    def find(self, event_id: str) -> Listing:
        """By any of the event's ids."""
        url = self._base.join("fdsnws/event/1/query").copy_merge_params({"format": "geojson", "eventid": event_id})
        event = self._json(_Feature, url, f"event {quoted(event_id)}")
        products = [product for product in event.properties.products.shakemap if product.status.upper() != "DELETE"]
        if not products:
            raise NotFoundError(f"The event {quoted(event.id)} has no ShakeMap yet.")
        return Listing(event.id, event.properties.ids, max(products, key=lambda p: (p.preferredWeight, p.updateTime)))

    def download(self, listing: Listing) -> tuple[File, File | None]:
        """The grid and any uncertainty file, each checked against its hash and length."""
        grid = self._file(listing, "grid.xml", "grid.xml.zip")
        if grid is None:
            raise NotFoundError(f"The ShakeMap of {quoted(listing.event_id)} has no grid.xml.")
        return grid, self._file(listing, "uncertainty.xml", "uncertainty.xml.zip")

    def recent(self, magnitude: float) -> dict[str, int | None]:
        """The past week's events that have a ShakeMap, with when each last changed."""
        feed = "4.5" if magnitude >= 4.5 else "2.5" if magnitude >= 2.5 else "all"
        events = self._json(
            _Feed, self._base.join(f"earthquakes/feed/v1.0/summary/{feed}_week.geojson"), "feed"
        ).features
        return {
            event.id: event.properties.updated
            for event in events
            if (event.properties.mag or 0) >= magnitude and "shakemap" in event.properties.types
        }

    def _file(self, listing: Listing, *names: str) -> File | None:
        for name in names:
            if content := listing.product.contents.get(f"download/{name}"):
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
        if response.status_code in (204, 400, 404, 409):  # the last is a deleted event
            raise NotFoundError(f"ComCat has no {what} (status {response.status_code}).")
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
