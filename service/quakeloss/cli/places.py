"""ZIP points, people and housing in the service."""

from pathlib import Path
from typing import Annotated

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import progress_bar, say, show_json, show_warnings
from quakeloss.client import Client
from quakeloss.schemas.places import PlacesVersion

places = typer.Typer(help="Load better ZIP points, and people and housing by ZIP.", no_args_is_help=True)


@places.command("load")
@arg.with_client
def load_places(
    client: Client,
    files: Annotated[list[Path], arg.input_file("HUD's centroids, the Census Bureau's files, or a plain table.")],
    replace: Annotated[bool, typer.Option("--replace", help="Drop what was loaded before.")] = False,
    as_json: arg.Json = False,
) -> None:
    """Load files as they were downloaded. Needs the admin key."""
    with progress_bar("Loading"):
        loaded = client.put_places(*files, replace=replace)
    (show_json if as_json else _show)(loaded)


@places.command("show")
@arg.with_client
def show_places(client: Client, as_json: arg.Json = False) -> None:
    """Say what is loaded."""
    (show_json if as_json else _show)(client.places())


@places.command("clear")
@arg.with_client
def clear_places(client: Client) -> None:
    """Go back to the packaged points. Needs the admin key."""
    client.delete_places()


@places.command("relocate")
@arg.with_client
def relocate(client: Client, portfolio: arg.PortfolioId, as_json: arg.Json = False) -> None:
    """Store a new version of a portfolio, with its ZIPs at the current points."""
    stored = client.relocate_portfolio(portfolio)
    return show_json(stored) if as_json else say(f"Portfolio {portfolio} is at version {stored.version}.")


def _show(loaded: PlacesVersion) -> None:
    points = ", ".join(f"{count:,} from {source}" for source, count in loaded.points.items()) or "none"
    say(
        f"Places, version {loaded.version}: {loaded.zips:,} ZIPs, {loaded.population:,} people and "
        f"{loaded.housing_units:,} housing units. Loaded points: {points}."
    )
    show_warnings(loaded.warnings)
