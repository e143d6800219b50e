"""Exposure from an Open Exposure Data (OED) location file."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.exposure.cover_dates import dates_notices, read_term_dates
from quakeloss.formats.exposure.oed_classes import classified
from quakeloss.formats.exposure.oed_terms import has_shaking, read_tags, read_terms, refuse_terms
from quakeloss.formats.tables import Columns, Table, read_homes, squeezed
from quakeloss.portfolio.contracts.payouts import payout_columns
from quakeloss.portfolio.contracts.tables import LOCATION, VALUES, Contracts, term_names
from quakeloss.schemas.notices import Notice, counted, some

_USUAL_INDEMNITY_DAYS = 365  # OED's default for BIPOI
PLAIN_NAMES = {
    **{"insured_value": "buildingtiv", "other_structures_value": "othertiv", "contents_value": "contentstiv"},
    **{"loss_of_use_value": "bitiv", "starts_at": "locinceptiondate", "ends_at": "locexpirydate"},
    **{"zip": "postalcode", "lat": "latitude", "lon": "longitude", "policies": "numberofbuildings"},
}
_TERMS = (*VALUES, *term_names("loc"), "locparticipation")
_OTHER_TERMS = r"^loc(min|max|agg)?(ded|lim|att|part|share)|^(buil|cont|oth|bi).*tiv$"  # misspelt ones
_US = ["US", "PR", "VI", "GU", "AS", "MP"]


def is_oed(table: Table) -> bool:
    keys = set(map(squeezed, table.headers))
    return bool(keys & {"locperilscovered", "locnumber"}) and bool(keys & {"locperilscovered", *VALUES})


class Cover(NamedTuple):
    """What a location file says of each row's insurance against shaking."""

    covered: pl.Series
    for_shaking: pl.Series  # whether the row's terms are; null where it names no peril for them
    terms: list[pl.Series]  # of `term_names("loc")`
    share: pl.Series


def read_oed_cover(columns: Columns) -> Cover:
    """OED's drafts had no portfolio, and one field of perils for both the cover and its terms."""
    perils = "locperil" if columns.has("locperil") and not columns.has("locperilscovered") else "locperilscovered"
    if not columns.has("portnumber"):
        columns.rewrite("portnumber", columns.cells("portnumber").fill_null("1"))
    columns.require(*filter(columns.has, LOCATION[:1]), *LOCATION[1:], "countrycode", perils)
    is_code = columns.cells("countrycode").str.contains("^[A-Za-z]{2}$")
    columns.reject("countrycode", ~is_code, "is not a code such as US")
    covered, peril = has_shaking(columns, perils).fill_null(False), has_shaking(columns, "locperil")
    terms = list(read_terms(columns, "loc", peril.fill_null(True) & covered))
    return Cover(covered, peril, terms, columns.number("locparticipation", 0, 1).fill_null(1))


def parse_locations(columns: Columns, cover: Cover) -> tuple[pl.DataFrame, list[Notice], Contracts]:
    """One row for each location that is covered for shaking, with the columns of `EXPOSURE_SCHEMA`."""
    if (scale := columns.scale("buildingtiv")) != "dollars":
        raise InputError(f"A location file's values and terms are whole amounts, so it cannot be read in {scale}.")
    covered, peril, locations = cover.covered, cover.for_shaking, _locations(columns, cover)
    values = locations.select(VALUES).to_numpy()

    country, postal = locations["countrycode"], columns.text("postalcode").replace("0", None)
    abroad = ~country.is_in(_US).fill_null(True)
    zips = columns.zip("postalcode", free_form=abroad | columns.cells("latitude").is_not_null()).replace("00000", "")
    lon, lat = read_homes(columns, zips.set(abroad, ""), "longitude", "latitude")
    rows = pl.DataFrame(
        {
            "zip": (country + " " + postal).fill_null("").zip_with(abroad, zips),
            "policy_id": locations.select(pl.concat_str(LOCATION, separator="/")).to_series(),
            "policies": locations["buildings"],
            "insured_value": values[:, [0, 1, 3]].sum(axis=1),
            "contents_value": values[:, 2],
            "lon": lon,
            "lat": lat,
            "year_built": columns.year("yearbuilt"),
            "construction": columns.whole("constructioncode", 0, 9999).replace(5000, None),
            "use": columns.whole("occupancycode", 0, 9999).replace(1000, None),
            "storeys": columns.whole("numberofstoreys", -3, 999).replace({-1: 1, -2: 5, -3: 10}),
            "other_value": values[:, [1, 3]].sum(axis=1),
            "rank": covered.cast(pl.Int8) * (2 + peril.cast(pl.Int8) * 2 - 1).fill_null(2),
            "value": values.sum(axis=1),
            "line": columns.table.row_numbers,
            "tag": read_tags(columns),
        }
    ).hstack([*locations, *read_term_dates(columns, "locinceptiondate", "locexpirydate")])
    rows = rows.with_columns(revalued=False)
    if _has_repeats(rows):
        # Files that repeat a location only to give it a second tag are known to fill its other cells carelessly.
        rows = rows.with_columns(revalued=pl.col("value").n_unique().over(LOCATION) > 1)
        untagged = pl.col("revalued") & (pl.col("tag").n_unique().over(LOCATION) < pl.len().over(LOCATION))
        columns.reject("locnumber", rows.select(untagged).to_series(), "is on several rows, with different values")
    refuse_terms(columns, _OTHER_TERMS, _TERMS, {})
    notices = columns.finish()

    rows = _one_for_each(classified(rows), [name for name in locations.columns if name not in (*LOCATION, *VALUES)])
    notices += _notices(rows)
    rows = rows.filter(pl.col("rank") > 0)
    notices += dates_notices(rows)
    contracts = Contracts(rows.select(*locations.columns, "tags"))
    return rows.hstack(payout_columns(contracts)), notices, contracts


def _locations(columns: Columns, cover: Cover) -> pl.DataFrame:
    """As `Contracts.locations`, but for the tags."""
    aggregate = columns.whole("isaggregate", 0, 1).fill_null(int("mapped" in columns.tags("numberofbuildings")))
    currency = columns.text("loccurrency").str.to_uppercase()
    parts = [
        *map(columns.identifier, (*LOCATION, "locgroup", "reinstag")),
        columns.text("countrycode").str.to_uppercase(),
        currency.fill_null(strategy="forward").fill_null(strategy="backward"),  # a mix of them is refused
        *(columns.dollars(name).fill_null(0) for name in VALUES),
        (columns.whole("numberofbuildings", 0, 10**9).fill_null(1) * aggregate).clip(1).alias("buildings"),
        cover.share.alias("locparticipation"),
        *cover.terms,
    ]
    for name, blank in (("biwaitingperiod", 0), ("bipoi", _USUAL_INDEMNITY_DAYS)):
        if columns.has(name):
            parts.append(columns.number(name, 0, 100 * _USUAL_INDEMNITY_DAYS).fill_null(blank))
    return pl.DataFrame(parts)


def _has_repeats(rows: pl.DataFrame) -> bool:
    return rows["policy_id"].hash().n_unique() < len(rows)


def _one_for_each(rows: pl.DataFrame, terms: list[str]) -> pl.DataFrame:
    """A location has a row for each tag and each peril. The rows that are most plainly for shaking decide."""
    if not _has_repeats(rows):
        return rows.with_columns(tags=pl.concat_list("tag").list.drop_nulls())
    tags = rows.group_by(LOCATION).agg(tags=pl.col("tag").drop_nulls().unique().sort())
    rows = rows.filter(pl.col("rank") == pl.col("rank").max().over(LOCATION))
    start, end = pl.col("starts_at"), pl.col("ends_at")
    rows = rows.with_columns(  # from its first term to its last
        pl.when(~start.has_nulls().over(LOCATION)).then(start.min().over(LOCATION)),
        pl.when(~end.has_nulls().over(LOCATION)).then(end.max().over(LOCATION)),
    )
    differing = rows.filter(pl.col("rank") > 0, pl.struct(terms).n_unique().over(LOCATION) > 1)
    for policy_id, line in differing.select("policy_id", "line").head(1).iter_rows():
        raise InputError(f"The location {policy_id} (row {line}) has several rows with different terms for shaking.")
    return rows.unique(LOCATION, keep="first", maintain_order=True).join(tags, on=LOCATION, maintain_order="left")


def _notices(rows: pl.DataFrame) -> Iterator[Notice]:
    covered = rows.filter(pl.col("rank") > 0)
    if covered.is_empty():
        perils = "QEQ, QQ1 or AA1 in LocPerilsCovered (in CEDE, PES in LocPerils)"
        raise InputError(f"None of the {len(rows):,} OED locations has {perils}.")
    yield from currency_notices(covered["loccurrency"], covered["value"])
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
            covered.filter(pl.col("tags").list.set_difference(["0"]).list.len() > 0),
            "value",
            "has conditions in an account file, which was not given",
        ),
    ):
        if (found := found.filter(pl.col(column) > 0)).height:
            yield Notice(code, f"${found[column].to_numpy().sum():,.0f} {message} ({counted(len(found), 'location')}).")
    if revalued := covered.filter("revalued")["policy_id"].to_list():
        message = f"The rows of {counted(len(revalued), 'location')} differ in value, and the first is used"
        yield Notice("location_values_differ", f"{message}: {some(revalued)}.")
    yield Notice("location_terms_only", "Only OED's location terms are applied. For the others, give the account file.")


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
