"""Estimates as text for people."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table

from quakeloss.notices import some

if TYPE_CHECKING:
    from quakeloss.estimation.result import Distribution, Estimate

# Users' text is never read as markup.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def money(dollars: float) -> str:
    """To three figures: the model knows no more."""
    rounded = float(f"{dollars:.3g}")
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(rounded) >= size:
            return f"${rounded / size:#.3g}".rstrip(".") + suffix
    return f"${rounded:,.0f}"


def plain(text: object) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def bounds(loss: "Distribution") -> str:
    return f"{money(loss.lower)} to {money(loss.upper)}"


def table(*headers: str) -> Table:
    made = Table(box=None, pad_edge=False)
    for index, header in enumerate(headers):
        made.add_column(header, justify="right" if index else "left")
    return made


def show_estimate(estimate: "Estimate") -> None:
    exposure, interval = estimate.exposure, f"{estimate.level * 100:g}% bounds"
    console.print(f"Event {plain(estimate.event_id or '(unnamed)')}: model {estimate.model} on {estimate.measure}")
    console.print(
        f"{exposure.policies:,} policies, {money(exposure.insured_value)} insured, "
        f"{money(exposure.modelled_value)} modelled; {estimate.expected_claims:,.0f} claims expected\n"
    )
    totals = table("", "Mean", "Median", interval)
    for name, loss in (("Insured loss", estimate.insured_loss), ("Ground-up loss", estimate.ground_up_loss)):
        totals.add_row(name, money(loss.mean), money(loss.median), bounds(loss))
    console.print(totals)
    if estimate.zips:
        zips = table("ZIP", "Policies", "Insured value", estimate.measure, "Insured loss", interval)
        for row in sorted(estimate.zips, key=lambda row: -row.insured_loss.mean):
            shaking = "-" if row.shaking is None else f"{row.shaking:.1f}"
            loss = row.insured_loss
            zips.add_row(
                plain(row.zip), f"{row.policies:,}", money(row.insured_value), shaking, money(loss.mean), bounds(loss)
            )
        console.print()
        console.print(zips)
    for warning in estimate.warnings:
        where = f" ZIPs: {some(warning.zips)}." if warning.zips else ""
        console.print(plain(f"Warning: {warning.message}{where}"), style="yellow")
