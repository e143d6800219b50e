"""The weeks ahead, as tables."""

from collections.abc import Callable, Sequence

from quakeloss.cli.display import money, say, show_table
from quakeloss.schemas.develop import DevelopedWeek
from quakeloss.schemas.estimates import Distribution
from quakeloss.schemas.forecasts import Week

HEADERS = ["Ending", "New claims", "Bounds", "Payments", "Bounds"]


def number(claims: float) -> str:
    return f"{claims:,.0f}"


def with_bounds(figure: Distribution | None, shown: Callable[[float], str]) -> tuple[str | None, str | None]:
    return (shown(figure.mean), f"{shown(figure.lower)} to {shown(figure.upper)}") if figure else (None, None)


def show_weeks(weeks: Sequence[Week | DevelopedWeek]) -> None:
    for title, figures in (
        ("The weeks ahead:", [(week.new_claims, week.payments) for week in weeks]),
        ("From now to each week's end:", [(week.cumulative_claims, week.cumulative_payments) for week in weeks]),
    ):
        say(title)
        rows = [
            (f"{week.ending:%Y-%m-%d}", *with_bounds(claims, number), *with_bounds(payments, money))
            for week, (claims, payments) in zip(weeks, figures, strict=True)
        ]
        show_table(HEADERS, rows)
