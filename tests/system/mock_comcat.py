"""A ComCat on loopback that keeps products and answers as the USGS's event service does."""

import json
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from tests.support import grid_xml


def now_ms():
    return time.time_ns() // 10**6


def grid_of(value, made):
    """`value` names the map: it is the shaking everywhere. `made` is a day of January 2020."""
    rows = [f"{point} {value}" for point in ("-119 35", "-118 35", "-119 34", "-118 34")]
    return grid_xml(rows, root=f'shakemap_version="1" process_timestamp="2020-01-{made:02}T00:00:00"')


@dataclass
class Event:
    ids: list  # the preferred one first
    magnitude: float = 6.7
    age_days: float = 1
    deleted: bool = False
    maps: dict = field(default_factory=dict)  # by source and code
    updated: int = field(default_factory=now_ms)

    def change(self, **changes):
        vars(self).update(changes, updated=max(now_ms(), self.updated + 1))

    def send(self, source, value=None, *, made=10, weight=100, code=None):
        """A version of a product. With no value it is a deletion."""
        self.change()
        code = code or next((code for sender, code in self.maps if sender == source), self.ids[0])
        self.maps[source, code] = {
            "id": f"urn:usgs-product:{source}:shakemap:{code}:{self.updated}",
            "source": source,
            "code": code,
            "updateTime": self.updated,
            "status": "UPDATE" if value else "DELETE",
            "preferredWeight": weight,
            "grid": value and grid_of(value, made),
        }

    def weigh(self, source, weight):
        """As an operator's trump does, which leaves the product's time as it was."""
        self.change()
        next(product for (sender, _), product in self.maps.items() if sender == source)["preferredWeight"] = weight

    def feature(self, include_deleted, detail=False):
        maps = [product for product in self.maps.values() if include_deleted or product["grid"]]
        properties = {
            "mag": self.magnitude,
            "updated": self.updated,
            "status": "deleted" if self.deleted else "reviewed",
            "ids": f",{','.join(self.ids)},",
            "types": ",origin," + "shakemap," * any(product["grid"] for product in maps),
        }
        if detail:
            maps.sort(key=lambda product: (product["preferredWeight"], product["updateTime"]), reverse=True)
            properties["products"] = {"shakemap": list(map(listed, maps))} if maps else {}
        return {"type": "Feature", "id": self.ids[0], "properties": properties}


def listed(product):
    contents = product["grid"] and {"download/grid.xml": {"url": f"/product/{product['id']}/grid.xml"}}
    return {name: value for name, value in product.items() if name != "grid"} | {"contents": contents or []}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        url = urlsplit(self.path)
        broken = any(part in self.path for part in self.server.broken)
        status, body = (self.server.failure, None) if broken else self.answer(url.path, dict(parse_qsl(url.query)))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def answer(self, path, query):
        events, deleted_too = self.server.events, query.get("includedeleted") == "true"
        if path.startswith("/product/"):
            grids = (p["grid"] for event in events for p in event.maps.values() if p["id"] == path.split("/")[2])
            return next(((200, grid) for grid in grids if grid), (404, None))
        if path.endswith("4.5_week.geojson"):
            found = [event for event in events if event.age_days < 7 and event.magnitude >= 4.5 and not event.deleted]
        elif "eventid" in query:
            event = next((event for event in events if query["eventid"].lower() in event.ids), None)
            if event is None or (event.deleted and not deleted_too):
                return (409 if event else 404), None
            return 200, event.feature(deleted_too, detail=True)
        else:
            since = datetime.fromisoformat(query["updatedafter"]).replace(tzinfo=UTC).timestamp() * 1000
            found = [event for event in events if event.updated > since and (deleted_too or not event.deleted)]
            found = [event for event in found if "starttime" in query or event.age_days < 30]
            found = [event for event in found if event.maps or "producttype" not in query]
            if len(found) > self.server.most_matches:
                return 400, None
        return 200, {"features": [event.feature(deleted_too) for event in found]}

    def log_message(self, *_):
        pass


@contextmanager
def mock_comcat():
    """A request whose path holds any text in `broken` gets the status `failure`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.events, server.asked, server.broken = [], [], []
        server.failure, server.most_matches = 500, 20_000
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
