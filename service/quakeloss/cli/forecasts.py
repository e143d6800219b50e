"""The weeks ahead, why an estimate moved, and whom to call."""

from typing import Annotated, Any

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import money, say, show_json, show_table, show_warnings, write
from quakeloss.cli.weeks import HEADERS, number, show_weeks, with_bounds
from quakeloss.client import Client
from quakeloss.schemas.changes import Experience
from quakeloss.schemas.forecasts import ForecastOptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import Replay

_CAUSES = {
    "map": "New map",
    "exposure": "New exposure",
    "claims": "More or fewer claims than expected",
    "amounts": "Amounts above or below those expected",
    "remainder": "Remainder",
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
    if ahead.checks:
        say("Earlier forecasts, and what came:")
        rows = [
            (
                f"{check.ending:%Y-%m-%d}",
                "" if check.actual_new_claims is None else number(check.actual_new_claims),
                with_bounds(check.new_claims, number)[1],
                "" if check.actual_payments is None else money(check.actual_payments),
                with_bounds(check.payments, money)[1],
            )
            for check in ahead.checks
        ]
        show_table(HEADERS, rows)
    show_weeks(ahead.weeks)
    return show_warnings(ahead.warnings)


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
    show_table(["", "Mean insured loss"], [("From", start), *causes, ("To", end)])
    return _show_experience(moved.experience) if moved.experience else None


def _show_experience(experience: Experience) -> None:
    if period := experience.period:
        flows = (
            ("Claims reported", period.actual_new_claims, period.new_claims, number),
            ("Paid", period.actual_payments, period.payments, money),
        )
        say()
        show_table(
            [f"{period.starting:%Y-%m-%d} to {period.ending:%Y-%m-%d}", "Came", "Expected", "Bounds"],
            [
                (name, None if came is None else shown(came), *with_bounds(due, shown))
                for name, came, due, shown in flows
            ],
        )
    figures = (
        ("Claims reported", "reported", number),
        ("Claims still to come", "to_come", number),
        ("Incurred", "incurred", money),
        ("Paid", "paid", money),
        ("Average incurred on valued claims", "average_incurred", money),
        ("Average expected in the end, on all claims", "average_ultimate", money),
    )
    ends = dict(experience.start), dict(experience.end)
    say()
    show_table(
        ["", "From", "To"],
        [(name, *(None if end[key] is None else shown(end[key]) for end in ends)) for name, key, shown in figures],
    )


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
