"""The perils, terms and classes of Verisk's and Moody's location imports, as OED's."""

import re
from collections.abc import Iterator

import polars as pl

from quakeloss.errors import Doubt, quoted
from quakeloss.finance.terms import LEVELS
from quakeloss.formats.exposure.layouts import KnownLayout, refuse_stated
from quakeloss.formats.exposure.oed import Cover
from quakeloss.formats.tables import MOST_DOLLARS, Columns
from quakeloss.portfolio.contracts.tables import FRANCHISE, OF_LOSS, OF_VALUE, VALUES

_COVERAGES = tuple(LEVELS)[:4]
_CEDE_COVERAGES = ("bldg", "other", "content", "time")
_CEDE_SETS = ("", "1", "2", "3", "4", "5", "6")  # of terms, each for its own perils
_CEDE_SHAKE = r"(?i)\b(PES|PEA|PAL|EQ|ES)\b"
_CEDE_OTHER_PERILS = r"(?i)^(\W*\b(P[^E]\w|[A-DF-Z]\w)\b)+$"
_CEDE_DEDUCTIBLES = ("N", "C", "S", "CB", "CT", "PL", "CPL", "FR")
_CEDE_UNAPPLIED = {"aggregatelimit": 0, "aggregatededuct": 0, "mindeduct": 0, "maxdeduct": 0, "participation2": 1}
# Building, contents and time element are 1 to 3. A home's coverages A to D are 4 to 7.
_RMS_COVERAGES = dict(zip(_COVERAGES, ((1, 4), (5,), (2, 6), (3, 7)), strict=True))
_RMS_SITE = {"5pd": "eqcombined", "6all": "eqsite"}


def read_cover(columns: Columns, layout: KnownLayout) -> Cover:
    """Also leaves the ids, places and classes as OED would have them."""
    layout.refuse_unapplied(columns)
    numbers = columns.table.row_numbers.cast(pl.String)
    columns.rewrite("portnumber", columns.cells("portnumber").fill_null("1"))
    columns.rewrite("accnumber", columns.cells("accnumber").fill_null("1"))
    # Each row is a location, even if its number repeats.
    ids = columns.cells("locnumber").fill_null(numbers)
    repeated = pl.DataFrame([columns.cells("accnumber"), ids]).is_duplicated()
    columns.rewrite("locnumber", (ids + " row " + numbers).zip_with(repeated, ids))
    columns.blank("postalcode", ~columns.cells("postalcode").str.contains(r"\d"))  # such as XXX
    columns.rewrite("countrycode", columns.cells("countrycode").str.replace(r"(?i)^(USA|840|United States.*)$", "US"))
    for kind, schemes in layout.codes.items():
        _translate(columns, kind, schemes)
    if not any(map(columns.has, VALUES)):
        columns.lacks("insured_value")
    covered, terms, share = _cede(columns) if layout.terms == "cede" else _rms(columns)
    return Cover(covered, covered.clear(len(covered)), [term for term in terms if (term != 0).any()], share)


def _translate(columns: Columns, kind: str, schemes: dict[str, list[list[int]]]) -> None:
    """A class with no counterpart is not known."""
    cells = columns.cells(f"{kind}code")
    known = {
        f"{scheme} {code}": str(start + code - first)
        for scheme, runs in schemes.items()
        for first, last, start in runs
        for code in range(first, last + 1)
    }
    given = columns.cells(f"{kind}scheme").str.to_uppercase().fill_null(next(iter(schemes)))
    codes = (given + " " + cells.str.extract(r"^0*(\d+)")).replace_strict(known, default=None, return_dtype=pl.String)
    columns.note(f"{kind}code", codes.is_null() & ~cells.is_in(["0", "100", "300"]), "other classes as unknown")
    columns.rewrite(f"{kind}code", codes)


def _amount(columns: Columns, name: str) -> pl.Series:
    return columns.number(name, 0, MOST_DOLLARS).fill_null(0)


def _cede(columns: Columns) -> tuple[pl.Series, list[pl.Series], pl.Series]:
    """From whichever of a location's sets of terms is for shaking. With no perils, the first is."""
    sets = [end for end in _CEDE_SETS if columns.has(f"locperils{end}") or columns.has(f"perils{end}")]
    covered, terms = pl.repeat(False, len(columns.table), eager=True), dict[str, pl.Series]()
    for end in sets or [""]:
        name = f"locperils{end}" if columns.has(f"locperils{end}") else f"perils{end}"
        cells, said = columns.cells(name), columns.meanings(name, "peril", own=True)
        shaking = cells.str.contains(_CEDE_SHAKE) | (said == "earthquake").fill_null(False)
        foreign = ~shaking & ~cells.str.contains(_CEDE_OTHER_PERILS) & said.is_null()
        columns.ask_words(name, foreign, ("earthquake", "other"), "is not a code such as PES+PFF")
        chosen = shaking.fill_null(end == (sets or [""])[0])
        columns.reject(name, chosen & covered, "is a second set of terms for shaking")
        for term in _cede_terms(columns, end, chosen):
            terms[term.name] = (term * chosen + terms.get(term.name, 0)).alias(term.name)
        covered |= chosen
    share = terms.pop("share")
    _refuse_shared_amounts(columns)
    return covered, list(terms.values()), share


def _cede_terms(columns: Columns, end: str, chosen: pl.Series) -> Iterator[pl.Series]:
    """A deductible of at most 1 is a fraction: of the limit, or with no limit, of the value."""

    def code(name: str, codes: tuple[str, ...]) -> pl.Series:
        cells = columns.cells(name + end).str.to_uppercase()
        columns.reject(
            name + end, chosen & ~cells.is_in(codes), f"is not applied. The types read are {', '.join(codes)}"
        )
        return cells.fill_null("C")

    for name, neutral in _CEDE_UNAPPLIED.items():
        refuse_stated(columns, name + end, chosen & (columns.number(name + end, 0, MOST_DOLLARS) != neutral))
    limit_type, kind = code("loclimittype", ("N", "C", "S")), code("deducttype", _CEDE_DEDUCTIBLES)
    values = [columns.dollars(name).fill_null(0) for name in VALUES]
    given = [_amount(columns, f"deduct{name}{end}") for name in _CEDE_COVERAGES]
    stated = [_amount(columns, f"limit{name}{end}") for name in _CEDE_COVERAGES]
    limits, site_limit = [limit * (limit_type == "C") for limit in stated], stated[0] * (limit_type == "S")
    limited = pl.select(pl.any_horizontal(limit > 0 for limit in limits)).to_series()

    def dollars(deductible: pl.Series, base: pl.Series) -> pl.Series:
        return (deductible * base).zip_with(deductible <= 1, deductible)

    bases = [limit.zip_with(limit > 0, value) for limit, value in zip(limits, values, strict=True)]
    amounts = [dollars(deductible, base) for deductible, base in zip(given, bases, strict=True)]
    for number, (level, name) in enumerate(zip(_COVERAGES, _CEDE_COVERAGES, strict=True)):
        if columns.has(limit := f"limit{name}{end}"):
            nothing = chosen & limited & (limits[number] == 0) & (values[number] > 0)
            choices = {
                "If the coverage has no limit": [f"column=ignore:{columns.header(limit)}"],
                "If it is not insured": [f"column=ignore:{columns.header(VALUES[number])}"],
            }
            doubt = Doubt(f"The column {quoted(columns.header(limit))} has no limit for a value.", choices)
            columns.reject(limit, nothing, "could mean no limit or no cover", doubt)
            columns.reject(limit, chosen & (stated[number] > 0) & (stated[number] < 1), "must be an amount")
        columns.reject(
            f"deduct{name}{end}", chosen & kind.is_in(["PL", "CPL"]) & (given[number] > 1), "must be at most 1"
        )
        alone = (kind == "C") | ((kind == "CT") & (name == "time"))
        yield (amounts[number] * alone + given[number] * (kind == "CPL")).alias(f"locded{level}")
        yield ((given[number] * (kind == "CPL")).sign() * OF_LOSS).alias(f"locdedtype{level}")
        yield limits[number].alias(f"loclimit{level}")
    yield ((amounts[0] + amounts[1] + amounts[2]) * kind.is_in(["CB", "CT"])).alias("locded5pd")
    site = dollars(given[0], site_limit.zip_with(site_limit > 0, sum(bases[1:], bases[0])))
    yield (site * kind.is_in(["S", "FR"]) + given[0] * (kind == "PL")).alias("locded6all")
    yield ((given[0] * (kind == "PL")).sign() * OF_LOSS).alias("locdedtype6all")
    yield ((kind == "FR").cast(pl.Float64) * FRANCHISE).alias("locdedcode6all")
    yield site_limit.alias("loclimit6all")
    yield columns.number(f"participation1{end}", 0, 1).fill_null(1).alias("share")


def _refuse_shared_amounts(columns: Columns) -> None:
    """The file does not say whether a row of several risks has its amounts once, or shares them out."""
    if not columns.has("riskcount"):
        return
    terms = [name for name in columns.layout.fields if re.match(f"(deduct|limit)({'|'.join(_CEDE_COVERAGES)})", name)]
    in_amounts = pl.select(pl.any_horizontal(False, *(_amount(columns, name) > 1 for name in terms))).to_series()
    header = columns.header("riskcount")
    choices = {"If they apply once to the row": [f"column=ignore:{header}"]}
    choices["If they are the totals of its risks"] = [f"column=numberofbuildings:{header}"]
    doubt = Doubt("A row of several risks has terms that are amounts.", choices)
    columns.reject("riskcount", in_amounts & (_amount(columns, "riskcount") > 1), "is more than one risk", doubt)


def _rms(columns: Columns) -> tuple[pl.Series, list[pl.Series], pl.Series]:
    """Every field that is read is for shaking. A term under 1 is a fraction of the value."""
    currency = columns.cells("loccurrency").str.to_uppercase()

    def amount(name: str, in_currency: str) -> pl.Series:
        values = _amount(columns, name)
        other = (values >= 1) & (columns.cells(in_currency).str.to_uppercase() != currency)
        columns.reject(in_currency, other, "is not the currency of the building's value, and nothing is converted")
        return values

    given: dict[str, pl.Series] = {}
    for level, numbers in _RMS_COVERAGES.items():
        held = [amount(f"eqcv{number}val", f"eqcv{number}vcur") > 0 for number in numbers]
        for kind, ending in (("ded", "dcur"), ("limit", "lcur")):
            names = [f"eqcv{number}{kind}" for number in numbers]
            parts = [amount(name, f"eqcv{n}{ending}") * has for name, n, has in zip(names, numbers, held, strict=True)]
            for name, part in zip(names, parts, strict=True) if len(numbers) > 1 else ():
                columns.reject(name, held[0] & held[1] & (part > 0), "is on one of two values for the same coverage")
            given[f"{kind} {level}"] = sum(parts[1:], parts[0])
    for level, stem in _RMS_SITE.items():
        given[f"ded {level}"] = amount(f"{stem}ded", f"{stem}dcur")
        given[f"limit {level}"] = amount(f"{stem}lim", f"{stem}lcur")
    terms = []
    for key, values in given.items():
        form = OF_VALUE * ((values > 0) & (values < 1)).cast(pl.Float64)
        terms += [values.alias("loc" + key.replace(" ", "")), form.alias("loc" + key.replace(" ", "type"))]
    return pl.repeat(True, len(currency), eager=True), terms, pl.ones(len(currency), eager=True)
