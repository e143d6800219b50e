"""An insurer's policies."""

from dataclasses import dataclass, field, replace

import polars as pl

from quakeloss.portfolio.contracts.tables import Contracts
from quakeloss.schemas.notices import Notice

# A term is a fraction of each policy's value or dollars per policy: at most one of each pair is filled.
TERM_COLUMNS = ("deductible_fraction", "deductible_dollars", "limit_fraction", "limit_dollars")

EXPOSURE_SCHEMA = pl.Schema(
    {
        "zip": pl.String(),  # empty where the row has none
        "policy_id": pl.String(),
        "policies": pl.Int64(),
        "insured_value": pl.Float64(),  # of the whole row
        **dict.fromkeys(TERM_COLUMNS, pl.Float64()),
        "lon": pl.Float64(),  # null where the row cannot be located
        "lat": pl.Float64(),
        "point_source": pl.String(),  # whose ZIP point that is; null for the row's own coordinates
        "point_km": pl.Float64(),  # how far the homes may lie from a ZIP's point
        "contents_value": pl.Float64(),  # of the whole row, on top of `insured_value`
        "building_type": pl.String(),
        "design_level": pl.String(),
        "occupancy": pl.String(),
        "year_built": pl.Int64(),
        # Terms that one deductible and limit cannot express: loss, payment, loss, payment and so on, as fractions of
        # the whole value, joined by straight lines. The columns above then hold where payment starts and ends.
        "payout": pl.List(pl.Float64),
        # The term of cover, in the home's own time. Null where it is open at that end.
        **dict.fromkeys(("starts_at", "ends_at"), pl.Datetime("us", "UTC")),
    }
)

WHOLE_VALUE = pl.col("insured_value") + pl.col("contents_value")
# Marked as something other than a single-family house of light wood frame. Null where neither is marked.
OTHER_BUILDING = (pl.col("building_type").str.to_uppercase() != "W1") | (
    pl.col("occupancy").str.to_uppercase() != "RES1"
)


@dataclass(frozen=True, eq=False)
class Exposure:
    """`rows` follows `EXPOSURE_SCHEMA`. A row is one policy, or several of equal value and terms."""

    rows: pl.DataFrame
    notices: tuple[Notice, ...] = ()
    contracts: Contracts = field(default_factory=Contracts)  # its locations go with `rows`, one for one
    places_version: int | None = None  # of the service's loaded places, if any row is at one of their points

    @property
    def describes_buildings(self) -> bool:
        return any(self.rows[name].count() for name in ("building_type", "occupancy", "year_built"))

    def keep(self, chosen: pl.Series) -> "Exposure":
        locations = self.contracts.locations
        contracts = replace(self.contracts, locations=None if locations is None else locations.filter(chosen))
        return replace(self, rows=self.rows.filter(chosen), contracts=contracts)


def exposure_rows(given: pl.DataFrame) -> pl.DataFrame:
    """With every column of the schema."""
    rows = given
    if given.schema != EXPOSURE_SCHEMA:
        rows = pl.concat([EXPOSURE_SCHEMA.to_frame(), given], how="diagonal_relaxed").cast(EXPOSURE_SCHEMA)
    return rows.with_columns(pl.col("contents_value").fill_null(0))


def term_dollars(term: str, policy_value: pl.Expr) -> pl.Expr:
    """A `deductible` or `limit` in dollars per policy; null where there is none."""
    return pl.coalesce(pl.col(f"{term}_dollars"), pl.col(f"{term}_fraction") * policy_value)
