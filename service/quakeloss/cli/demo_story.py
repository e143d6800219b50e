"""What happens in the demonstration: simulated maps, portfolios, treaties and claims."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Self

import numpy as np
import polars as pl

from quakeloss.formats.answers import write_grid_xml, write_rows
from quakeloss.hazard.fault import Fault
from quakeloss.hazard.scenario import Scenario
from quakeloss.portfolio.exposure import Exposure
from quakeloss.synthetic.department import Habit, simulate_department
from quakeloss.synthetic.feed import SimulatedFeed
from quakeloss.synthetic.inputs import NORTHRIDGE, NORTHRIDGE_FAULT, simulated_exposure, simulated_map

HOMES, RENTALS, PROGRAMME = "simulated-homes", "simulated-rentals", "simulated-programme"
TREATIES: list[dict[str, Any]] = [
    {"name": "First layer", "kind": "excess", "attachment": "150M", "limit": "250M", "share": 0.9},
    {"name": "Second layer", "kind": "excess", "attachment": "400M", "limit": "400M", "share": 0.75},
]
ALERTS = (("100M", 0.2), ("400M", 0.5))
HABITS = {
    Habit.NIL_CLAIMS: "claims that close unpaid",
    Habit.FLAT_RESERVE: "a flat first reserve",
    Habit.LARGE_CLAIMS_GROW: "large claims that grow",
    Habit.REOPENED_CLAIMS: "claims that reopen",
    Habit.ENTRY_LAG: "late entry",
    Habit.WEEKENDS: "closed weekends",
}
_AFTERSHOCK_FAULT = Fault(
    ((-118.66, 34.36, 6.0), (-118.72, 34.39, 6.0), (-118.75, 34.35, 11.0), (-118.69, 34.32, 11.0))
)
_HOMES_PER_POLICY, _PEOPLE_PER_HOME = 50, 2.8


@dataclass(frozen=True)
class Story:
    """The files as an agency and an insurer would send them. The first map and exposure are later corrected."""

    first_map: bytes
    revised_map: bytes
    aftershock_map: bytes
    first_exposure: bytes
    exposure: bytes
    rentals: bytes
    places: bytes
    feed: SimulatedFeed

    @classmethod
    def of(cls, seed: int) -> Self:
        by_zip = simulated_exposure(seed=seed)
        homes = _by_policy(by_zip, seed)
        first = Scenario(
            event=replace(NORTHRIDGE, magnitude=6.5),
            fault=NORTHRIDGE_FAULT,
            magnitude=6.5,
            mechanism="reverse",
            site_class="C",
        )
        assert NORTHRIDGE.event_time is not None
        aftershock = replace(
            NORTHRIDGE,
            event_id="simulated-aftershock",
            description="Simulated aftershock",
            event_time=NORTHRIDGE.event_time + timedelta(hours=11),
            magnitude=5.6,
            lon=-118.7,
            lat=34.35,
            depth_km=9.0,
        )
        return cls(
            first_map=write_grid_xml(first.shakemap()),
            revised_map=write_grid_xml(simulated_map()),
            aftershock_map=write_grid_xml(
                replace(first, event=aftershock, fault=_AFTERSHOCK_FAULT, magnitude=5.6, radius_km=80).shakemap()
            ),
            first_exposure=_table(homes.rows.filter(pl.int_range(pl.len()) % 10 > 0)),
            exposure=_table(homes.rows),
            rentals=_table(simulated_exposure(6000, 150, seed + 1).rows),
            places=_places(by_zip),
            feed=simulate_department(simulated_map(), homes, seed, set(HABITS)),
        )


def _by_policy(by_zip: Exposure, seed: int) -> Exposure:
    """A row for each policy, so that the call list can name them."""
    rows = by_zip.rows[np.repeat(np.arange(len(by_zip.rows)), by_zip.rows["policies"].to_numpy())]
    spread = pl.Series(np.random.default_rng([seed, 5]).lognormal(-(0.3**2) / 2, 0.3, len(rows)))
    return Exposure(
        rows.with_columns(
            policy_id=pl.format("P{}", pl.int_range(pl.len()) + 100_001),
            policies=pl.lit(1, rows.schema["policies"]),
            insured_value=(pl.col("insured_value") / pl.col("policies") * spread / 1000).round() * 1000,
        )
    )


def _table(rows: pl.DataFrame) -> bytes:
    return write_rows(rows.drop("lon", "lat", "contents_value"))


def _places(by_zip: Exposure) -> bytes:
    """Made-up people and housing, for the agency's page."""
    homes = pl.col("policies").sum() * _HOMES_PER_POLICY
    zips = by_zip.rows.group_by("zip", "lat", "lon", maintain_order=True)
    return zips.agg(population=(homes * _PEOPLE_PER_HOME).round(), housing_units=homes).write_csv().encode()
