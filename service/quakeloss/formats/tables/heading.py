"""Where a table's header is, among titles, and whether it takes one row or two."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from quakeloss.formats.tables.headers import header_score, is_elsewhere, meanings_of, mentions, vocabulary
from quakeloss.formats.tables.scales import scale_in
from quakeloss.schemas.reading import Reading

HEADER_WITHIN = 30  # rows
Row: TypeAlias = Sequence[str | None]
_UNIT = re.compile(
    r"(?i)^\W*(in )?(%|\$|usd|percent|dollars|deg(rees)?|g|gal|c?m/s\S{0,4}|[-=_])\W*$"
)  # or a rule under the header


@dataclass(frozen=True)
class Heading:
    row: int  # counted from 0
    rows: int = 1
    score: int = 0  # the number of known headers
    title: str = ""  # the text above it

    def headers(self, rows: Sequence[Row]) -> list[str]:
        return _joined(*rows) if len(rows) == 2 else [cell or "" for cell in rows[0]]


def find_heading(rows: Sequence[Row], reading: Reading) -> Heading:
    """The first row with two known names, unless a row of words before the data has more."""
    rows = [[(cell or "").strip() or None for cell in row[:1000]] for row in rows]
    best = Heading(0)
    for number, row in enumerate(rows):
        if best.score and _has_figures(row):
            if sum(map(bool, row)) > max(best.score - 1, 2):  # a row of data, and not a line such as "Policies, 150"
                break
            continue
        if (row[0] or "").startswith("# ") if row else True:
            continue
        for found in (Heading(number, 1, header_score(reading, row)), *_with_next(rows, number, reading)):
            if found.score >= 2 and (found.score, found.rows * (found.row == number)) > (best.score, best.rows):
                best = found
    title = "\n".join(" ".join(filter(None, row)) for row in rows[: best.row])
    return Heading(best.row, best.rows, best.score, title)


def _with_next(rows: Sequence[Row], number: int, reading: Reading) -> list[Heading]:
    """Two rows are one heading if the upper groups the lower's columns, or the lower finishes the upper's names."""
    if number + 1 >= len(rows) or not any(rows[number][1:]) or not any(rows[number + 1]):
        return []
    upper, lower = rows[number], rows[number + 1]
    setting = upper[0] and not any(upper[2:]) and sum(map(bool, lower)) > 2  # a line such as "Peril, Earthquake"
    if setting or _has_figures(upper) or _has_figures(lower) or list(upper) == list(lower):
        return []
    joined = _joined(upper, lower)
    alone = max(header_score(reading, upper), header_score(reading, lower))
    score = header_score(reading, joined)
    labels = [cell for cell in lower if cell]
    units = all(_UNIT.match(cell) or scale_in(cell)[0] for cell in labels)
    groups = any(is_elsewhere(cell) or _qualifies(cell) for cell in upper if cell) and header_score(reading, lower) >= 2
    finishes = header_score(reading, lower) and any(bool(a) != bool(b) for a, b in zip(upper, lower, strict=False))
    if score > alone or (score == alone and (units or (finishes and header_score(reading, upper) >= 2))) or groups:
        return [Heading(number, 2, max(score, alone))]
    return []


def _has_figures(row: Row) -> bool:
    return any(re.match(r"[-($ ]*\d", cell) and not scale_in(cell)[0] for cell in row if cell)


def _qualifies(label: str) -> bool:
    words = " ".join(vocabulary()["qualifiers"][name]["words"] for name in ("earthquake", "indemnity", "expenses"))
    return mentions(label, words) or scale_in(label)[0] is not None


def _joined(upper: Row, lower: Row) -> list[str]:
    """A label above applies rightwards over blanks, as a merged cell does. One that adds nothing is dropped."""
    headers, group, counts = [], "", Counter(lower)
    for index in range(max(len(upper), len(lower))):
        above, below = ((row[index] or "") if index < len(row) else "" for row in (upper, lower))
        if above:
            group = above if below else ""
        below = below if below.strip("-=_()[] ") else ""
        both = f"{above or group} {below}".strip() if below and above != below else above
        is_term = mentions(below, "deductible ded limit")
        idle = counts[below] == 1 and not (is_term and is_elsewhere(group)) and not scale_in(group)[0]
        headers.append(below if idle and not _known(both) and _known(below) else both)
    return headers


def _known(header: str) -> bool:
    return any(meanings_of(header, what) for what in ("exposure", "claims", "totals", "other"))
