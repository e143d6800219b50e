"""What a claim costs: indemnity, apart from expense and before recoveries."""

import polars as pl

from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.tables import MOST_DOLLARS, Columns, holds, is_elsewhere, mentions, roughly, shows

MEASURES = ("loss", "incurred", "paid", "reserve")
_ROUNDING_DOLLARS = 1


def choose_amounts(columns: Columns) -> None:
    """Leaves as `MEASURES` only the columns that are indemnity."""
    _name_expenses(columns)
    expense, recovery = _total(columns, "expense"), _total(columns, "recovery")
    for name in MEASURES:
        by_coverage = f"{name}_by_coverage"
        plain = bool(columns.tags(name) & {"mapped", "indemnity"}) or not expense.any()
        if columns.has(by_coverage) and not (columns.has(name) and plain):
            columns.rename(by_coverage, name)
        columns.set_aside(by_coverage, f"it is part of {columns.header(name)}")

    if columns.has("amount") and not any(map(columns.has, MEASURES)):
        _name_amount(columns)
    if (
        columns.has("incurred")
        and columns.has("paid")
        and columns.has("reserve")
        and not _is_clear(columns, "incurred")
    ):
        rest = _total(columns, "incurred", signed=True) - sum(
            _total(columns, n, signed=True) for n in ("paid", "reserve")
        )
        named = all(_is_clear(columns, name) for name in ("paid", "reserve"))
        if (rest.abs() > _ROUNDING_DOLLARS).any() and (named or expense.any() or recovery.any()):
            columns.set_aside("incurred", "it has expense or recovery in it, so paid plus reserve is used")
            expense = recovery = expense & False
    for name in ("incurred",) if columns.has("incurred") else ("paid", "reserve"):
        _refuse_mixed(columns, name, "total", "expense", expense)
        _refuse_mixed(columns, name, "net", "recovery", recovery)
    if columns.table.what == "claims" and not any(
        columns.table.cells[columns.layout.fields[name].columns[0]].count() for name in filter(columns.has, MEASURES)
    ):
        _refuse_unnamed(columns, expense)
    if (
        columns.has("loss")
        and columns.header("loss") != "loss"
        and "mapped" not in columns.tags("loss")
        and _is_filled(columns, "incurred")
    ):
        columns.set_aside("loss", f"{columns.header('incurred')} is the claim's amount")
    if columns.has("loss") and not columns.has("incurred"):
        columns.set_aside("reserve", f"{columns.header('loss')} is the claim's amount")


def read_amounts(columns: Columns, *, may_be_negative: bool) -> pl.DataFrame:
    """`loss`, `incurred` and `paid`. A claim that has only been notified has none of them."""
    low = -MOST_DOLLARS if may_be_negative else 0
    loss, incurred = columns.dollars("loss", low), columns.dollars("incurred", low)
    both = loss.is_not_null() & incurred.is_not_null()
    columns.reject("incurred", both, "is given beside loss: give only one of loss and incurred")
    paid = columns.dollars("paid", -MOST_DOLLARS if columns.has("incurred") or columns.has("loss") else low)
    if columns.has("reserve") and (incurred.is_null() & loss.is_null()).any():
        reserve = columns.dollars("reserve", low)
        given = (paid.is_not_null() | reserve.is_not_null()) & loss.is_null()
        incurred = incurred.fill_null((paid.fill_null(0) + reserve.fill_null(0)).set(~given, None))
    columns.set_aside("amount", "other columns are the claim's amounts")
    return pl.DataFrame([loss, incurred, paid if may_be_negative else paid.clip(0)])


def other_totals(columns: Columns) -> dict[str, float]:
    """For tying out: the amounts that are no part of the loss."""
    totals = {}
    for name in filter(columns.has, ("expense", "recovery")):
        for index in columns.layout.fields[name].columns:
            totals[f"{columns.table.headers[index]} (not counted)"] = float(roughly(columns.table.cells[index]).sum())
        columns.set_aside(name, f"{name} is no part of the insured loss")
    return totals


def _name_expenses(columns: Columns) -> None:
    """Any column of numbers that speaks of expense, such as `Total Incurred (incl. ALAE)`, is no part of indemnity."""
    table = columns.table
    for index in list(columns.layout.unknown):
        header = table.headers[index]
        if (
            shows(header, "expense")
            and not mentions(header, "living excl excluding ex net")
            and holds(table.cells[index], "numbers", table.reading)
        ):
            columns.add_column("expense", index)


def _is_filled(columns: Columns, name: str) -> bool:
    return columns.has(name) and not columns.cells(name).has_nulls()


def _is_clear(columns: Columns, name: str) -> bool:
    return bool(columns.tags(name) & {"mapped", "indemnity", "building", "contents"})


def _total(columns: Columns, name: str, *, signed: bool = False) -> pl.Series:
    """Without `signed`, whether each row has any."""
    source = columns.layout.fields.get(name)
    parts = [roughly(columns.table.cells[index]).fill_null(0) for index in source.columns] if source else []
    total = sum((part if signed else part.abs() for part in parts), pl.zeros(len(columns.table), eager=True))
    return total if signed else total > 0


def _refuse_mixed(columns: Columns, name: str, tag: str, other: str, amounts: pl.Series) -> None:
    if tag in columns.tags(name) and not _is_clear(columns, name) and amounts.any():
        header, others = columns.header(name), [columns.table.headers[i] for i in columns.layout.fields[other].columns]
        undone = ("-" if other == "expense" else "+").join([header, *others])
        text = (
            f"The {columns.table.what} column {quoted(header)} may have {other} in it, such as {quoted(others[0])}, "
            "and only indemnity counts."
        )
        raise unclear(
            Doubt(text, {"If it has not": [f"column={name}:{header}"], "If it has": [f"column={name}:{undone}"]})
        )


def _name_amount(columns: Columns) -> None:
    """A bare amount is known only by the type of its transaction."""
    kinds = set(columns.meanings("transaction_type", "transaction").drop_nulls()) - {"expense", "recovery", "reversal"}
    paying = "pay" in (columns.header("transaction_at") + columns.header("transaction_id")).lower()
    if kinds == {"payment"} or (not kinds and paying):
        columns.rename("amount", "paid")
    elif kinds and "payment" not in kinds:
        columns.rename("amount", "incurred")
    elif kinds:
        header, kind = map(columns.header, ("amount", "transaction_type"))
        payments = columns.cells("transaction_type").filter(
            columns.meanings("transaction_type", "transaction") == "payment"
        )
        choices = {
            "If each payment has a row that lowers the reserve": [f"column=incurred:{header}", "same_claim=add"],
            "To take the payments alone": [f"where={kind}:{word}" for word in payments.unique().sort()],
        }
        raise unclear(
            Doubt(f"The claims column {quoted(header)} holds both payments and reserves, by {quoted(kind)}.", choices)
        )


def _refuse_unnamed(columns: Columns, expense: pl.Series) -> None:
    """Otherwise a file whose amounts are under an unknown header would pass for claims that have none yet."""
    table = columns.table
    unknown = [*columns.layout.unknown, *(columns.layout.fields["amount"].columns if columns.has("amount") else ())]
    if expense.any():
        unknown += [i for i in columns.layout.fields["expense"].columns if mentions(table.headers[i], "incl including")]
    for index in unknown:
        header = table.headers[index]
        if not is_elsewhere(header) and holds(table.cells[index], "amounts", table.reading):
            choices = {"If the claims have no amounts yet": [f"column=ignore:{header}"]}
            choices |= {f"If it is {name}": [f"column={name}:{header}"] for name in ("incurred", "paid", "loss")}
            text = f"The claims table has no column loss, incurred or paid, unless {quoted(header)} is one."
            raise unclear(Doubt(text, choices))
