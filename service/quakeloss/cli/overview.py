"""Recent events against every portfolio and programme."""

from typing import Any

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import money, say, show_json, show_table
from quakeloss.cli.reports import bounds
from quakeloss.client import Client
from quakeloss.schemas.notices import counted
from quakeloss.schemas.overview import OverviewItem, OverviewQuery


@arg.with_client
@arg.with_options(OverviewQuery)
def overview(client: Client, options: dict[str, Any], as_json: arg.Json = False) -> None:
    """Show recent events against all your portfolios and programmes, the worst first."""
    found = client.overview(**options)
    if as_json:
        return show_json(found)
    if not found.events:
        say("There is no event yet. An agency posts a map with `quakeloss post-map`.")
    if not found.portfolios:
        say("There is no portfolio yet. Add one with `quakeloss upload`.")
    if rows := [_row(item) for item in found.items if item.reached and item.insured_loss]:
        headers = ["Event", "Portfolio", "Insured loss", "90% bounds", "Net loss", "Claims", "Evidence to", "Warnings"]
        show_table(headers, rows, words=2)
    for item in found.items:
        if item.insured_loss is None:
            say(f"{item.event_id}, {_name(item)}: {item.problem or 'Not estimated yet; ask again.'}")
    if apart := sum(not item.reached for item in found.items):
        say(f"In {counted(apart, 'pair')} of event and portfolio, the map is far from all the exposure.")
    return None


def _name(item: OverviewItem) -> str:
    return item.portfolio_id or f"{item.programme_id} (programme)"


def _row(item: OverviewItem) -> list[object]:
    assert item.insured_loss is not None
    loss, event = item.insured_loss, item.event_id + " (scenario)" * item.scenario
    net, claims = item.net_loss and money(item.net_loss.mean), item.claims and item.claims.reported
    return [event, _name(item), money(loss.mean), bounds(loss), net, claims, item.as_of, len(item.warnings)]
