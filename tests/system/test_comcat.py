"""`fetch` and `watch` against a local server that replays recorded ComCat answers."""

import base64
import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from quakeloss.comcat import ComCat
from quakeloss.errors import InputError, NotFoundError, UnavailableError
from tests.support import User, grid_xml, ok, shared

FEED = "/earthquakes/feed/v1.0/summary/4.5_week.geojson"


class Replay(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.asked.append(url.path)
        trouble = server.trouble.pop(0) if server.trouble else None
        if trouble == "silence":
            server.released.wait(5)
            return
        wanted = parse_qs(url.query).get("eventid", [None])[0]
        body = (
            json.dumps(server.event).encode()
            if f",{wanted}," in server.event["properties"]["ids"]
            else server.files.get(url.path)
        )
        self.send_response(trouble or (200 if body else 404))
        self.end_headers()
        self.wfile.write(body or b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def usgs():
    with ThreadingHTTPServer(("127.0.0.1", 0), Replay) as server:
        server.asked, server.trouble, server.files, server.released = [], [], {}, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


def replay(server, name="nc72282711_napa_2021", grid=None):
    """The grids were not recorded, so small ones stand in at the first product's addresses, with their hashes."""
    server.event = json.loads(shared(f"comcat/{name}.geojson").read_text())
    products = server.event["properties"]["products"]["shakemap"]
    contents, rows = products[0]["contents"], [f"{x} {y} 0.5" for y in (35, 34) for x in (-119, -118)]
    for key, data in (("grid.xml", grid or grid_xml()), ("uncertainty.xml", grid_xml(rows, [("STDPGA", "")]))):
        entry = contents[f"download/{key}"]
        entry["length"], server.files[urlsplit(entry["url"]).path] = len(data), data
        if "sha256" in entry:
            entry["sha256"] = base64.b64encode(hashlib.sha256(data).digest()).decode()
    products.reverse()  # so that the preferred one must be found by its weight
    return products[-1]


@pytest.mark.parametrize("name", ["nc72282711_napa_2021", "ci3144585_northridge_2021", "ci3144585_northridge_older"])
def test_the_preferred_map_is_found_by_an_alias(usgs, name):
    replay(usgs, name)
    source = ComCat(usgs.url)
    listing = source.find(usgs.event["properties"]["ids"].split(",")[1])
    assert listing.event_id == name.partition("_")[0]
    assert source.download(listing)[0].data == grid_xml()


def test_time_outs_and_server_errors_are_tried_again(usgs):
    replay(usgs)
    usgs.trouble += ["silence", 503]
    assert ComCat(usgs.url, timeout=0.5).find("nc72282711").event_id == "nc72282711"
    usgs.trouble += [500, 500]
    with pytest.raises(UnavailableError, match="answered 500"):
        ComCat(usgs.url, retries=1).find("nc72282711")


def test_what_is_missing_damaged_or_elsewhere(usgs):
    product, source = replay(usgs), ComCat(usgs.url)
    with pytest.raises(NotFoundError, match="no event 'nope'"):
        source.find("nope")
    entry = product["contents"]["download/grid.xml"]
    usgs.files[urlsplit(entry["url"]).path] = grid_xml().replace(b"110", b"111")
    with pytest.raises(UnavailableError, match="hash"):
        source.download(source.find("nc72282711"))
    entry["url"] = f"http://localhost:{usgs.server_port}/elsewhere"
    with pytest.raises(InputError, match="another host"):
        source.download(source.find("nc72282711"))
    assert "/elsewhere" not in usgs.asked
    del usgs.event["properties"]["products"]["shakemap"]
    with pytest.raises(NotFoundError, match="no ShakeMap yet"):
        source.find("nc72282711")


def test_fetch_and_watch_post_maps_and_revisions(usgs, live, command, tmp_path):
    user = User(live)
    env = {"QUAKELOSS_URL": live.url, "QUAKELOSS_KEY": user.key, "QUAKELOSS_COMCAT_URL": usgs.url}
    replay(usgs)
    assert "version 1" in command("fetch", "usb000s5tp", "--post", "-o", "napa", **env)
    assert (tmp_path / "napa/grid.xml").read_bytes() == grid_xml()
    command("fetch", "nope", code=4, **env)

    replay(usgs, grid=grid_xml(root='shakemap_version="3"'))
    usgs.event["id"] = "usb000s5tp"  # another network's id has become the preferred one
    small = {"id": "small", "properties": {"mag": 4.6, "types": ",shakemap,"}}
    usgs.files[FEED] = json.dumps({"features": [usgs.event, small]}).encode()
    assert command("watch", "--once", **env).splitlines()[0] == "Event nc72282711: version 2"
    assert ok(user.call("GET", "/shakemaps", params={"event_id": "nc72282711"}))["items"][1]["uncertainty"] == ["pga"]
