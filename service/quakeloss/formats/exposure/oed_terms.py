"""What OED's files have in common: perils, tags, deductibles and limits."""

import re
from collections.abc import Collection, Iterator, Mapping

import polars as pl

from quakeloss.finance.terms import LEVELS
from quakeloss.formats.tables import MOST_DOLLARS, Columns, squeezed
from quakeloss.portfolio.contracts.tables import CEA, CEA_CHOICE, FRANCHISE, OF_LOSS, OF_VALUE, TERM_KINDS

_SHAKE = r"(?i)(^|;)\s*(QEQ|QQ1|AA1)\s*(;|$)"
_PERILS = r"^\s*[A-Za-z0-9]{3}\s*(;\s*[A-Za-z0-9]{3}\s*)*;?$"
_NOT_APPLIED = "is a term that is not applied, so the loss would be wrong. Remove it to go on without it"


def has_shaking(columns: Columns, name: str) -> pl.Series:
    """Whether each list of perils has earthquake shaking; null where it is blank."""
    cells = columns.cells(name)
    columns.reject(name, ~cells.str.contains(_PERILS), "is not a code such as QEQ;WW1")
    return cells.str.contains(_SHAKE)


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
    """Any other column whose name fits the pattern must be blank, or else 0 or its `neutral` value."""
    for name in dict.fromkeys(map(squeezed, columns.table.headers)):
        if name not in read and (name in neutral or re.search(pattern, name)):
            cells = columns.cells(name)
            harmless = cells.cast(pl.Float64, strict=False).is_in([0.0, float(neutral.get(name, 0))]).fill_null(False)
            columns.reject(name, cells.is_not_null() & ~harmless, _NOT_APPLIED)
