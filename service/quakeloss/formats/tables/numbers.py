"""Numbers as people and spreadsheets write them."""

from typing import Literal, TypeAlias

import polars as pl

Mark: TypeAlias = Literal["point", "comma"]
EITHER = r"^-?[1-9]\d{0,2}[.,]\d{3}$"  # a thousand or so, or about one
CURRENCY = r"(?i:(?:US|CA?|NZ|AU?)?\$|[£€¥]|USD|CAD|NZD|AUD|GBP|EUR|JPY)"
DASH = r"^[-\x{2013}\x{2014}]{1,2}$"  # zero, in an accounting format
_FORMS: dict[Mark, str] = {
    "point": r"^[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?$",
    "comma": r"^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?$",
}


def bare(cells: pl.Series) -> pl.Series:
    """Without currency and percent signs, or spaces or apostrophes between thousands.

    Accountants' brackets, a trailing minus and CR become a leading minus.
    """
    cells = cells.str.replace_all(rf"^{CURRENCY}\s*|\s*({CURRENCY}|%)$", "")
    if cells.str.contains(r"^[-\x{2212}(]|[-R]$").any():
        cells = cells.str.replace(r"^\((.*)\)$", "-$1").str.replace(r"^(.*\d)\s*(-|CR)$", "-$1")
        cells = cells.str.replace(rf"^[-\x{{2212}}]\s*({CURRENCY})?\s*", "-")
    spaced = cells.str.contains(r"^-?\d{1,3}([\s'\x{2019}]\d{3})+([.,]\d*)?$").fill_null(False)
    return cells.str.replace_all(r"[\s'\x{2019}]", "").zip_with(spaced, cells) if spaced.any() else cells


def marks_shown(cells: pl.Series) -> set[Mark]:
    """The decimal marks that some cell can only be read with."""
    point, comma = (cells.str.contains(form) for form in _FORMS.values())
    shown: dict[Mark, pl.Series] = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, only in shown.items() if (only & cells.str.contains(r"\d")).any()}


def parse(cells: pl.Series, mark: Mark) -> pl.Series:
    """Null where a cell is not a number under this mark."""
    plain = cells.str.replace_all("," if mark == "point" else ".", "", literal=True).str.replace(",", ".", literal=True)
    return plain.cast(pl.Float64, strict=False).set(~cells.str.contains(_FORMS[mark]).fill_null(True), None)


def roughly(cells: pl.Series, mark: Mark | None = None) -> pl.Series:
    """For control totals and for judging a column: nothing is refused, and what is no number is null."""
    values = cells.cast(pl.Float64, strict=False)
    if values.null_count() > cells.null_count() or mark == "comma":
        plain = bare(cells).str.replace(DASH, "0")
        values = parse(plain, mark or ("comma" if marks_shown(plain) == {"comma"} else "point"))
    return values.set(~values.is_finite().fill_null(True), None)


def currencies_shown(cells: pl.Series) -> set[str]:
    """By their signs, other than a plain dollar's."""
    marked = cells.filter(cells.str.contains(r"[A-Za-z£€¥]"))
    signs = marked.str.extract(f"({CURRENCY})").drop_nulls().unique().str.to_uppercase()
    codes = {"£": "GBP", "€": "EUR", "¥": "JPY", "US$": "USD", "C$": "CAD", "CA$": "CAD", "NZ$": "NZD", "A$": "AUD"}
    return {(codes | {"AU$": "AUD"}).get(sign, sign) for sign in signs} - {"$"}
