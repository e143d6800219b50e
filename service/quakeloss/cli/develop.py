"""The update with no map and no portfolio."""

from typing import Any

from quakeloss import library
from quakeloss.cli import arguments as arg
from quakeloss.cli.display import money, progress_bar, say, show_json, show_table, show_warnings
from quakeloss.cli.weeks import number, show_weeks, with_bounds
from quakeloss.schemas.develop import DevelopOptions
from quakeloss.schemas.reading import Reading


@arg.with_options(DevelopOptions, Reading, without=("mapping",))
def develop(
    options: dict[str, Any], totals: arg.TotalsFile = None, claims: arg.ClaimsFile = None, as_json: arg.Json = False
) -> None:
    """Develop running totals or claims to their ultimate, with no map and no portfolio."""
    with progress_bar("Developing"):
        found = library.develop(totals=totals, claims=claims, **{"event_time": None} | options)
    if as_json:
        return show_json(found)
    say(f"As of {found.as_of:%Y-%m-%d %H:%M} UTC. {found.taken_as}")
    reported = None if found.reported is None else number(found.reported)
    rows = [
        (name, so_far, *with_bounds(figure, shown), figure and shown(figure.median))
        for name, so_far, figure, shown in (
            ("Ultimate loss", money(found.incurred), found.ultimate, money),
            ("Of it, not yet reported", "", found.ibnr, money),
            ("Claims", reported, found.claims, number),
        )
    ]
    show_table(["", "So far", "Mean", f"{100 * found.level:g}% bounds", "Median"], rows)
    show_weeks(found.weeks)
    return show_warnings(found.warnings)
