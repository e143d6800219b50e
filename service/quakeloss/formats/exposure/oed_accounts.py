"""Policy layers and their conditions, from an OED account file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from quakeloss.errors import Doubt, InputError, quoted, unclear
from quakeloss.finance.terms import LEVELS
from quakeloss.formats.exposure.cover_dates import read_term_dates
from quakeloss.formats.exposure.oed_periods import concurrent, with_periods
from quakeloss.formats.exposure.oed_steps import read_steps, step_notices, step_table
from quakeloss.formats.exposure.oed_terms import (
    as_oed,
    has_shaking,
    read_tags,
    read_terms,
    refuse_terms,
    respelt,
    term_figures,
)
from quakeloss.formats.tables import Columns, Figures, Table, settle
from quakeloss.portfolio.contracts.structure import has_terms, items_of
from quakeloss.portfolio.contracts.tables import ACCOUNT, DATES, LAYER, LOCATION, VALUES, Contracts, term_names
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.notices import Notice, counted, some

_PREFIXES = ("cond", "pol", "acc")
_LAYER_TERMS = ("layerattachment", "layerlimit", "layerparticipation")
_LABELS = ("cedantname", "producername", "lob")
_READ = {
    *_LAYER_TERMS,
    *(name for prefix in _PREFIXES for name in term_names(prefix)),
    *(f"{prefix}limitcode{level}" for prefix in _PREFIXES for level in LEVELS),
    "accparticipation",
}
# Aggregate layers, a step's MinimumTIV, and any term whose name is misspelt.
_OTHER_TERMS = (
    r"^(cond|pol|acc|layer|loc)(min|max|agg)?(ded|lim|att|sir|part|share)"
    r"|^(step(trigger|number)|trigger|payout|deductible|extraexpense|debris|minimumtiv|islimitat|biwaiting)"
)
_NEUTRAL = {"scalefactor": 1.0, "bipoi": 365.0}
_STATUSES = {"B": "in_force"} | dict.fromkeys("CQRS", "out_of_force")


def parse_accounts(table: Table, exposure: Exposure) -> tuple[Exposure, list[Notice]]:
    """With the layers that cover its locations for shaking, and without the accounts that have no bound policy."""
    if not len(table):
        raise InputError("The accounts table has no rows.")
    locations = exposure.contracts.locations
    assert locations is not None

    def figures(read: tuple[pl.DataFrame, list[Notice]]) -> Figures:
        bound = read[0].filter("bound")
        return bound, {"of value": _value(locations.join(bound, on=ACCOUNT, how="semi")), **term_figures(bound)}

    (rows, notices), _ = settle(as_oed(table), lambda columns: _rows(columns, locations), figures)
    accounts = locations.select(ACCOUNT).unique(maintain_order=True)
    if len(missing := accounts.join(rows, on=ACCOUNT, how="anti", maintain_order="left")):
        raise InputError(
            f"The accounts table has no row for {counted(len(missing), 'account')} of the exposure, so their terms are "
            f"not known: {_names(missing, ACCOUNT)} (PortNumber/AccNumber)."
        )
    if len(empty := rows.join(accounts, on=ACCOUNT, how="anti", maintain_order="left").select(ACCOUNT)):
        message = "These accounts have no location that is covered for shaking, and so no loss"
        notices.append(Notice("account_without_locations", f"{message}: {_names(empty, ACCOUNT)}."))
    rows = rows.join(accounts, on=ACCOUNT, how="semi", maintain_order="left")
    if not rows["bound"].all():
        exposure, notice = _without_unbound(exposure, rows)
        rows, notices = rows.filter("bound"), [*notices, notice]
    contracts = exposure.contracts
    for line, code in rows.filter(pl.col("currency") != contracts.currency).select("line", "currency").iter_rows():
        raise InputError(
            f"accounts row {line} has AccCurrency {quoted(code)}, but the exposure is in {contracts.currency}. "
            "Nothing is converted: give both in one currency."
        )
    rows = with_periods(rows)
    covering = rows.filter("covered")
    if covering.is_empty():
        raise InputError("None of the exposure's policies has QEQ, QQ1 or AA1 in PolPerilsCovered.")
    key = [name for name in (*LAYER, *DATES) if name in rows.columns]
    contracts = replace(contracts, layers=_layers(covering, rows, key), conditions=_conditions(covering, key))
    contracts = replace(contracts, steps=step_table(covering, contracts))
    if "policy_dates" not in {notice.code for notice in exposure.notices} and contracts.has_dates:
        notices.append(Notice("policy_dates", "An event counts only the policies that are in force on its date."))
    return replace(exposure, contracts=contracts), [*notices, *_notices(contracts), *step_notices(contracts)]


def _rows(columns: Columns, locations: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
    columns.require(*ACCOUNT, "polnumber", "polperilscovered")
    covered = has_shaking(columns, "polperilscovered").fill_null(False)
    applies = {prefix: has_shaking(columns, f"{prefix}peril").fill_null(True) for prefix in _PREFIXES}
    tags = respelt(read_tags(columns), locations["tags"].explode())
    parts = [
        *(respelt(columns.identifier(name), locations[name]) for name in ACCOUNT),
        *map(columns.identifier, ("polnumber", *_LABELS, "condnumber")),
        columns.whole("layernumber", 0, 10**9).fill_null(1),
        *(columns.dollars(name).fill_null(0) for name in _LAYER_TERMS[:2]),
        columns.number("layerparticipation", 0, 1).fill_null(1),
        columns.number("accparticipation", 0, 1),
        columns.number("hoursclause", 0, 10**5).replace(0, None),
        *read_term_dates(columns, "polinceptiondate", "polexpirydate"),
        *read_steps(columns, applies["pol"] & covered),
        tags,
        columns.whole("condpriority", 0, 10**9).fill_null(1),
        columns.whole("condclass", 0, 1).fill_null(0) * applies["cond"],
        *(term for prefix in _PREFIXES for term in read_terms(columns, prefix, applies[prefix])),
    ]
    rows = pl.DataFrame(parts).with_columns(
        currency=columns.text("acccurrency").str.to_uppercase(),
        polinceptiondate=pl.col("starts_at").dt.date(),
        covered=covered,
        bound=_bound(columns),
        for_shaking=applies["pol"],
        line=columns.table.row_numbers,
    )
    conditional = rows.select(has_terms(rows, "cond") | (pl.col("condclass") == 1)).to_series()
    columns.reject("condtag", conditional & tags.is_null(), "is required, to say which locations the condition is on")
    refuse_terms(columns, _OTHER_TERMS, _READ, _NEUTRAL)
    return rows, columns.finish()


def _bound(columns: Columns) -> pl.Series:
    """Whether neither the policy nor its account is cancelled, quoted, rejected or only submitted."""
    bound = pl.repeat(True, len(columns.table), eager=True)
    for name in filter(columns.has, ("polstatus", "accstatus")):
        cells = columns.cells(name)
        listed = cells.str.to_uppercase().replace_strict(_STATUSES, default=None, return_dtype=pl.String)
        spelt_out = columns.meanings(name, "policy_status").set(cells.str.len_chars().fill_null(0) < 2, None)
        status = columns.meanings(name, "policy_status", own=True).fill_null(listed).fill_null(spelt_out)
        reason = "is not one of OED's statuses: B, C, Q, R or S"
        columns.ask_words(name, status.is_null(), ("in_force", "out_of_force"), reason)
        bound &= (status != "out_of_force").fill_null(True)
        if not bound.any():
            text = f"No policy in the accounts table is bound, by the column {quoted(columns.header(name))}."
            raise unclear(Doubt(text, {"To count them all the same": [f"column=ignore:{columns.header(name)}"]}))
    return bound


def _without_unbound(exposure: Exposure, rows: pl.DataFrame) -> tuple[Exposure, Notice]:
    locations, unbound = exposure.contracts.locations, rows.filter(~pl.col("bound"))
    assert locations is not None
    accounts = rows.group_by(ACCOUNT).agg(pl.col("bound").any())
    kept = locations.select(ACCOUNT).join(accounts, on=ACCOUNT, how="left", maintain_order="left")["bound"]
    if not kept.any():
        raise InputError("None of the exposure's accounts has a policy that is bound, by PolStatus and AccStatus.")
    message = (
        f"Left out as policies that are not bound ({counted(len(unbound), 'row')}): accounts row "
        f"{some(unbound['line'].to_list())}. That leaves out {counted(float((~kept).sum()), 'location')} with no other "
        f"policy, of ${_value(locations.filter(~kept)):,.0f}."
    )
    return exposure.keep(kept), Notice("rows_left_out", message)


def _value(locations: pl.DataFrame) -> float:
    return float(locations.select(VALUES).to_numpy().sum())


def _layers(covering: pl.DataFrame, rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """A layer has a row for each condition, peril and step, and these repeat its terms or leave them blank.

    An account's terms may be on any of its rows, and hold for the layers that run at the same time as that row.
    """
    layers = periods = covering.select(key).unique(maintain_order=True)
    shaken = covering.filter(pl.col("for_shaking") == pl.col("for_shaking").max().over(key))
    layered = pl.any_horizontal(pl.col(*_LAYER_TERMS[:2]) > 0, pl.col("layerparticipation") < 1)
    for source, whose, names in (
        (shaken.filter(layered), LAYER, _LAYER_TERMS),
        (covering.filter(has_terms(covering, "pol")), LAYER, term_names("pol")),
        *((shaken.drop_nulls(name), LAYER, [name]) for name in (*_LABELS, "polinceptiondate", "hoursclause")),
        (rows.filter(has_terms(rows, "acc")), ACCOUNT, term_names("acc")),
        (rows.drop_nulls("accparticipation"), ACCOUNT, ["accparticipation"]),
    ):
        given = [name for name in names if name in source.columns]
        stated = source.unique([*whose, *key[len(LAYER) :], *given], keep="first", maintain_order=True)
        stated = concurrent(periods, stated) if whose == ACCOUNT else stated
        layers = layers.join(
            _agreed(stated, key, whose, given), on=key, how="left", nulls_equal=True, maintain_order="left"
        )
    shares = ("layerparticipation", "accparticipation")
    return layers.with_columns(
        pl.col(shares).fill_null(1), pl.col(pl.Float64).exclude(*shares, "hoursclause").fill_null(0)
    )


def _agreed(rows: pl.DataFrame, key: Sequence[str], whose: Sequence[str], names: Sequence[str]) -> pl.DataFrame:
    """One row for each `key`. `whose` names the layer or account that the terms are of."""
    distinct = rows.unique([*key, *names], keep="first", maintain_order=True)
    clashing = distinct.filter(pl.len().over(key) > 1)
    if len(clashing):
        clash = clashing.join(clashing.head(1), on=key, how="semi", nulls_equal=True, maintain_order="left")
        name = next(name for name in names if clash[name].n_unique() > 1)
        raise InputError(
            f"accounts rows {some(clash['line'].to_list())} differ in {name}, but are all of {_names(clash, whose)}."
            + " If they are separate layers, give each its own LayerNumber." * (whose == LAYER)
        )
    return distinct.select(*key, *names)


def _conditions(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    terms = [name for name in term_names("cond") if name in rows.columns]
    stated = rows.filter(has_terms(rows, "cond") | (pl.col("condclass") == 1))
    return stated.select(*key, "condtag", "condpriority", "condclass", *terms).unique(maintain_order=True)


def _notices(contracts: Contracts) -> Iterator[Notice]:
    locations, layers, conditions = contracts.locations, contracts.layers, contracts.conditions
    assert locations is not None
    assert layers is not None
    assert conditions is not None
    tagged = locations.select(*LOCATION, condtag="tags").explode("condtag")
    members = tagged.join(conditions.filter(has_terms(conditions, "cond")), on=(*ACCOUNT, "condtag"))
    unordered = members.filter(pl.len().over(*contracts.layer_key, "locnumber", "condpriority") > 1).sort(LOCATION)
    if len(unordered):
        raise InputError(
            f"The location {_names(unordered.head(1), LOCATION)} is under two conditions of the policy "
            f"{quoted(unordered['polnumber'][0])} with the same CondPriority. Say which applies first."
        )
    if len(idle := conditions.join(tagged, on=(*ACCOUNT, "condtag"), how="anti", maintain_order="left")):
        names = _names(idle, (*ACCOUNT, "condtag"))
        yield Notice("condition_matches_nothing", f"No location has the CondTag of these conditions: {names}.")

    outside = locations.with_row_index("position").join(items_of(locations, contracts), on="position", how="anti")
    if len(outside):
        yield Notice(
            "location_not_insured",
            f"${_value(outside):,.0f} is under no policy for shaking, because of "
            f"PolPerilsCovered or a restriction, and has no insured loss ({counted(len(outside), 'location')}).",
        )
    unlimited = layers.filter(pl.col("layerlimit") == 0, ~has_terms(layers, "pol"))
    key = contracts.layer_key
    unrestricted = unlimited.join(conditions.filter(condclass=1), on=key, how="anti", nulls_equal=True)
    pairs = concurrent(unrestricted.select(key), unrestricted.select(*key, "layerparticipation"))
    if contracts.has_dates:  # those that are running when it starts
        pairs = pairs.filter(pl.col("starts_at_other").is_null() | (pl.col("starts_at_other") <= pl.col("starts_at")))
    if len(twice := pairs.filter(pl.sum("layerparticipation").over(key) > 1 + 1e-9).sort(ACCOUNT)):
        yield Notice(
            "policies_overlap",
            "Each policy covers all its account's locations, so these accounts, with several unlimited policies, "
            f"pay the same loss more than once: {_names(twice, ACCOUNT)}.",
        )


def _names(rows: pl.DataFrame, key: Sequence[str]) -> str:
    return some(rows.select(pl.concat_str(key, separator="/")).to_series().unique(maintain_order=True).to_list())
