"""An agency's maps on a running service."""

from typing import Annotated, Any

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import progress_bar, say, show_json, show_table, show_warnings
from quakeloss.client import Client
from quakeloss.schemas.maps import MapPosting, MapVersion, Withdrawal


@arg.with_client
@arg.with_options(MapPosting, without=("comcat_product",))
def post_map(
    client: Client,
    shakemap: arg.ShakeMapFile,
    options: dict[str, Any],
    uncertainty: arg.UncertaintyFile = None,
    as_json: arg.Json = False,
) -> None:
    """Post a ShakeMap or a revision of one."""
    with progress_bar("Posting"):
        stored = client.post_shakemap(shakemap, uncertainty=uncertainty, **options)
    (show_json if as_json else show_posted)(stored)


@arg.with_client
def withdraw_map(
    client: Client,
    event: arg.EventId,
    version: Annotated[int, typer.Argument(help="The map's version, as `quakeloss maps` lists it.")],
    as_json: arg.Json = False,
) -> None:
    """Withdraw a map. The best remaining one becomes current, and posting it again brings it back."""
    (show_json if as_json else show_withdrawal)(client.withdraw_shakemap(event, version))


@arg.with_client
def maps(client: Client, event: arg.EventId, as_json: arg.Json = False) -> None:
    """List an event's map versions."""
    found = client.shakemaps(event)
    if as_json:
        return show_json(found)
    rows = [(_standing(one), one.description, one.received_at, one.magnitude, one.version) for one in found]
    return show_table(["Standing", "Description", "Received (UTC)", "Magnitude", "Version"], rows, words=3)


@arg.with_client
def events(
    client: Client,
    include_unmapped: Annotated[
        bool, typer.Option("--include-unmapped", help="Also those that are left with no current map.")
    ] = False,
    as_json: arg.Json = False,
) -> None:
    """List the events, the latest first."""
    found = client.events(include_unmapped=include_unmapped)
    if as_json:
        return show_json(found)
    rows = [
        (e.event_id, e.description, e.event_time, e.magnitude, e.version if e.current else "none", "yes" * e.scenario)
        for e in found
    ]
    return show_table(["Event", "Description", "Time (UTC)", "Magnitude", "Map", "Scenario"], rows, words=3)


def show_posted(stored: MapVersion) -> None:
    standing = "" if stored.current else ", which is held aside" if stored.held_aside else ", which is not the latest"
    say(f"Event {stored.event_id}: version {stored.version}{standing}")
    show_warnings(stored.warnings)


def show_withdrawal(withdrawal: Withdrawal) -> None:
    gone, current = withdrawal.withdrawn, withdrawal.current_map
    left = f"Version {current.version} is current." if current else "It has no current map."
    say(f"Event {gone.event_id}: version {gone.version} is withdrawn. {left}")


def _standing(stored: MapVersion) -> str:
    if stored.withdrawn_at:
        return "withdrawn"
    return "current" if stored.current else "held aside" if stored.held_aside else "superseded"
