"""Which rows of a policy list count: those in force, with earthquake cover, and each only once."""

import polars as pl

from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.tables import (
    Columns,
    distinct_words,
    holds,
    is_about,
    is_elsewhere,
    is_mere_code,
    keep_earthquake,
    lay_out,
    mentions,
    roughly,
    shown_as_earthquake,
    shows,
    term_names,
)
from quakeloss.schemas.notices import counted, some

_SAMPLE_ROWS = 2000
_DECIDING = ("status", "in_force", "cancelled", "earthquake_cover", "earthquake_excluded", "coverage")
_ACTIVE = r"(?i)^(a|act|if|yes|true|live|current)$|^active|in.?force"
_NO_COVER = "policies with no earthquake cover"


def refuse_claims(columns: Columns) -> None:
    """A claims file has a ZIP and a value too, so it would pass for a book of the damaged homes alone."""
    table, layout = columns.table, columns.layout
    if not layout.unknown:
        return
    table = table.head(_SAMPLE_ROWS)
    fields = lay_out(table.as_kind("claims")).fields
    filled = {
        name: source.columns[0]
        for name, source in fields.items()
        if source.columns[0] in layout.unknown and table.cells[source.columns[0]].count() >= 0.9 * len(table)
    }
    numbered = "claim_id" in filled and table.cells[filled["claim_id"]].str.contains(r"\d{2}|\w\d").all()
    dated = [name for name in ("occurred_at", "reported_at") if name in filled]
    costs = [name for name in filled if name.startswith(("incurred", "paid", "loss", "reserve"))]
    costs = [name for name in costs if (roughly(table.cells[filled[name]]) > 0).sum() > len(table) / 2]
    incurred = [name for name in costs if name.startswith("incurred")]
    if numbered or incurred or (costs and ("claim_id" in filled or dated)):
        names = ["claim_id"] * ("claim_id" in filled) + dated * bool(costs) + incurred
        headers = [table.headers[filled[name]] for name in names]
        text = f"The exposure table looks like a file of claims, by its column {quoted(headers[0])}. Send it as that."
        raise unclear(Doubt(text, {"If it is the whole book": [f"column=ignore:{header}" for header in headers]}))


def keep_counted_rows(columns: Columns) -> None:
    _leave_out_repeats(columns)
    if "weak" in columns.tags("peril") and shown_as_earthquake(columns.table, columns.layout).all():
        columns.set_aside("peril", "other columns show that every policy covers earthquake")
    keep_earthquake(columns)
    _keep_in_force(columns)
    _keep_covered(columns)
    _refuse_several_periods(columns)
    columns.check()
    if not len(columns.table) and (data := [group for group in columns.table.left_out if group.is_data]):
        text = f"Every exposure row is left out, as {some([group.reason for group in data])}."
        headers = (columns.header(name) for name in _DECIDING if columns.has(name))
        raise unclear(Doubt(text, {f"To disregard {quoted(h)}": [f"column=ignore:{h}"] for h in headers}))


def _statuses(columns: Columns) -> pl.Series:
    """Whether each row's status says that it is out of force.

    A code such as C or I could as well be current or in force. It is taken for an ending only beside a status that is
    plainly the active one. Under a bare header, words of which none is a policy's status are about something else.
    """
    cells, found = columns.cells("status"), columns.meanings("status", "policy_status")
    if columns.has("status") and not found.count() and "mapped" not in columns.tags("status"):
        other_subject = "policy" not in columns.tags("status") and cells.str.contains(r"^\D*[A-Za-z]{4}\D*$").all()
        if other_subject or cells.n_unique() == 1:
            columns.set_aside("status", "it holds no status of a policy")
            return found == "out_of_force"
    ended = found == "out_of_force"
    if ended.any() and not cells.unique().str.contains(_ACTIVE).any():
        unsure = [word for word in distinct_words(cells.filter(ended)) if is_mere_code("policy_status", word)]
        own = columns.meanings("status", "policy_status", own=True)
        found = found.set((cells.is_in(unsure) & own.is_null()).fill_null(False), None)
    columns.ask_words("status", found.is_null(), ("in_force", "out_of_force"))
    return found == "out_of_force"


def _keep_in_force(columns: Columns) -> None:
    """A policy that has ended since the event was in force for it, so an end date decides where there is one."""
    if not any(map(columns.has, ("status", "in_force", "cancelled"))):
        return
    ended = _statuses(columns).fill_null(False)
    ended |= _is_not(columns, "in_force", "yes") | (columns.worded("cancelled", "yes_no") == "yes").fill_null(False)
    expired = columns.cells("status").str.contains(r"(?i)^e$|exp|renew").fill_null(False)
    dated = columns.cells("cancelled_at").is_not_null() | (expired & columns.cells("ends_at").is_not_null())
    columns.leave_out(ended & ~dated, "policies out of force")


def _keep_covered(columns: Columns) -> None:
    if "mapped" in columns.tags("earthquake_cover") and holds(
        columns.cells("earthquake_cover"), "numbers", columns.table.reading
    ):
        columns.leave_out((roughly(columns.cells("earthquake_cover")) == 0).fill_null(True), _NO_COVER)  # a premium
    elif columns.has("earthquake_cover"):
        columns.leave_out(_is_not(columns, "earthquake_cover", "yes"), _NO_COVER)
    if columns.has("earthquake_excluded"):
        columns.leave_out(columns.worded("earthquake_excluded", "yes_no") == "yes", _NO_COVER)
    for name in (*term_names(columns, "deductible"), *term_names(columns, "limit")):
        cells = columns.cells(name)
        if holds(cells.filter(cells.str.contains(r"^\D+$")), "some no_cover no_cover", columns.table.reading):
            columns.leave_out(columns.meanings(name, "no_cover").is_not_null(), _NO_COVER)
    if columns.has("coverage"):
        columns.leave_out(columns.meanings("coverage", "coverage") == "liability", "liability cover")
    if not columns.has("earthquake_cover"):
        _refuse_unpriced(columns)
        _refuse_no_terms(columns)


def _is_not(columns: Columns, name: str, meaning: str) -> pl.Series:
    """In a column that is only ever ticked, a blank is a no. Beside a no, it is neither."""
    said = columns.worded(name, "yes_no")
    if (said == "no").any():
        columns.reject(name, columns.cells(name).is_null(), "is required, since other rows say yes or no")
    return (said != meaning).fill_null(columns.has(name) and bool(said.count()))


def _refuse_unpriced(columns: Columns) -> None:
    """Some policies paying no earthquake premium is a sign that they have no cover, but no proof."""
    table = columns.table
    for index in columns.layout.unknown:
        header, cells = table.headers[index], table.cells[index]
        if shows(header, "earthquake") and is_about(header, "premium prem") and holds(cells, "numbers", table.reading):
            unpriced = float((roughly(cells) == 0).fill_null(True).sum())
            if 0 < unpriced < len(table):
                rows = counted(unpriced, "exposure row")
                text = f"There is no {quoted(header)} in {rows}, which may have no earthquake cover."
                choices = {
                    "To count them": [f"column=ignore:{header}"],
                    "To leave them out": [f"column=earthquake_cover:{header}"],
                }
                raise unclear(Doubt(text, choices))


def _refuse_no_terms(columns: Columns) -> None:
    """In a list of home policies, those with no earthquake deductible are as a rule those with no such cover."""
    names = [name for name in term_names(columns, "deductible") if "earthquake" in columns.tags(name)]
    if not names or columns.has("earthquake_excluded") or columns.has("peril"):
        return
    blank = pl.select(pl.all_horizontal(columns.cells(name).is_null() for name in names)).to_series()
    if 0 < blank.sum() < len(blank):
        header, rows = columns.header(names[0]), some(columns.table.row_numbers.filter(blank).to_list())
        term = f"column={names[0]}:{header}"
        choices = {"To count such rows": [term], "To leave them out": [term, f"column=earthquake_cover:{header}"]}
        raise unclear(
            Doubt(f"Exposure row {rows} has no {quoted(header)}, and so may have no earthquake cover.", choices)
        )


def _refuse_several_periods(columns: Columns) -> None:
    """One risk on several rows that differ in a year or a date is the same risk at several times."""
    table, ids = columns.table, columns.cells("policy_id")
    periods = [index for index in columns.layout.unknown if shows(table.headers[index], "period")]
    if not periods or not ids.drop_nulls().is_duplicated().any() or columns.has("starts_at") or columns.has("ends_at"):
        return
    risk = [columns.cells(name) for name in ("policy_id", "location_id", "zip", "lat", "lon")]
    for index in (index for index in periods if not is_elsewhere(table.headers[index].lower().replace("year", ""))):
        rows = pl.DataFrame([*risk, table.cells[index].alias("period")]).drop_nulls("policy_id")
        several = rows.filter(pl.col("period").n_unique().over(column.name for column in risk) > 1)
        if len(several):
            header, latest = table.headers[index], rows["period"].drop_nulls().unique().sort().tail(3)
            text = (
                f"The policy {quoted(several['policy_id'][0])} has several rows that differ in {quoted(header)}, so "
                "it may count more than once."
            )
            choices = {f"To take {quoted(value)} alone": [f"where={header}:{value}"] for value in latest}
            raise unclear(Doubt(text, {"To count them all": [f"column=ignore:{header}"]} | choices))


def _leave_out_repeats(columns: Columns) -> None:
    """Like buildings may share a policy, an address and a location. Only a building's own number shows a copy."""
    table, ids, choice = columns.table, columns.cells("policy_id"), columns.table.reading.repeats
    if choice == "keep" or (choice is None and ids.drop_nulls().hash().n_unique() == ids.count()):
        return
    told = (i for i, header in enumerate(table.headers) if not _is_row_number(header, table.cells[i]))
    row = pl.DataFrame({str(index): table.cells[index] for index in told}).to_struct()
    copy = unsure = ~row.is_first_distinct() & (ids.is_not_null() | (choice == "skip"))
    for part, _ in columns.parts("location_id"):
        if mentions(columns.header(part), "building bldg"):
            unsure = unsure & columns.cells(part).is_null()
    if choice is None and unsure.any():
        text = (
            f"Exposure row {some(table.row_numbers.filter(unsure).to_list())} is a duplicate of an earlier row of the "
            f"policy {some(ids.filter(unsure).unique(maintain_order=True).to_list())}."
        )
        raise unclear(Doubt(text, {"If it is another building": ["repeats=keep"], "If it is a copy": ["repeats=skip"]}))
    columns.leave_out(copy, "duplicates of earlier rows, which repeats=keep would count")


def _is_row_number(header: str, cells: pl.Series) -> bool:
    counts = header.strip() in ("", "#") or (mentions(header, "row index unnamed") and not is_elsewhere(header))
    return counts and cells.n_unique() == len(cells)
