"""Treaties from OED's reinsurance files, `ri_info` and `ri_scope`."""

from collections.abc import Iterator

import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.exposure.oed_terms import as_oed, has_shaking, read_date, refuse_terms, respelt, term_figures
from quakeloss.formats.tables import Columns, Figures, Table, settle
from quakeloss.portfolio.contracts.tables import (
    RISK_FIELDS,
    SCOPE_FIELDS,
    SCOPE_SCHEMA,
    TREATY_SCHEMA,
    Reinsurance,
    conforming,
)
from quakeloss.schemas.notices import Notice, some

_TYPES = ("FAC", "PR", "QS", "SS", "CXL", "AXL")
_ON_NAMED_RISKS = ("FAC", "SS")
_AMOUNTS = (
    "riskattachment", "risklimit", "occattachment", "occlimit", "occfranchiseded", "occreversefranchise",
    "aggattachment", "agglimit", "reinspremium",
)  # fmt: skip
_OTHER_TERMS = r"^(risk|occ|agg|layer)(ded|lim|att|fra|rev)|^(ceded|placed|reinstat)"  # misspelt ones
_OTHER_FILTERS = (
    r"^(port|acc|pol|loc|layer|cond|area|geog|postal|country|construction|cedant|producer|lob|branch|underwriter"
    r"|reinst|reinslayer|ceded|placed|risk|occ|agg)"
)
_READ = {*TREATY_SCHEMA, "hoursclause"}
_USUAL_PERIOD_DAYS = 365  # OED's default for AggPeriod


def parse_reinsurance(info: Table, scope: Table | None) -> tuple[Reinsurance, list[Notice]]:
    """The treaties that cover shaking. With no scope table, each covers everything."""
    if not len(info):
        raise InputError("The ri_info table has no rows.")
    (treaties, notices), _ = settle(as_oed(info), _treaties, _figures)
    if scope is None:
        rows = treaties.select("reinsnumber", "line").unique("reinsnumber", keep="first", maintain_order=True)
        for name, kind in treaties.filter(pl.col("reinstype").is_in(_ON_NAMED_RISKS))["name", "reinstype"].iter_rows():
            raise InputError(f"The treaty {name} is of type {kind}, so it needs ri_scope to name its risks.")
    else:
        (rows, more), _ = settle(as_oed(scope), lambda columns: _scope(columns, treaties), _figures)
        notices += more
    notices += _notices(treaties, rows)
    treaties = treaties.filter("covered")
    rows = rows.join(treaties, on="reinsnumber", how="semi", maintain_order="left")
    return Reinsurance(conforming(treaties, TREATY_SCHEMA), conforming(rows, SCOPE_SCHEMA)), notices


def _code(columns: Columns, name: str, codes: tuple[str, ...]) -> pl.Series:
    cells = columns.cells(name).str.to_uppercase()
    columns.reject(name, ~cells.is_in(codes), f"must be one of: {', '.join(codes)}")
    return cells


def _risk_level(columns: Columns) -> pl.Series:
    """Files of 2019 write SEL for none."""
    return _code(columns, "risklevel", (*RISK_FIELDS, "SEL")).replace("SEL", None)


def _figures(read: tuple[pl.DataFrame, list[Notice]]) -> Figures:
    return read[0], {label: amount for label, amount in term_figures(read[0]).items() if amount}


def _treaties(columns: Columns) -> tuple[pl.DataFrame, list[Notice]]:
    columns.require("reinsnumber", "reinsperil", "reinstype", "inuringpriority")
    charges = columns.cells("reinstatementcharge").str.replace_all(r"\s", "").str.strip_suffix(";").str.split(";")
    charges = charges.cast(pl.List(pl.Float64), strict=False)
    parts = [
        *map(columns.identifier, ("reinsnumber", "reinslayernumber")),
        columns.text("reinsname"),
        _code(columns, "reinstype", _TYPES),
        _risk_level(columns),
        columns.text("reinscurrency").str.to_uppercase(),
        columns.whole("inuringpriority", 0, 10**6),
        *(columns.number(name, 0, 1).fill_null(1) for name in ("cededpercent", "placedpercent", "treatyshare")),
        columns.number("deemedpercentplaced", 0, 1).fill_null(0),
        *(columns.dollars(name).fill_null(0) for name in _AMOUNTS),
        columns.whole("aggperiod", 0, 10**5).fill_null(_USUAL_PERIOD_DAYS),
        columns.whole("reinstatement", 0, 10**4),
        charges,
        columns.number("hoursclause", 0, 10**5).alias("hours"),
        *(read_date(columns, name) for name in ("reinsinceptiondate", "reinsexpirydate")),
        (_code(columns, "attachmentbasis", ("LO", "RA")) == "RA").fill_null(False).alias("risks_attaching"),
        (columns.worded("usereinsdates", "yes_no") == "yes").fill_null(False),
        has_shaking(columns, "reinsperil").fill_null(False).alias("covered"),
        columns.table.row_numbers.alias("line"),
    ]
    rows = pl.DataFrame(parts)
    for name, bad, reason in _faults():
        columns.reject(name, rows.select(bad).to_series(), reason)
    refuse_terms(columns, _OTHER_TERMS, _READ, {"reinsfxrate": 1.0})
    notices = columns.finish()

    limited = (pl.col("occlimit") > 0) | ((pl.col("risklimit") > 0) & (pl.col("reinstatement") > 0))
    layer = pl.when(pl.len().over("reinsnumber") > 1).then("reinslayernumber")
    label = pl.concat_str("reinsnumber", layer, separator=" layer ", ignore_nulls=True)
    rows = rows.with_columns(name=pl.coalesce("reinsname", pl.format("{} {}", "reinstype", label)), label=label)
    return rows.with_columns(
        name=pl.when(pl.col("name").is_duplicated()).then(pl.format("{} ({})", "name", "label")).otherwise("name"),
        # Systems fill this column, with 0 or 99, for treaties that have no limit to reinstate.
        reinstatement=pl.when(limited).then("reinstatement"),
    ), notices


def _faults() -> Iterator[tuple[str, pl.Expr, str]]:
    charges, count = pl.col("reinstatementcharge"), pl.col("reinstatement")
    unreadable = charges.list.eval(~pl.element().is_between(0, 10).fill_null(False)).list.any()
    yield "reinstatementcharge", unreadable, "must be fractions of the premium, such as 1 or 0;0.5;1"
    listed = charges.list.len()
    yield (
        "reinstatementcharge",
        (listed > 1) & listed.ne_missing(count),
        "must be one charge, or one for each Reinstatement",
    )
    for name in ("reinsinceptiondate", "reinsexpirydate"):
        yield name, pl.col("risks_attaching") & pl.col(name).is_null(), "is required with AttachmentBasis RA"
    for name in ("riskattachment", "risklimit"):
        yield (
            name,
            (pl.col(name) > 0) & pl.col("risklevel").is_null(),
            "needs a RiskLevel in this table, to say what a risk is",
        )
    repeated = pl.col("covered") & (pl.len().over("reinsnumber", "reinslayernumber", "covered") > 1)
    yield "reinsnumber", repeated, "is on several rows: give each its own ReinsNumber or ReinsLayerNumber"


def _scope(columns: Columns, treaties: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
    columns.require("reinsnumber")
    numbers = respelt(columns.identifier("reinsnumber"), treaties["reinsnumber"])
    parts = [numbers, *map(columns.identifier, SCOPE_FIELDS), columns.number("cededpercent", 0, 1)]
    rows = pl.DataFrame(parts).with_columns(pl.col("countrycode").str.to_uppercase(), line=columns.table.row_numbers)
    kinds = treaties.select("reinsnumber", "reinstype", "risklevel", share="cededpercent")
    paired = rows.with_row_index().with_columns(level=_risk_level(columns)).join(kinds, on="reinsnumber")

    def reject(name: str, bad: pl.Expr, reason: str) -> None:
        columns.reject(name, pl.int_range(len(rows), eager=True).is_in(paired.filter(bad)["index"].to_list()), reason)

    share, surplus = pl.col("cededpercent"), pl.col("reinstype") == "SS"
    reason = "is read only for a surplus share (SS). Give this treaty's share in ri_info"
    reject("cededpercent", ~surplus & (share != 1) & (share != pl.col("share")), reason)
    reject("cededpercent", surplus & share.is_null() & (pl.col("share") == 1), "is required for a surplus share (SS)")
    reason = "differs from the CededPercent in ri_info, which a surplus share (SS) should leave at 1"
    reject("cededpercent", surplus & (pl.col("share") != 1) & (share != pl.col("share")), reason)
    reject("risklevel", pl.col("level") != pl.col("risklevel"), "differs from the RiskLevel in ri_info")
    for level, fields in RISK_FIELDS.items():
        unnamed = (
            pl.col("reinstype").is_in(_ON_NAMED_RISKS) & (pl.col("risklevel") == level) & pl.col(fields[-1]).is_null()
        )
        reject(fields[-1], unnamed, f"is required: a FAC or SS treaty at RiskLevel {level} must name its risks")
    # Any other of OED's fields is likely meant as a filter, and to skip it would widen the scope.
    refuse_terms(columns, _OTHER_FILTERS, [*SCOPE_SCHEMA, "risklevel"], {})
    return rows, columns.finish()


def _notices(treaties: pl.DataFrame, scope: pl.DataFrame) -> Iterator[Notice]:
    if lines := scope.join(treaties, on="reinsnumber", how="anti", maintain_order="left")["line"].to_list():
        yield Notice(
            "scope_matches_nothing", f"ri_info has no treaty with the ReinsNumber in ri_scope row {some(lines)}."
        )
    for code, chosen, message in (
        ("treaty_not_for_shaking", ~pl.col("covered"), "have no QEQ, QQ1 or AA1 in ReinsPeril, and are left out"),
        (
            "treaty_share",
            pl.col("covered") & (pl.col("treatyshare") < 1),
            "have a TreatyShare, which is one reinsurer's line. Recoveries are the cedant's, from all reinsurers",
        ),
        (
            "deemed_placed",
            pl.col("covered") & (pl.col("deemedpercentplaced") > 0),
            "have a DeemedPercentPlaced, which marks cover as notional. All of PlacedPercent counts as recovered",
        ),
    ):
        if names := treaties.filter(chosen)["name"].to_list():
            yield Notice(code, f"These treaties {message}: {some(names)}.")
