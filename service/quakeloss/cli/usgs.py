"""ShakeMaps from the USGS."""

import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import plain, progress_bar, say, show_json
from quakeloss.cli.remote import show_posted
from quakeloss.client import Client
from quakeloss.comcat import USGS, ComCat, Listing
from quakeloss.errors import InputError, NotFoundError, UnavailableError
from quakeloss.formats.archive import File
from quakeloss.schemas.maps import MapVersion

Mirror = Annotated[str, typer.Option("--comcat", envvar="QUAKELOSS_COMCAT_URL", help="ComCat, or a mirror of it.")]
Timeout = Annotated[float, typer.Option(min=0.1, help="Seconds of silence before a request is tried again.")]


def fetch(
    event: Annotated[str, typer.Argument(help="Any of the event's ComCat ids, such as ci3144585.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            file_okay=False,
            help="Folder for the files.",
            show_default="the event's id, unless posting",
        ),
    ] = None,
    post: Annotated[bool, typer.Option("--post", help="Post it to the service.")] = False,
    comcat: Mirror = USGS,
    timeout: Timeout = 60,
    url: arg.Url = None,
    key: arg.Key = None,
    as_json: arg.Json = False,
) -> None:
    """Get an event's preferred ShakeMap from ComCat."""
    source, client = ComCat(comcat, timeout=timeout), Client(url, key) if post else None
    with progress_bar("Downloading"):
        listing = source.find(event)
        files = source.download(listing)
    saved = []
    if output or not post:
        folder = output or Path(re.sub(r"[^\w-]", "_", listing.event_id))
        folder.mkdir(parents=True, exist_ok=True)
        for file in filter(None, files):
            (folder / file.name).write_bytes(file.data)
            saved.append(str(folder / file.name))
    posted = client and _post(client, listing, *files)
    if as_json:
        return show_json({"event_id": listing.event_id, "files": saved, "posted": posted})
    for path in saved:
        say(path)
    return show_posted(posted) if posted else None


@arg.with_client
def watch(
    client: Client,
    min_magnitude: Annotated[float, typer.Option(help="Smaller events are passed over.")] = 5.5,
    interval: Annotated[float, typer.Option(min=0.1, help="Seconds between looks at the feed.")] = 60,
    once: Annotated[bool, typer.Option("--once", help="Look once and stop, as from cron.")] = False,
    comcat: Mirror = USGS,
    timeout: Timeout = 60,
    as_json: arg.Json = False,
) -> None:
    """Follow the USGS feed, and post each new ShakeMap and revision."""
    watcher = _Watcher(ComCat(comcat, timeout=timeout), client, min_magnitude)
    while True:
        failures = []
        for outcome in watcher.look():
            if isinstance(outcome, MapVersion):
                (show_json if as_json else show_posted)(outcome)
            else:
                failures.append(outcome)
                print(f"Warning: {plain(outcome)}", file=sys.stderr)
        if once:
            raise typer.Exit(5 if failures else 0)
        time.sleep(interval)


class _Watcher:
    """It remembers nothing between runs, and needs not: posting a map again changes nothing."""

    def __init__(self, source: ComCat, client: Client, magnitude: float) -> None:
        self._source, self._client, self._magnitude = source, client, magnitude
        self._updated: dict[str, int | None] = {}
        self._revision: dict[str, tuple[str, int]] = {}

    def look(self) -> Iterator[MapVersion | str]:
        """What was posted, and what went wrong. An event that fails is tried again next time."""
        try:
            recent = self._source.recent(self._magnitude)
        except (UnavailableError, NotFoundError, InputError) as error:
            yield str(error)
            return
        for event_id, updated in recent.items():
            if updated is None or self._updated.get(event_id) != updated:
                try:
                    listing = self._source.find(event_id)
                    if self._revision.get(event_id) != listing.revision:
                        yield _post(self._client, listing, *self._source.download(listing))
                    self._updated[event_id], self._revision[event_id] = updated, listing.revision
                except (UnavailableError, NotFoundError, InputError) as error:
                    yield f"{event_id}: {error}"


def _post(client: Client, listing: Listing, grid: File, uncertainty: File | None) -> MapVersion:
    """Under the id that the service knows already, since an event's preferred id can change and claims must follow."""
    known = [event.event_id for event in client.events() if event.event_id in (listing.event_id, *listing.aliases)]
    event_id = known[-1] if known else listing.event_id
    return client.post_shakemap(grid.data, uncertainty=uncertainty and uncertainty.data, event_id=event_id)
