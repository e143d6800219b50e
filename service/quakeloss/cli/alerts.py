"""Making alerts, and seeing what they sent."""

from typing import Annotated
from uuid import UUID

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import money, say, show_json
from quakeloss.client import Client
from quakeloss.schemas.alerts import Alert, Delivery

alerts = typer.Typer(help="Post to a webhook when a loss becomes likely.", no_args_is_help=True)
AlertId = Annotated[UUID, typer.Argument(help="From the list.")]


@alerts.command("create")
@arg.with_client
def create_alert(
    client: Client,
    portfolio: arg.PortfolioId,
    webhook: Annotated[str, typer.Argument(help="Where to post. The operator must have listed its host.")],
    exceed: Annotated[str, typer.Option(help="The loss from one event to watch for, such as 50M.")],
    chance: Annotated[float, typer.Option(help="The least chance of passing it, such as 0.2.")],
    perspective: Annotated[str, typer.Option(help="gross, or net of the treaties.")] = "gross",
    programme: arg.OfProgramme = False,
    as_json: arg.Json = False,
) -> None:
    """Make an alert, and print the secret that signs its messages. That is shown only this once."""
    portfolio, options = arg.subject(portfolio, {"perspective": perspective}, programme)
    made = client.create_alert(webhook, portfolio, exceed, chance, **options)
    if as_json:
        return show_json(made)
    _show_rule(made)
    return say(f"Secret: {made.secret}")


@alerts.command("list")
@arg.with_client
def list_alerts(client: Client, as_json: arg.Json = False) -> None:
    """List the alerts, each with its last message."""
    found = client.alerts()
    if as_json:
        return show_json(found)
    for alert in found:
        _show_rule(alert)
        if alert.last_delivery:
            say(f"  Last message: {_summary(alert.last_delivery)}")
    return None if found else say("There are no alerts.")


@alerts.command("show")
@arg.with_client
def show_alert(client: Client, alert_id: AlertId, as_json: arg.Json = False) -> None:
    """Show where an alert stands on each event."""
    alert = client.alert(alert_id)
    if as_json:
        return show_json(alert)
    _show_rule(alert)
    for event in alert.events:
        standing = event.problem or f"{event.probability:.1%} chance, {'met' if event.met else 'not met'}"
        say(f"  {event.event_id}: {standing}")
    return None


@alerts.command("deliveries")
@arg.with_client
def list_deliveries(client: Client, alert_id: AlertId, as_json: arg.Json = False) -> None:
    """List an alert's messages, with the outcome of each attempt."""
    found = client.deliveries(alert_id)
    if as_json:
        return show_json(found)
    for delivery in found:
        say(f"{delivery.id}  {_summary(delivery)}")
        for attempt in delivery.attempts:
            say(f"  {attempt.at:%Y-%m-%d %H:%M:%S}  {attempt.outcome}")
    return None if found else say("It has posted nothing.")


@alerts.command("test")
@arg.with_client
def test_alert(client: Client, alert_id: AlertId) -> None:
    """Queue a test message. `deliveries` shows its outcome."""
    say(f"Queued: {client.test_alert(alert_id).id}")


@alerts.command("delete")
@arg.with_client
def delete_alert(client: Client, alert_id: AlertId) -> None:
    """Delete an alert with its messages, sent or not."""
    client.delete_alert(alert_id)
    say(f"Deleted: {alert_id}")


def _show_rule(alert: Alert) -> None:
    subject = f"programme {alert.programme_id}" if alert.programme_id else alert.portfolio_id
    say(
        f"{alert.id}  {subject}: a {alert.perspective} loss over {money(alert.exceed)} with a chance of "
        f"{100 * alert.chance:g}% or more, to {alert.url}{' (stopped: the receiver is gone)' * bool(alert.stopped_at)}"
    )


def _summary(delivery: Delivery) -> str:
    return f"{delivery.created_at:%Y-%m-%d %H:%M} UTC, {delivery.event_id or 'a test'}, {delivery.status}"
