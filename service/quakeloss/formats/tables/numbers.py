"""Numbers as people and spreadsheets write them."""

from typing import Literal, TypeAlias

import polars as pl

Mark: TypeAlias = Literal["point", "comma"]
EITHER = r"^-?[1-9]\d{0,2}[.,]\d{3}$"  # a thousand or so, or about one
_FORMS: dict[Mark, str] = {
    "point": r"^[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?$",
    "comma": r"^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?$",
}


def bare(cells: pl.Series) -> pl.Series:
    """Without dollar and percent signs, spaces or apostrophes between thousands, or accountants' brackets."""
    cells = cells.str.replace_all(r"(?i)^(US\$|USD|\$)\s*|\s*(USD|\$|%)$", "").str.replace(r"^[-\x{2212}]\$?", "-")
    cells = cells.str.replace(r"^\(\$?(.*)\)$", "-$1")
    spaced = cells.str.contains(r"^-?\d{1,3}([\s'\x{2019}]\d{3})+([.,]\d*)?$").fill_null(False)
    return cells.str.replace_all(r"[\s'\x{2019}]", "").zip_with(spaced, cells)


def marks_shown(cells: pl.Series) -> set[Mark]:
    """The decimal marks that some cell can only be read with."""
    point, comma = (cells.str.contains(form) for form in _FORMS.values())
    shown: dict[Mark, pl.Series] = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, only in shown.items() if (only & cells.str.contains(r"\d")).any()}


def parse(cells: pl.Series, mark: Mark) -> pl.Series:
    """Null where a cell is not a number under this mark."""
    plain = cells.str.replace_all("," if mark == "point" else ".", "", literal=True).str.replace(",", ".", literal=True)
    return plain.cast(pl.Float64, strict=False).set(~cells.str.contains(_FORMS[mark]).fill_null(True), None)
