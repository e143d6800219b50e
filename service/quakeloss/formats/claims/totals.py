"""Running totals of claims, for a whole event or by ZIP or county."""

from datetime import datetime

import polars as pl

from quakeloss.claims.evidence import TOTAL_FIGURES, TOTALS_SCHEMA
from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.claims.amounts import choose_amounts, other_totals
from quakeloss.formats.claims.counted_rows import refuse_several_events
from quakeloss.formats.claims.counties import find_counties
from quakeloss.formats.claims.parts import telling_column
from quakeloss.formats.tables import Columns, check_hinted_scale, currency_notices, keep_earthquake
from quakeloss.schemas.notices import Notice, counted, some

KEY = ("as_of", "zip", "county")
_MOST_CLAIMS = 10**9
_ROUNDING_DOLLARS = 1
_ROUNDING = 0.01  # as when each figure is in whole millions
_EVERYTHING = r"(?i)^((grand |sub-? ?)?totals?|all( \w+( of business)?)?|statewide)\W*$"


def parse_totals(columns: Columns, as_of: datetime | None) -> tuple[pl.DataFrame, list[Notice]]:
    """A row with no date of its own takes `as_of`. A figure may fall between dates, as claims are merged."""
    choose_amounts(columns)
    if (columns.meanings("peril", "peril") == "earthquake").any():  # a hurricane's totals can be developed too
        keep_earthquake(columns)
    columns.leave_out(columns.cells("as_of").str.contains(_EVERYTHING), "sums over the dates")
    refuse_several_events(columns)
    figures = [name for name in (*TOTAL_FIGURES, "reserve") if columns.has(name)]
    if not figures:
        columns.lacks(" or ".join(TOTAL_FIGURES))
    blank = pl.select(pl.all_horizontal(columns.cells(name).is_null() for name in figures)).to_series()
    columns.reject(figures[0], blank, f"is required: give any of {', '.join(TOTAL_FIGURES)}")

    reported, closed, unpaid = (columns.whole(name, 0, _MOST_CLAIMS) for name in TOTAL_FIGURES[:3])
    columns.reject("claims_closed", closed > reported, "is more than the claims reported")
    columns.reject("closed_without_payment", unpaid > closed, "is more than the claims closed")
    columns.reject("closed_without_payment", closed.is_null() & (unpaid > reported), "is more than the claims reported")
    incurred, paid = _amounts(columns)
    zips = columns.zip("zip").replace("", None)
    parts = [_dates(columns, as_of), zips, _counties(columns, zips.is_null()), reported, closed, unpaid, incurred, paid]
    rows = pl.DataFrame(dict(zip(TOTALS_SCHEMA, parts, strict=True))).cast(TOTALS_SCHEMA)

    cost = incurred.fill_null(paid)
    # A series may be in any one currency, which the other tables are not compared with.
    currency_notices(columns, cost, *filter(columns.has, ("incurred", "paid", "reserve")))
    columns.check()
    other_totals(columns)
    rows, added = _added_up(columns, rows)
    notices = columns.finish() + added
    check_hinted_scale(columns, "incurred" if columns.has("incurred") else "paid", cost / reported.clip(1))
    return rows, notices


def _dates(columns: Columns, as_of: datetime | None) -> pl.Series:
    """A date with no time is that day's last second in UTC, unless the update itself is dated earlier on that day."""
    name = "valued_at" if columns.has("valued_at") and not columns.has("as_of") else "as_of"
    if as_of is None:
        columns.require(name)
    dates = columns.time(name)
    ends = dates.dt.offset_by("23h59m59s")
    if as_of is not None:
        ends = ends.clip(upper_bound=as_of).zip_with((dates <= as_of).fill_null(False), ends)
    timeless = ~columns.cells(name).str.contains(r":|\dT\d") & (dates == dates.dt.truncate("1d"))
    dates = ends.zip_with(timeless.fill_null(False), dates)
    return dates if as_of is None else dates.fill_null(as_of)


def _amounts(columns: Columns) -> tuple[pl.Series, pl.Series]:
    """Incurred and paid, from any two of those and the reserve."""
    for name in ("incurred", "paid", "reserve"):
        if "movement" in columns.tags(name):
            header = columns.header(name)
            text = f"The totals column {quoted(header)} may hold changes, and totals must be the amounts so far."
            choices = {"To leave it out": [f"column=ignore:{header}"], "If they are": [f"column={name}:{header}"]}
            raise unclear(Doubt(text, choices))
    incurred, paid, reserve = map(columns.dollars, ("incurred", "paid", "reserve"))
    columns.reject("paid", paid > incurred + _ROUNDING_DOLLARS, "is more than incurred, which is paid plus reserves")
    columns.reject("reserve", reserve > incurred + _ROUNDING_DOLLARS, "is more than incurred, of which it is a part")
    columns.reject("reserve", (reserve > 0) & incurred.is_null() & paid.is_null(), "needs paid beside it, even if 0")
    either = Doubt(
        "The totals' incurred is not paid plus reserve.",
        {
            "To take it as given": [f"column=ignore:{columns.header('reserve')}"],
            "To take the sum": [f"column=ignore:{columns.header('incurred')}"],
        },
    )
    apart = (incurred - paid - reserve).abs() > _ROUNDING_DOLLARS + _ROUNDING * incurred
    columns.reject("incurred", apart, "is not paid plus reserve", either)
    return incurred.fill_null(paid + reserve), paid.fill_null((incurred - reserve).clip(0))


def _added_up(columns: Columns, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
    """Rows of one date and place are parts if they differ in line, insurer or cedant, and otherwise corrections."""
    choice = columns.table.reading.same_claim
    given = [
        columns.cells(part).str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\W+", " ").str.strip_chars()
        for part, _ in columns.parts("segment")
    ]
    segments = [cells for cells in given if cells.n_unique() > 1 and choice != "last"]
    rows, names = rows.hstack(segments).with_row_index("position"), [cells.name for cells in segments]
    several = rows.filter(pl.struct(*KEY, *names).is_duplicated())
    shared = names and rows.select((pl.struct(names).n_unique().over(KEY) > 1).any()).item()
    in_turn = names and not shared and rows.select((pl.struct(names).n_unique().over(KEY[1:]) > 1).any()).item()
    if choice is None and (header := columns.header("segment") if in_turn else telling_column(columns, several, KEY)):
        choices = {"If they add up": ["same_claim=add"], "If each is the whole so far": ["same_claim=last"]}
        raise unclear(Doubt(f"The totals have rows for one place that differ in {quoted(header)}.", choices))
    if not shared and choice != "add":
        return rows.drop("position", *names), []

    if choice is None:
        rows = rows.unique([*KEY, *names], keep="last", maintain_order=True)
    whole = _is_whole(rows, names)
    parts = _without_subtotals(rows.filter(~whole), names).group_by(*KEY, *names).agg(map(_sum, TOTAL_FIGURES))
    if choice is None and _may_be_renamed(parts, names):
        ignored = [f"column=ignore:{columns.header(part)}" for part, _ in columns.parts("segment")]
        text = f"At one date the totals have a new {quoted(columns.header('segment'))} and lack an earlier one."
        choices = {
            "If the earlier one still stands": ["same_claim=add"],
            "If it was renamed": [*ignored, "same_claim=add"],
        }
        raise unclear(Doubt(text, choices))
    summed = _carried_forward(parts, names).group_by(KEY).agg(map(_sum, TOTAL_FIGURES))
    both = pl.concat([summed, rows.filter(whole).select(summed.columns)])
    added = both.group_by(KEY).agg(pl.col(TOTAL_FIGURES).drop_nulls().last()).sort(KEY)
    message = f"The totals' {counted(len(rows), 'row')} are added up by date and place, into {len(added):,}."
    return added, [Notice("parts_added", message)]


def _sum(name: str) -> pl.Expr:
    """A figure that any part lacks is not known."""
    return pl.when(pl.col(name).null_count() == 0).then(pl.col(name).sum())


def _is_whole(rows: pl.DataFrame, segments: list[str]) -> pl.Series:
    """The rows that say that they are of every segment, or that are in each figure the sum of two or more others."""
    figures = [pl.col(name) for name in TOTAL_FIGURES]
    halves = [((2 * figure - figure.sum().over(KEY)).abs() <= _ROUNDING_DOLLARS).fill_null(True) for figure in figures]
    whole = pl.all_horizontal(halves) & pl.any_horizontal((f > 0).sum().over(KEY) > 2 for f in figures)
    if segments:
        labels = pl.col(segments).str.contains(_EVERYTHING)
        whole |= pl.all_horizontal(labels.fill_null(True)) & pl.any_horizontal(labels.fill_null(False))
    return rows.select(whole).to_series()


def _without_subtotals(rows: pl.DataFrame, segments: list[str]) -> pl.DataFrame:
    """Such as one insurer's total, beside its lines."""
    for name in segments:
        label, others = pl.col(name).str.contains(_EVERYTHING).fill_null(False), set(segments) - {name}
        rows = rows.filter(~label | label.all().over(*KEY, *others))
    return rows


def _may_be_renamed(parts: pl.DataFrame, segments: list[str]) -> bool:
    """Whether one segment's rows begin after another's have ended, so that to carry it forward could count it twice."""
    spans = parts.group_by(*KEY[1:], *segments).agg(first=pl.col("as_of").min(), last=pl.col("as_of").max())
    return bool(spans.select((pl.col("first") > pl.col("last").min().over(KEY[1:])).any()).item())


def _carried_forward(parts: pl.DataFrame, segments: list[str]) -> pl.DataFrame:
    """A segment with no row at a date stands as it last did. Before its first row it has had no claims."""
    if not segments:
        return parts
    series = [*KEY[1:], *segments]
    first = parts.group_by(series).agg(first=pl.col("as_of").min())
    every = first.join(parts.select(KEY).unique(), on=KEY[1:], nulls_equal=True).filter(
        pl.col("as_of") >= pl.col("first")
    )
    every = every.join(parts, on=[*KEY, *segments], how="left", nulls_equal=True).sort("as_of")
    given = pl.col(TOTAL_FIGURES)
    return every.with_columns(pl.when(given.count().over(KEY) > 0).then(given.forward_fill().over(series)))


def _counties(columns: Columns, wanted: pl.Series) -> pl.Series:
    """A row that has a ZIP is that ZIP's, so its county is not `wanted`."""
    cells = columns.text("county")
    cells = cells.set((~wanted | cells.str.contains(_EVERYTHING)).fill_null(False), None)
    if cells.count() == 0:
        return cells
    given = cells + (", " + columns.text("state")).fill_null("")
    names = {}
    for text in given.drop_nulls().unique(maintain_order=True):
        match find_counties(text):
            case [name]:
                names[text] = name
            case [] if text[:1].isdigit():
                columns.reject("county", given == text, "is a code: write the name, such as Los Angeles County, CA")
            case []:
                columns.reject("county", given == text, "is not a known US county: write it as Los Angeles County, CA")
            case several:
                columns.reject("county", given == text, f"needs its state, since it could be {some(several, 3)}")
    return given.replace_strict(names, default=None, return_dtype=pl.String)
