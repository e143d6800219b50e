"""Commands that make inputs: a scenario's map, measures from records, and a simulated claim feed."""

import sys
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer

from quakeloss import library
from quakeloss.cli import arguments as arg
from quakeloss.cli.display import progress_bar, show_json, show_table, show_warnings, write
from quakeloss.errors import InputError
from quakeloss.formats.answers import safe_csv, write_grid_xml, write_rows
from quakeloss.formats.maps import read_records, read_soils, scenario_map, station_rows
from quakeloss.formats.sources import as_file
from quakeloss.hazard.fault import Fault
from quakeloss.schemas.fields import validated
from quakeloss.schemas.map_bodies import JsonScenario
from quakeloss.synthetic.department import Habit, draw_habits, simulate_department
from quakeloss.synthetic.feed import simulate_feed


@arg.with_options(JsonScenario, without=("fault", "soils"))
def scenario(
    options: dict[str, Any],
    fault: Annotated[str | None, typer.Option(help="A plane: lon,lat,depth_km of each of four corners.")] = None,
    soils: Annotated[Path | None, arg.input_file("A table of zip and each site class's share.", option=True)] = None,
    output: arg.Output = None,
) -> None:
    """Write a grid.xml for an earthquake that has no ShakeMap."""
    options |= {"fault": fault and Fault.parse(fault).corners, "soils": read_soils(soils.read_bytes()) if soils else {}}
    shakemap = scenario_map(validated(JsonScenario, options, "scenario"))
    write(write_grid_xml(shakemap), output)
    for notice in shakemap.notices:
        print(f"Warning: {notice.message}", file=sys.stderr)


def records(
    files: Annotated[list[Path], arg.input_file("PEER AT2, CSMIP V2, SMC or two-column text, or zips of them.")],
    positions: Annotated[
        Path | None, arg.input_file("A table of file, lon, lat, and units if need be.", option=True)
    ] = None,
    output: arg.Output = None,
    as_json: arg.Json = False,
) -> None:
    """Run accelerograms through the oscillator. --output writes a station table, which serves as a map."""
    with progress_bar("Integrating"):
        measured = read_records(list(map(as_file, files)), positions.read_bytes() if positions else None)
    if output:
        stations = station_rows(measured)
        write(
            safe_csv(stations.rename(lambda name: f"{name} (%g)" if name.startswith(("sa", "pga")) else name)), output
        )
    if as_json:
        return show_json(measured)
    shown = ["pga", "sa01", "sa03", "sa10", "ductility_02", "damage_factor_02", "energy_02"]
    show_table(
        ["Record", *shown],
        [(item.record, *(f"{item.measures[name]:.4g}" for name in shown)) for item in measured.items],
    )
    return show_warnings(measured.warnings)


def simulate(
    shakemap: arg.ShakeMapFile,
    exposure: arg.ExposureFile,
    seed: Annotated[int, typer.Option(min=0, help="Each seed is another event, with other laws.")] = 0,
    days: Annotated[
        float | None,
        typer.Option(min=0, max=36_500, help="End the feed on this day.", show_default="when all are settled"),
    ] = None,
    places: arg.PlacesFiles = None,
    output: arg.Output = None,
    habit: Annotated[
        list[Habit] | None, typer.Option(help="A habit of the claim department. Give it again for several.")
    ] = None,
    mixed_habits: Annotated[bool, typer.Option("--mixed-habits", help="Let the seed choose several habits.")] = False,
) -> None:
    """Write a simulated claim feed as CSV: a tidy one, or one with habits. Its true loss goes to standard error."""
    inputs = library.read_shakemap(shakemap, trust_map=True), library.read_exposure(exposure, places=places)
    habits = {*(habit or ())} or (draw_habits(seed) if mixed_habits else set())
    feed = simulate_department(*inputs, seed, habits) if habits or mixed_habits else simulate_feed(*inputs, seed)
    if days is None and habits & {Habit.STALE_FEED, Habit.SINGLE_EXTRACT}:
        raise InputError("The habits stale_feed and single_extract need --days, the day of the extract.")
    rows: pl.DataFrame = feed.claims if days is None else feed.between(None, feed.origin + timedelta(days=days))
    write(write_rows(rows), output)
    said = [f"Simulated from {feed.origin.isoformat()}."]
    said += [f"Habits: {', '.join(sorted(habits))}."] * bool(habits)
    said += [f"Filing deadline: {feed.filing_deadline.isoformat()}."] if feed.filing_deadline else []
    print(*said, f"True final insured loss: ${feed.final_loss:,.2f}", file=sys.stderr)
