"""What OED files say beyond the exposure's rows. Columns have OED's names in lower case, and are stored so.

A column of terms is left out where it is zero throughout, and terms for other perils than shaking are zero.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import polars as pl

from quakeloss.finance.terms import LEVELS

ACCOUNT = ("portnumber", "accnumber")
LOCATION = (*ACCOUNT, "locnumber")
LAYER = (*ACCOUNT, "polnumber", "layernumber")
VALUES = ("buildingtiv", "othertiv", "contentstiv", "bitiv")
SCOPE_FIELDS = (
    *LOCATION, "polnumber", "locgroup", "cedantname", "producername", "lob", "countrycode", "reinstag",
)  # fmt: skip
RISK_FIELDS = {"LOC": LOCATION, "POL": (*ACCOUNT, "polnumber"), "ACC": ACCOUNT, "LGR": ("locgroup",)}
TERM_KINDS = ("ded", "dedtype", "dedcode", "minded", "maxded", "limit", "limittype")
OF_LOSS, OF_VALUE = 1, 2  # types of a deductible or limit; 0 is an amount
FRANCHISE, CEA, CEA_CHOICE = 2, 5, 6  # codes of a deductible; 0 is regular

# A limit of 0 is none. Besides OED's own: `name`; `hours`, the hours clause; `earlier_loss`, as in `Treaty`.
TREATY_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("name", "reinsnumber", "reinstype", "risklevel", "reinscurrency"), pl.String()),
        "inuringpriority": pl.Int64(),
        **dict.fromkeys(("cededpercent", "riskattachment", "risklimit", "occattachment", "occlimit"), pl.Float64()),
        **dict.fromkeys(("occfranchiseded", "occreversefranchise", "aggattachment", "agglimit"), pl.Float64()),
        **dict.fromkeys(("aggperiod", "placedpercent", "reinspremium", "hours", "earlier_loss"), pl.Float64()),
        "reinstatement": pl.Int64(),  # null for any number
        "reinstatementcharge": pl.List(pl.Float64),
        **dict.fromkeys(("reinsinceptiondate", "reinsexpirydate"), pl.Date()),
        **dict.fromkeys(("risks_attaching", "usereinsdates"), pl.Boolean()),
    }
)
# `line` is the row's number in its file, for messages.
SCOPE_SCHEMA = pl.Schema(
    {**dict.fromkeys(("reinsnumber", *SCOPE_FIELDS), pl.String()), "cededpercent": pl.Float64(), "line": pl.Int64()}
)


class Reinsurance(NamedTuple):
    treaties: pl.DataFrame
    scope: pl.DataFrame


@dataclass(frozen=True, eq=False)
class Contracts:
    locations: pl.DataFrame | None = None  # one row for each row of the exposure: ids, tags, values and terms
    layers: pl.DataFrame | None = None  # one row for each policy layer, with its policy's and its account's terms
    conditions: pl.DataFrame | None = None  # one row for each condition of each layer
    treaties: pl.DataFrame | None = None
    scope: pl.DataFrame | None = None

    @property
    def currency(self) -> str | None:
        return None if self.locations is None else next(iter(self.locations["loccurrency"].head(1)), None)

    def tables(self) -> dict[str, pl.DataFrame]:
        return {field.name: table for field in fields(self) if (table := getattr(self, field.name)) is not None}


def term_names(prefix: str) -> list[str]:
    """Of the locations (`loc`), conditions (`cond`), policies (`pol`) or accounts (`acc`)."""
    return [f"{prefix}{kind}{level}" for level in LEVELS for kind in TERM_KINDS]


def conforming(given: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """With every column of the schema, and no other."""
    return pl.concat([schema.to_frame(), given], how="diagonal_relaxed").select(schema.names()).cast(schema)
