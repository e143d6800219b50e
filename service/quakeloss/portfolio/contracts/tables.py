"""What OED files say beyond the exposure's rows. Columns have OED's names in lower case, and are stored so.

A column of terms is left out where it is zero throughout, and terms for other perils than shaking are zero.
"""

from dataclasses import dataclass, fields, replace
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
OF_LIMIT = 3  # a further type of a step's payout
CEA_HOURS = 360.0  # the California Earthquake Authority's policies count shocks within 15 days as one event
STEP_COVERS = {"building": (0,), "contents": (2,), "buildingcontents": (0, 2)}  # and their places in VALUES
# OED's names, without the cover's: TriggerBuildingStart and TriggerContentsStart are both `triggerstart`.
STEP_TERMS = (
    "triggertype", "triggerstart", "triggerend", "payouttype", "payoutstart", "payoutend", "payoutlimit", "deductible",
    "islimitatdamage", "extraexpensefactor", "extraexpenselimit", "debrisremovalfactor",
)  # fmt: skip
DATES = ("starts_at", "ends_at")  # as the exposure's rows have them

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
    steps: pl.DataFrame | None = None  # one row for each step of each layer: its `cover`, and STEP_TERMS

    @property
    def has_dates(self) -> bool:
        """Whether the layers have `DATES`. Their conditions and steps then have them too."""
        return self.layers is not None and DATES[0] in self.layers.columns

    @property
    def layer_key(self) -> tuple[str, ...]:
        """A renewal may keep its policy's number, so dates tell layers apart too."""
        return (*LAYER, *DATES) if self.has_dates else LAYER

    def with_layers(self, chosen: pl.Series) -> "Contracts":
        """Only those layers, which run at one time and so need their dates no longer."""
        assert self.layers is not None
        layers = self.layers.filter(chosen)
        tables = {
            name: table.join(layers, on=self.layer_key, how="semi", nulls_equal=True, maintain_order="left").drop(DATES)
            for name, table in self.tables().items()
            if name in ("layers", "conditions", "steps")
        }
        return replace(self, **tables)

    def by_layer(self, table: pl.DataFrame) -> pl.DataFrame:
        """The conditions or steps, with the number of the `layer` that each is on."""
        assert self.layers is not None
        layers = self.layers.select(self.layer_key).with_row_index("layer")
        return table.join(layers, on=self.layer_key, nulls_equal=True, maintain_order="left")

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
