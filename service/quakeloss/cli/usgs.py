"""ShakeMaps from the USGS."""

import re
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import plain, progress_bar, say, show_json
from quakeloss.cli.maps import show_posted, show_withdrawal
from quakeloss.cli.watcher import Watcher, post_preferred
from quakeloss.client import Client
from quakeloss.comcat import USGS, ComCat
from quakeloss.schemas.maps import MapVersion
from quakeloss.schemas.notices import Notice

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
    posted = None
    if client:
        held = client.events(include_unmapped=True)
        known = [one.event_id for one in reversed(held) if one.event_id.lower() in listing.ids]
        posted, *_ = (post_preferred(client, name, listing, *files) for name in known or [listing.event_id])
    if as_json:
        return show_json({"event_id": listing.event_id, "files": saved, "posted": posted})
    for path in saved:
        say(path)
    return show_posted(posted) if posted else None


@arg.with_client
def watch(
    client: Client,
    min_magnitude: Annotated[float, typer.Option(help="Smaller events are passed over, unless stored already.")] = 5.5,
    interval: Annotated[float, typer.Option(min=0.1, help="Seconds between looks at the feed.")] = 60,
    once: Annotated[bool, typer.Option("--once", help="Look once and stop, as from cron.")] = False,
    comcat: Mirror = USGS,
    timeout: Timeout = 60,
    as_json: arg.Json = False,
) -> None:
    """Follow the USGS: post new events, and keep each stored event on the map that ComCat prefers."""
    watcher = Watcher(ComCat(comcat, timeout=timeout), client, min_magnitude)
    while True:
        failures = []
        for outcome in watcher.look():
            if isinstance(outcome, str):
                failures.append(outcome)
                print(f"Warning: {plain(outcome)}", file=sys.stderr)
            elif isinstance(outcome, Notice):
                print(f"Warning: {plain(outcome.message)}", file=sys.stderr)
            elif as_json:
                show_json(outcome if isinstance(outcome, MapVersion) else outcome.withdrawn)
            elif isinstance(outcome, MapVersion):
                show_posted(outcome)
            else:
                show_withdrawal(outcome)
        if once:
            raise typer.Exit(5 if failures else 0)
        time.sleep(interval)
