"""A hazard curve: the annual rate of passing each level of ground motion."""

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.errors import InputError
from quakeloss.formats.tables import Columns, read_table
from quakeloss.hazard.shaking import UNITS
from quakeloss.schemas.shaking import Measure

_PERIODS_S = {"pga": 0.0, "sa03": 0.3, "sa10": 1.0, "sa30": 3.0}


def read_hazard_curve(data: bytes, measure: Measure) -> tuple[Array, Array]:
    """Rising motions in `UNITS`, and their rates. The motion is `ground_motion_g`, or `shaking` in those units."""
    columns = Columns(read_table(data, "curve"))
    in_g = UNITS[measure] == "%g" and not columns.has("shaking")
    name = "ground_motion_g" if in_g else "shaking"
    columns.require(name, "annual_exceedance_rate")
    motion = columns.number(name, 1e-6, 30 if in_g else 3000) * (100 if in_g else 1)
    rows = pl.DataFrame(
        [motion.alias("motion"), columns.number("annual_exceedance_rate", 0, 100), columns.number("period_s", 0, 100)]
    )
    columns.finish()

    if columns.has("period_s"):
        periods = rows["period_s"].drop_nulls().unique().sort().to_list()
        if _PERIODS_S.get(measure) not in periods:
            raise InputError(f"The curve has no rows for {measure}. Its periods are: {periods[:20]}.")
        rows = rows.filter(period_s=_PERIODS_S[measure])
    levels, rates, _ = rows.filter(pl.col("annual_exceedance_rate") > 0).sort("motion").to_numpy().T
    if len(levels) < 2:
        raise InputError("The curve needs two or more levels of motion with a rate above zero.")
    if (wrong := (np.diff(levels) == 0) | (np.diff(rates) > 0)).any():
        level = levels[np.argmax(wrong) + 1]
        raise InputError(
            f"The curve must be of one site, with a rate that falls; it is not at {level:g} {UNITS[measure]}."
        )
    return levels, rates
