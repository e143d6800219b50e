"""Each row's seismic zone, for the models that tell buildings apart."""

import polars as pl

from quakeloss.hazard.geometry import cartesian_km
from quakeloss.places.packaged import states_of
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.schemas.notices import Notice, some
from quakeloss.vulnerability.zones import STATE_ZONES, ZONE_ELSEWHERE, parse_zones


def seismic_zones(exposure: Exposure, option: str | None) -> tuple[pl.Series, list[Notice]]:
    """Those of the option `seismic_zone`, or else their state's, with a warning."""
    given = parse_zones(option)
    rows = exposure.rows.with_columns(state=_states(exposure.rows))
    chosen = pl.col("state").replace_strict(given, default=given.get("*"), return_dtype=pl.String)
    usual = pl.col("state").replace_strict(STATE_ZONES, default=ZONE_ELSEWHERE)
    rows = rows.with_columns(zone=chosen.fill_null(usual), assumed=chosen.is_null())

    # California lies in zones 3 and 4, which differ only for what was built after 1975.
    matters = (pl.col("state") != "CA") | (pl.col("year_built") > 1975)
    assumed = rows.filter("assumed", matters, pl.col("design_level").is_null(), pl.col("lon").is_not_null())
    if assumed.is_empty():
        return rows["zone"], []
    pairs = assumed.select("state", "zone").unique().sort("state").iter_rows()
    message = (
        f"No design_level is given for ${assumed.select(WHOLE_VALUE).to_numpy().sum():,.0f} of insured value, so it "
        "follows from the year built and the Uniform Building Code's seismic zone, taken as "
        f"{some([f'{zone} in {state}' if state else f'{zone} outside the US' for state, zone in pairs], 10)}. "
        "Zones vary within a state, and can change the loss threefold: give the option seismic_zone."
    )
    return rows["zone"], [Notice("seismic_zone_assumed", message, tuple(assumed["zip"].unique().sort()))]


def _states(rows: pl.DataFrame) -> pl.Series:
    """Worked out once for each ZIP and square of about 10 km."""
    keyed = rows.select("zip", pl.col("lon", "lat").round(1))
    places = keyed.unique()
    states = states_of(places["zip"].to_list(), cartesian_km(places["lon"].to_numpy(), places["lat"].to_numpy()))
    places = places.with_columns(state=pl.Series(states.tolist(), dtype=pl.String))
    return keyed.join(places, on=keyed.columns, how="left", nulls_equal=True, maintain_order="left")["state"]
