"""A portfolio's versions, and going back to one."""

from typing import Annotated

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import money, say, show_json, show_table
from quakeloss.client import Client


@arg.with_client
def portfolio_versions(client: Client, portfolio: arg.PortfolioId, as_json: arg.Json = False) -> None:
    """List a portfolio's versions, the earliest first."""
    found = client.portfolio_versions(portfolio)
    if as_json:
        return show_json(found)
    rows = [(p.version, p.received_at, p.exposure.policies, money(p.exposure.insured_value)) for p in found]
    return show_table(["Version", "Stored (UTC)", "Policies", "Insured value"], rows, words=2)


@arg.with_client
def restore_portfolio(
    client: Client,
    portfolio: arg.PortfolioId,
    version: Annotated[int, typer.Argument(help="From `quakeloss portfolio-versions`.")],
    as_json: arg.Json = False,
) -> None:
    """Store an earlier version of a portfolio as the newest. Claims are kept."""
    stored = client.restore_portfolio(portfolio, version)
    if as_json:
        return show_json(stored)
    return say(
        f"Portfolio {portfolio}, version {stored.version}, is as version {version} was: "
        f"{stored.exposure.policies:,} policies, {money(stored.exposure.insured_value)} insured"
    )
