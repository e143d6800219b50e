"""What OED's files have in common: perils, tags, deductibles and limits."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches

import polars as pl

from quakeloss.errors import Doubt, quoted
from quakeloss.finance.terms import LEVELS
from quakeloss.formats.tables import (
    MOST_DOLLARS,
    Columns,
    Table,
    is_elsewhere,
    is_oed_field,
    mapped_columns,
    mentions,
    roughly,
    squeezed,
)
from quakeloss.portfolio.contracts.tables import CEA, CEA_CHOICE, FRANCHISE, OF_LOSS, OF_VALUE, TERM_KINDS
from quakeloss.portfolio.ids import KnownIds, id_key

_SHAKE = r"(?i)(^|;)\s*(QEQ|QQ1|AA1)\s*(;|$)"
# A peril's first letter is its family's. A group of perils ends in a digit.
_PERILS = r"(?i)^(\s*(Q(FF|TS|SL|LS|LF)|PNF|[BCMOSVWXZ][A-Z]{2}|[A-Z]{2}[12])\s*(;|$))+$"
NOT_APPLIED = "is a term that is not applied, so the loss would be wrong"
_TERM_WORDS = "ded deduct deductible lim limit sublimit attachment retention excess franchise share participation"
# The user's own fields, and OED's terms for cyber and liability cover.
_NO_TERM = r"^flexi|userdef|^pol(ded|limit)(npbi|cbi|dias|ext|fin|inre|liab|reg|eno|lia)$"
# How OED shortens words that its drafts of 2018 and 2019, and people since, write out.
_SHORTENED = {
    "occurr?ence": "occ", "(?<!is)aggregate": "agg", "attachmentpoint": "attachment", "deductible": "ded",
    "portfolio": "port", "account": "acc", "policy": "pol", "location": "loc", "reinsurance": "reins",
    "bldg": "building", "percentage": "percent", "perilcode": "peril", "(?<=reinstatement)number": "",
    "reins(?=hoursclause)": "",
}  # fmt: skip


def as_oed(table: Table, synonyms: Mapping[str, str] | None = None) -> Table:
    """With its columns known by OED's names. `synonyms` are other names that the option `column` may use."""
    keys, named = [squeezed(header) for header in table.headers], dict(table.named)
    for header, name in zip(table.headers, keys, strict=True):
        for long, short in _SHORTENED.items():
            name = re.sub(long, short, name)
        if name not in keys:
            named.setdefault(name, header)
    chosen = [
        f"{(synonyms or {}).get(name, name)}:{text}"
        for name, text in mapped_columns(table.reading)
        if name == "ignore" or is_oed_field(name) or name in (synonyms or {})
    ]
    return replace(table, by_name=True, named=named, reading=table.reading.model_copy(update={"column": chosen}))


def has_shaking(columns: Columns, name: str) -> pl.Series:
    """Whether each list of perils has earthquake shaking; null where it is blank."""
    cells = columns.cells(name)
    shaking = cells.str.contains(_SHAKE)
    if (foreign := ~shaking & ~cells.str.contains(_PERILS)).any():
        said = columns.meanings(name, "peril", own=True)
        columns.ask_words(name, foreign & said.is_null(), ("earthquake", "other"), "is not a code such as QEQ;WW1")
        shaking |= (said == "earthquake").fill_null(False)
    return shaking


def respelt(ids: pl.Series, known: pl.Series) -> pl.Series:
    """As another file spells them, where only zeros, case or spaces differ. Ids that are kept apart stay so."""
    given = ids.drop_nulls().unique()
    if given.is_in(known.unique().implode()).all():
        return ids
    given = given.filter(id_key(given).is_unique())
    return ids.replace(given, KnownIds(known).match(given))


def read_tags(columns: Columns) -> pl.Series:
    """Before OED 2, a condition's number was also its tag."""
    return columns.identifier("condtag" if columns.has("condtag") else "condnumber").alias("condtag")


def read_date(columns: Columns, name: str) -> pl.Series:
    return columns.time(name).dt.date().alias(name)


def read_terms(columns: Columns, prefix: str, applies: pl.Series) -> Iterator[pl.Series]:
    """The columns of `term_names(prefix)` that hold anything, with 0 in the rows that are for another peril."""

    def read(kind: str, level: str) -> pl.Series:
        name = f"{prefix}{kind}{level}"
        if not columns.has(name):
            return pl.zeros(len(applies), eager=True).alias(name)
        return columns.number(name, 0, 999 if kind.endswith(("type", "code")) else MOST_DOLLARS).fill_null(0) * applies

    dwelling_code = read("dedcode", "1building")
    for level, coverages in LEVELS.items():
        given = {
            kind: read(kind, level) if kind != "dedcode" or level != "1building" else dwelling_code
            for kind in TERM_KINDS
        }
        for kind in ("ded", "limit"):
            amount, form = given[kind], given[f"{kind}type"]
            known = form.is_in([0.0, float(OF_LOSS), float(OF_VALUE)])
            columns.reject(form.name, ~known, "must be 0 (amount), 1 (of loss) or 2 (of value)")
            reason = "must be a fraction, at most 1, for its type: 15% is 0.15"
            columns.reject(amount.name, (form > 0) & (amount > 1), reason)
            reason = "is under 1, but its type says that it is an amount. A fraction of the value has type 2"
            columns.reject(amount.name, (form == 0) & (amount > 0) & (amount < 1), reason)
            given[f"{kind}type"] = form * (amount > 0)
        most, code, annual = given["maxded"], given["dedcode"], read("limitcode", level)
        columns.reject(most.name, (most > 0) & (most < given["minded"]), "is below the minimum deductible")
        columns.reject(annual.name, annual != 0, "is annual, which is not modelled")
        on_coverage = prefix == "loc" and coverages.stop - coverages.start == 1
        cea = ((code == CEA) | (code == CEA_CHOICE)) & (code == dwelling_code) & on_coverage
        reason = "is not modelled. The codes read are 0, 2 (franchise), and 5 or 6 (CEA) on a location's building"
        columns.reject(code.name, (code != 0) & (code != FRANCHISE) & ~cea, reason)
        yield from (values for values in given.values() if (values != 0).any())


def refuse_terms(columns: Columns, pattern: str, read: Collection[str], neutral: Mapping[str, float]) -> None:
    """A column that has not been read must be blank, 0 or its `neutral` value, if it may be a term.

    That is one whose name fits the pattern, or one of numbers whose header speaks of a term. `read` are the terms that
    the table may have, of which it could be a misspelling.
    """
    table = columns.table
    for index in columns.unread():
        header = table.headers[index]
        name = next((name for name, source in columns.layout.fields.items() if index in source.columns), None)
        if name is None or name in read or re.search(_NO_TERM, name) or not table.cells[index].count():
            continue
        amounts = roughly(table.cells[index])
        worded = mentions(header, _TERM_WORDS) and not is_elsewhere(header) and amounts.count()
        if name in neutral or re.search(pattern, name) or worded:
            stated = columns.cells(name).is_not_null() & ~amounts.is_in([0.0, neutral.get(name, 0.0)]).fill_null(False)
            absent = [other for other in read if is_oed_field(other) and not columns.has(other)]
            near = get_close_matches(name, absent, 2, 0.7) if name not in neutral else []
            choices = {"To go on without it": [f"column=ignore:{header}"]}
            choices |= {f"If it is {other}": [f"column={other}:{header}"] for other in near}
            doubt = Doubt(f"The {table.what} column {quoted(header)} is not read.", choices)
            columns.reject(name, stated, NOT_APPLIED, doubt)


def term_figures(rows: pl.DataFrame) -> dict[str, float]:
    """The deductibles, attachments and limits that are amounts, added up, to tell readings of a table apart."""
    kinds = {"of deductibles": r"ded(\d|$)", "of attachments": "attachment$", "of limits": r"limit(\d|$)"}
    return {
        label: sum(float(column.filter(column > 1).sum()) for column in rows if re.search(kind, column.name))
        for label, kind in kinds.items()
    }
