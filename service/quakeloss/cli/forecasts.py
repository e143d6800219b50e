"""The weeks ahead, why an estimate moved, and whom to call."""

from typing import Annotated, Any

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import money, say, show_json, show_table, show_warnings, write
from quakeloss.client import Client
from quakeloss.schemas.forecasts import ForecastOptions, Week
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import Replay

_CAUSES = {
    "map": "New map",
    "exposure": "New exposure",
    "claims": "More or fewer claims than expected",
    "amounts": "Amounts above or below those expected",
    "remainder": "Both together",
}


@arg.with_client
@arg.with_options(ForecastOptions, Replay, UpdateOptions, without=arg.SUBJECT_IDS)
def forecast(
    client: Client,
    event: arg.EventId,
    portfolio: arg.PortfolioId,
    options: dict[str, Any],
    programme: arg.OfProgramme = False,
    as_json: arg.Json = False,
) -> None:
    """New claims and payments by week, and how earlier forecasts fared."""
    portfolio, options = arg.subject(portfolio, options, programme)
    ahead = client.forecast(event, portfolio, **options)
    if as_json:
        return show_json(ahead)
    headers = ["Ending", "New claims", "Bounds", "Payments", "Bounds"]
    if ahead.checks:
        say("Earlier forecasts, and what came:")
        rows = []
        for check in ahead.checks:
            ending, _, claims, _, paid = _row(check)
            came = "" if check.actual_new_claims is None else f"{check.actual_new_claims:,}"
            rows.append(
                (ending, came, claims, "" if check.actual_payments is None else money(check.actual_payments), paid)
            )
        show_table(headers, rows)
    say("The weeks ahead:")
    show_table(headers, [_row(week) for week in ahead.weeks])
    return show_warnings(ahead.warnings)


def _row(week: Week) -> tuple[str, ...]:
    claims, paid = week.new_claims, week.payments
    return (
        f"{week.ending:%Y-%m-%d}",
        f"{claims.mean:,.0f}",
        f"{claims.lower:,.0f} to {claims.upper:,.0f}",
        money(paid.mean),
        f"{money(paid.lower)} to {money(paid.upper)}",
    )


@arg.with_client
@arg.with_options(UpdateOptions)
def change(
    client: Client,
    event: arg.EventId,
    portfolio: arg.PortfolioId,
    options: dict[str, Any],
    since: Annotated[str, typer.Option(help="An update's as_of, or any moment.")],
    until: Annotated[str | None, typer.Option(help="The end of the period.", show_default="now")] = None,
    programme: arg.OfProgramme = False,
    as_json: arg.Json = False,
) -> None:
    """Why the mean loss moved."""
    portfolio, options = arg.subject(portfolio, options, programme)
    moved = client.change(event, portfolio, since, until=until, **options)
    if as_json:
        return show_json(moved)
    causes = [(_CAUSES[c.cause], ("-" if c.amount < 0 else "+") + money(abs(c.amount))) for c in moved.causes]
    start, end = (money(standing.insured_loss.mean) for standing in (moved.start, moved.end))
    return show_table(["", "Mean insured loss"], [("From", start), *causes, ("To", end)])


@arg.with_client
@arg.with_options(Replay, UpdateOptions, without=arg.SUBJECT_IDS)
def call_list(
    client: Client,
    event: arg.EventId,
    portfolio: arg.PortfolioId,
    options: dict[str, Any],
    limit: Annotated[int, typer.Option(help="Number of rows.")] = 500,
    programme: arg.OfProgramme = False,
    output: arg.Output = None,
) -> None:
    """Write the policies most likely to have a loss and no claim yet, as CSV."""
    portfolio, options = arg.subject(portfolio, options, programme)
    write(client.call_list_csv(event, portfolio, limit=limit, **options), output)
