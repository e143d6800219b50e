"""An agency's and an insurer's daily work with a running service."""

from pathlib import Path
from typing import Annotated, Any

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli import reports
from quakeloss.cli.display import money, progress_bar, say, show_json, show_table, show_warnings, write
from quakeloss.cli.readings import show_readings
from quakeloss.client import Client
from quakeloss.schemas.calibrations import CalibrationOptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.subject import Replay
from quakeloss.schemas.updates import Receipt


@arg.with_client
@arg.with_options(Reading)
@arg.with_contracts()
def upload(
    client: Client,
    portfolio: arg.PortfolioId,
    exposure: arg.ExposureFile,
    options: dict[str, Any],
    dry_run: arg.DryRun = False,
    as_json: arg.Json = False,
) -> None:
    """Upload a portfolio's exposure, whole, with any accounts and treaties."""
    with progress_bar("Uploading"):
        stored = client.put_portfolio(portfolio, exposure, dry_run=dry_run, **options)
    if as_json:
        return show_json(stored)
    totals, outcome = stored.exposure, "checked, not stored" if dry_run else f"version {stored.version}"
    say(f"Portfolio {portfolio}, {outcome}: {totals.policies:,} policies, {money(totals.insured_value)} insured")
    show_readings(stored.reading)
    return show_warnings(stored.warnings)


@arg.with_client
def portfolios(client: Client, as_json: arg.Json = False) -> None:
    """List your organisation's portfolios."""
    found = client.portfolios()
    if as_json:
        return show_json(found)
    rows = [
        (p.portfolio_id, p.version, p.received_at, p.exposure.policies, money(p.exposure.insured_value)) for p in found
    ]
    return show_table(["Portfolio", "Version", "Uploaded (UTC)", "Policies", "Insured value"], rows)


@arg.with_client
@arg.with_options(UpdateOptions, Reading)
def send(
    client: Client,
    event: arg.EventId,
    portfolio: arg.PortfolioId,
    options: dict[str, Any],
    claims: Annotated[Path | None, arg.input_file("A table of claims.")] = None,
    samples: arg.SamplesFile = None,
    totals: arg.TotalsFile = None,
    as_of: arg.AsOf = None,
    dry_run: arg.DryRun = False,
    as_json: arg.Json = False,
) -> None:
    """Send claims, samples or totals, and print the updated loss."""
    with progress_bar("Sending") as progress:
        options |= {"claims": claims, "samples": samples, "totals": totals, "as_of": as_of, "progress": progress}
        answer = (
            client.send(event, portfolio, dry_run=True, **options)
            if dry_run
            else client.update(event, portfolio, **options)
        )
    if as_json:
        return show_json(answer)
    received = answer.received
    counts = f"{received.new:,} new, {received.revised:,} revised, {received.unchanged:,} unchanged"
    say(f"Checked, not stored: {counts}" if dry_run else f"Stored: {counts}, as update {received.update_id}")
    if not isinstance(answer, Receipt):
        return reports.show_estimate(answer)
    show_readings(answer.reading)
    return show_warnings(answer.warnings)


@arg.with_client
@arg.with_options(Replay, UpdateOptions, without=arg.SUBJECT_IDS)
def loss(
    client: Client,
    event: arg.EventId,
    portfolio: arg.PortfolioId,
    options: dict[str, Any],
    programme: arg.OfProgramme = False,
    compare: Annotated[bool, typer.Option("--compare", help="Every model, side by side.")] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Print it again at every change.")] = False,
    background: Annotated[bool, typer.Option("--background", help="Have a worker do it, and wait.")] = False,
    as_json: arg.Json = False,
    form: arg.FormatName = None,
    output: arg.Output = None,
) -> None:
    """Read or export the current loss, or a past one."""
    if sum(map(bool, (compare, follow, background, form or output))) > 1:
        raise typer.BadParameter("Choose one of --compare, --follow, --background and an export.")
    portfolio, options = arg.subject(portfolio, options, programme)
    if form or output:
        write(client.export(event, portfolio, arg.as_format(form, output), **options), output)
    elif compare:
        (show_json if as_json else reports.show_comparison)(client.compare(event, portfolio, **options))
    elif follow:
        for estimate in client.follow(event, portfolio, **options):
            (show_json if as_json else reports.show_estimate)(estimate)
    else:
        estimate = client.loss(event, portfolio, background=background, **options)
        (show_json if as_json else reports.show_estimate)(estimate)


@arg.with_client
@arg.with_options(UpdateOptions)
def history(
    client: Client,
    event: arg.EventId,
    portfolio: arg.PortfolioId,
    options: dict[str, Any],
    programme: arg.OfProgramme = False,
    as_json: arg.Json = False,
) -> None:
    """The estimate after each map and each update."""
    portfolio, options = arg.subject(portfolio, options, programme)
    with progress_bar("Replaying"):
        steps = client.history(event, portfolio, **options)
    if as_json:
        return show_json(steps)
    rows = [
        (
            s.cause,
            s.as_of,
            s.shakemap_version,
            s.claims.reported,
            money(s.insured_loss.mean),
            reports.bounds(s.insured_loss),
        )
        for s in steps
    ]
    return show_table(["After", "As of (UTC)", "Map", "Claims", "Insured loss", "Bounds"], rows, words=2)


@arg.with_client
@arg.with_options(Replay, UpdateOptions, without=arg.SUBJECT_IDS)
def survey_plan(
    client: Client,
    event: arg.EventId,
    portfolio: arg.PortfolioId,
    options: dict[str, Any],
    n: Annotated[int, typer.Option("-n", help="Number of inspections.")] = 100,
    programme: arg.OfProgramme = False,
    as_json: arg.Json = False,
) -> None:
    """Where the next inspections would narrow the loss most."""
    portfolio, options = arg.subject(portfolio, options, programme)
    plan = client.survey_plan(event, portfolio, n=n, **options)
    if as_json:
        return show_json(plan)
    show_table(
        ["ZIP", "MMI", "Inspections", "Value x error"],
        [(v.zip, v.mmi, v.inspections, money(v.priority)) for v in plan.plan],
        words=2,
    )
    return say(
        f"Its standard deviation would go from {money(plan.insured_loss.std)} to about {money(plan.expected_std)}."
    )


@arg.with_client
def models(client: Client, as_json: arg.Json = False) -> None:
    """List the published models and your own."""
    found = client.models()
    if as_json:
        return show_json(found)
    return show_table(["Model", "Fitted to", "Checked"], [(m.name, m.fitted_to, m.checked) for m in found], words=3)


@arg.with_client
@arg.with_options(CalibrationOptions, without=("name",))
def fit(
    client: Client,
    event: arg.EventId,
    portfolio: arg.PortfolioId,
    name: Annotated[str, typer.Argument(help="The name for --model.")],
    options: dict[str, Any],
    as_json: arg.Json = False,
) -> None:
    """Calibrate a model on stored claims, and keep it in the service."""
    with progress_bar("Fitting") as progress:
        fitted = client.calibrate(event, portfolio, name, progress=progress, **options)
    (show_json if as_json else reports.show_calibration)(fitted)
