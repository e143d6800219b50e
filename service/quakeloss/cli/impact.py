"""An agency's view of an event."""

from typing import Any

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import money, progress_bar, say, show_json, show_table, show_warnings
from quakeloss.cli.reports import bounds
from quakeloss.client import Client
from quakeloss.schemas.estimates import Distribution
from quakeloss.schemas.impact import INTENSITIES, Impact, ImpactQuery, Toll

_ROWS = 12
_TOLL = ["People", "Homes", "Residential loss", "Deaths"]


@arg.with_client
@arg.with_options(ImpactQuery, without=("event_id",))
def impact(client: Client, event: arg.EventId, options: dict[str, Any], as_json: arg.Json = False) -> None:
    """People and homes by intensity, residential loss and deaths. It needs no portfolio."""
    with progress_bar("Estimating"):
        found = client.impact(event, **options)
    (show_json if as_json else _show)(found)


def _show(found: Impact) -> None:
    say(f"Event {found.event_id}, map version {found.shakemap_version}. Bounds in brackets are {found.level:.0%}.")
    if found.residential_loss:
        say(f"Residential loss, mean: {_loss(found.residential_loss)}")
    if found.deaths:
        say(f"Deaths, median: {_deaths(found.deaths)}")
    people, homes = found.population_by_mmi or {}, found.homes_by_mmi or {}
    if felt := [(mmi, people.get(mmi), homes.get(mmi)) for mmi in INTENSITIES if people.get(mmi) or homes.get(mmi)]:
        say()
        show_table(["Intensity", "People", "Homes"], reversed(felt))
    tables: list[tuple[list[str], list[tuple[object, ...]]]] = [
        (["County", "Highest MMI", *_TOLL], [(c.county, f"{c.max_mmi:.1f}", *_toll(c)) for c in found.counties]),
        (["ZIP", "MMI", *_TOLL], [(f"{z.zip} {z.place or ''}", f"{z.mmi:.1f}", *_toll(z)) for z in found.zips or []]),
        (["Town", "MMI", "People"], [(town.town, f"{town.mmi:.1f}", town.population) for town in found.towns]),
    ]
    for headers, rows in tables:
        if rows:
            say()
            show_table(headers, rows[:_ROWS])
        if len(rows) > _ROWS:
            say(f"--json gives {len(rows) - _ROWS:,} more.")
    show_warnings(found.warnings)


def _toll(toll: Toll) -> tuple[object, ...]:
    loss, deaths = toll.residential_loss, toll.deaths
    return toll.population, toll.homes, loss and _loss(loss), deaths and _deaths(deaths)


def _loss(loss: Distribution) -> str:
    return f"{money(loss.mean)} ({bounds(loss)})"


def _deaths(deaths: Distribution) -> str:
    median, lower, upper = (f"{figure:,.{int(figure < 10)}f}" for figure in (deaths.median, deaths.lower, deaths.upper))
    return f"{median} ({lower} to {upper})"
