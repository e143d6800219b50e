"""Seeing a feed's updates, and taking one back."""

from typing import Annotated
from uuid import UUID

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import say, show_json
from quakeloss.client import Client


@arg.with_client
def updates(client: Client, event: arg.EventId, portfolio: arg.PortfolioId, as_json: arg.Json = False) -> None:
    """List a feed's updates, the latest first."""
    found = client.updates(event, portfolio)
    if as_json:
        return show_json(found)
    for update in found:  # not a table, which would break an id over two lines on a narrow screen
        remarks = ", partial" * update.partial + ", cannot be undone" * (not update.undoable)
        say(
            f"{update.update_id}  as of {update.as_of:%Y-%m-%d %H:%M}, sent {update.received_at:%Y-%m-%d %H:%M} UTC: "
            f"{update.new:,} new, {update.revised:,} revised, {update.unchanged:,} unchanged{remarks}"
        )
    return None if found else say("There are no updates.")


@arg.with_client
def undo(client: Client, update_id: Annotated[UUID, typer.Argument(help="From `send` or `updates`.")]) -> None:
    """Take back one update, as if it had never been sent."""
    client.undo_update(update_id)
    say(f"Undone: {update_id}")
