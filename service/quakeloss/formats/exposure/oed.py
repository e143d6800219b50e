"""Exposure from an Open Exposure Data (OED) location file."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.exposure.oed_terms import LocationTerms
from quakeloss.formats.tables import Columns, Table, read_points, squeezed
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.vulnerability.stock import TYPES

_SHAKE = r"(?i)(^|;)\s*(QEQ|QQ1|AA1)\s*(;|$)"
_VALUES = ("buildingtiv", "othertiv", "contentstiv", "bitiv")
_KEY = ("portnumber", "accnumber", "locnumber")
_PERILS = r"^\s*[A-Za-z0-9]{3}\s*(;\s*[A-Za-z0-9]{3}\s*)*;?$"
_CODES = (
    ("countrycode", "^[A-Za-z]{2}$", "US"),
    ("locperilscovered", _PERILS, "QEQ;WW1"),
    ("locperil", _PERILS, "QEQ"),
)
_US = ["US", "PR", "VI", "GU", "AS", "MP"]
# A Hazus type or family by ranges of codes. The families come in heights.
_CONSTRUCTION = {
    (5050, 5052): "W1", (5053, 5053): "W2", (5054, 5057): "W1", (5100, 5100): "RM1", (5101, 5104): "URM",
    (5105, 5107): "RM1", (5108, 5108): "URM", (5109, 5109): "RM1", (5110, 5110): "URM", (5150, 5152): "C2",
    (5153, 5154): "C1", (5155, 5155): "PC1", (5156, 5157): "PC2", (5158, 5158): "C1", (5159, 5159): "C3",
    (5200, 5200): "S1", (5201, 5201): "S3", (5202, 5202): "S2", (5203, 5205): "S1", (5206, 5206): "S5",
    (5207, 5208): "S4", (5350, 5354): "MH",
}  # fmt: skip
_OCCUPANCY = {
    (1050, 1051): "RES1", (1052, 1052): "RES3", (1053, 1053): "RES4", (1054, 1054): "RES5", (1055, 1055): "RES3",
    (1056, 1056): "RES1", (1057, 1058): "RES3", (1070, 1073): "RES1", (1100, 1149): "COM1", (1150, 1199): "IND2",
}  # fmt: skip


def is_oed(table: Table) -> bool:
    keys = set(map(squeezed, table.headers))
    return bool(keys & {"locperilscovered", "locnumber"}) and bool(keys & {"locperilscovered", *_VALUES})


def parse_oed(table: Table) -> tuple[pl.DataFrame, list[Notice]]:
    """One row for each location that is covered for shaking, with the columns of `EXPOSURE_SCHEMA`."""
    columns = Columns(table, aliases=False)
    columns.require(*_KEY, "countrycode", "locperilscovered", "loccurrency")
    values = np.column_stack([columns.dollars(name).fill_null(0).to_numpy() for name in _VALUES])
    aggregate = columns.whole("isaggregate", 0, 1).fill_null(0)
    risks = (columns.whole("numberofbuildings", 0, 10**9).fill_null(1) * aggregate).clip(1).to_numpy()
    for name, form, example in _CODES:
        columns.reject(name, ~columns.cells(name).str.contains(form), f"is not a code such as {example}")
    covered = columns.cells("locperilscovered").str.contains(_SHAKE).fill_null(False)
    peril = columns.cells("locperil").str.contains(_SHAKE)
    terms = LocationTerms(
        columns, values / risks[:, None], risks[:, None], (peril.fill_null(True) & covered).to_numpy()
    )

    country, postal = columns.text("countrycode").str.to_uppercase(), columns.text("postalcode").replace("0", None)
    lon, lat = read_points(columns, "longitude", "latitude")
    abroad = ~country.is_in(_US).fill_null(True)
    zips = columns.zip("postalcode", free_form=abroad | lon.is_not_null()).replace("00000", "")
    rows = pl.DataFrame(
        {
            "zip": (country + " " + postal).fill_null("").zip_with(abroad, zips),
            "policy_id": pl.select(
                pl.concat_str([columns.identifier(name) for name in _KEY], separator="/")
            ).to_series(),
            "policies": risks,
            "insured_value": values[:, [0, 1, 3]].sum(axis=1),
            "contents_value": values[:, 2],
            "lon": lon,
            "lat": lat,
            "year_built": columns.year("yearbuilt"),
            "construction": columns.whole("constructioncode", 0, 9999).replace(5000, None),
            "use": columns.whole("occupancycode", 0, 9999).replace(1000, None),
            "storeys": columns.whole("numberofstoreys", -3, 999).replace({-1: 1, -2: 5, -3: 10}),
            "currency": columns.text("loccurrency").str.to_uppercase(),
            "other_value": values[:, [1, 3]].sum(axis=1),
            "rank": covered.cast(pl.Int8) * (2 + peril.cast(pl.Int8) * 2 - 1).fill_null(2),
            "value": values.sum(axis=1),
        }
    )
    repeats = rows.select(pl.col("value").n_unique().over("policy_id") > 1).to_series()
    columns.reject("locnumber", repeats, "is on several rows, with different values")
    conditional = columns.cells("condtag").replace("0", None).is_not_null()
    notices = columns.finish()

    rows = _classified(rows.hstack(terms.as_columns()).with_columns(conditional=conditional, line=table.row_numbers))
    rows = rows.filter(pl.col("rank") == pl.col("rank").max().over("policy_id"))
    kinds = pl.struct("deductible_dollars", "limit_dollars", pl.col("payout").list.sum()).n_unique().over("policy_id")
    for policy_id, line in rows.filter(kinds > 1).select("policy_id", "line").head(1).iter_rows():
        raise InputError(f"The location {policy_id} (row {line}) has several rows with different terms for shaking.")
    rows = rows.unique("policy_id", keep="first", maintain_order=True)
    notices += _notices(rows)
    return rows.filter(pl.col("rank") > 0), notices


def _classified(rows: pl.DataFrame) -> pl.DataFrame:
    def looked_up(column: str, ranges: dict[tuple[int, int], str]) -> pl.Expr:
        return pl.coalesce(
            pl.when(pl.col(column).is_between(*ends)).then(pl.lit(name)) for ends, name in ranges.items()
        )

    family, storeys = looked_up("construction", _CONSTRUCTION), pl.col("storeys").fill_null(1)
    height = (
        pl.when(family.is_in(TYPES)).then(pl.lit(""))
        .when((family + "H").is_in(TYPES) & (storeys >= 8)).then(pl.lit("H"))
        .when(storeys >= 4 - (family == "URM")).then(pl.lit("M"))
        .otherwise(pl.lit("L"))
    )  # fmt: skip
    use = looked_up("use", _OCCUPANCY)
    # A code with no counterpart keeps its number, so that Hazus refuses it by name and other models warn.
    return rows.with_columns(
        building_type=pl.coalesce(family + height, "OED " + pl.col("construction").cast(pl.String)),
        occupancy=pl.when(family == "MH")
        .then(pl.lit("RES2"))
        .otherwise(pl.coalesce(use, "OED " + pl.col("use").cast(pl.String))),
    )


def _notices(rows: pl.DataFrame) -> Iterator[Notice]:
    covered = rows.filter(pl.col("rank") > 0)
    if covered.is_empty():
        raise InputError(f"None of the {len(rows):,} OED locations has QEQ, QQ1 or AA1 in LocPerilsCovered.")
    yield from currency_notices(covered["currency"], covered["value"])
    for code, found, column, message in (
        ("peril_not_covered", rows.filter(rank=0), "value", "is not covered for shaking, and is left out"),
        (
            "coverage_as_building",
            covered,
            "other_value",
            "of other structures and loss of use takes the building's loss ratio",
        ),
        (
            "account_terms",
            covered.filter("conditional"),
            "value",
            "has conditions in an account file, which is not read",
        ),
    ):
        if (found := found.filter(pl.col(column) > 0)).height:
            yield Notice(code, f"${found[column].to_numpy().sum():,.0f} {message} ({counted(len(found), 'location')}).")
    yield Notice("location_terms_only", "Only OED's location terms are applied; account and policy terms are not.")


def currency_notices(currency: pl.Series, value: pl.Series) -> list[Notice]:
    totals = (
        pl.DataFrame({"currency": currency, "value": value}).drop_nulls().group_by("currency").sum().sort("currency")
    )
    amounts = some([f"{total:,.0f} {name}" for name, total in totals.iter_rows()])
    if len(totals) > 1:
        raise InputError(f"The exposure mixes currencies, which cannot be added: {amounts}. Convert them to one.")
    if totals["currency"].is_in(["USD", "$"]).all():
        return []
    return [Notice("currency", f"The exposure is {amounts}. Nothing is converted: read every $ as that currency.")]
