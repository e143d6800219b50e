"""Answers as tables."""

from typing import Any

from quakeloss.cli.display import money, say, show_table, show_warnings
from quakeloss.schemas.calibrations import Calibration
from quakeloss.schemas.estimates import Comparison, Distribution, Estimate
from quakeloss.schemas.one_home import AnnualLoss, HomeLoss

_FAR_ABOVE = 1.25  # a mean this many times the median; the dashboard uses the same


def bounds(loss: Distribution) -> str:
    """To stand beside the mean, so with the median where the mean alone would mislead."""
    return _interval(loss) + f"; median {money(loss.median)}" * (loss.mean > _FAR_ABOVE * loss.median + 1)


def _interval(loss: Distribution) -> str:
    return f"{money(loss.lower)} to {money(loss.upper)}"


def show_estimate(estimate: Estimate) -> None:
    exposure, interval = estimate.exposure, f"{estimate.level * 100:g}% bounds"
    moment = f", as of {estimate.as_of:%Y-%m-%d %H:%M} UTC" if estimate.as_of else ""
    say(f"Event {estimate.event_id or '(unnamed)'}: model {estimate.model} on {estimate.measure}{moment}")
    say(
        f"{exposure.policies:,} policies, {money(exposure.insured_value)} insured, "
        f"{money(exposure.modelled_value)} modelled; {estimate.expected_claims:,.0f} claims expected"
    )
    say()
    losses = [("Insured loss", estimate.insured_loss), ("Ground-up loss", estimate.ground_up_loss)]
    if estimate.expense:
        losses.insert(1, ("Adjustment expense", estimate.expense))
    if estimate.net_loss and (estimate.treaties or estimate.expense):
        losses.insert(-1, ("Net loss", estimate.net_loss))
    losses += [(f"Layer above {money(layer.attachment)}", layer.loss) for layer in estimate.layers or ()]
    show_table(
        ["", "Mean", "Median", interval], [(name, money(d.mean), money(d.median), _interval(d)) for name, d in losses]
    )
    _show_members(estimate, interval)
    _show_treaties(estimate, interval)
    _show_blend(estimate, interval)
    if (parts := estimate.explanation) and estimate.as_of:
        say()
        say(
            f"Closed {money(parts.closed)} + open {money(parts.open)} + development {money(parts.development)} "
            f"+ unreported {money(parts.unreported)}; "
            f"{estimate.claims.reported:,} claims, about {parts.reported_share.median:.0%} of all"
        )
    for passing in estimate.exceedance or ():
        say(f"Chance of passing {money(passing.amount)}: {passing.probability:.1%}")
    for quantile in estimate.quantiles or ():
        say(f"{quantile.probability * 100:g}% quantile: {money(quantile.amount)}")
    if estimate.components:
        say()
        states = [name.title() for name in estimate.components["structural"].damage_states]
        rows = [
            (name, money(c.loss), *(f"{p:.1%}" for p in c.damage_states.values()))
            for name, c in estimate.components.items()
        ]
        show_table(["Component", "Ground-up", *states], rows)
    _show_groups(estimate, interval)
    show_warnings(estimate.warnings)


def _show_members(estimate: Estimate, interval: str) -> None:
    rows = [
        (one.portfolio_id, one.as_of, money(one.insured_loss.mean), bounds(one.insured_loss))
        for one in estimate.members or ()
    ]
    if rows:
        say()
        show_table(["Portfolio", "As of (UTC)", "Insured loss", interval], rows, words=2)


def _show_blend(estimate: Estimate, interval: str) -> None:
    rows = [
        (
            part.model,
            f"{part.prior_weight:.0%}",
            f"{part.weight:.0%}",
            money(part.insured_loss.mean),
            bounds(part.insured_loss),
        )
        for part in estimate.blend or ()
    ]
    if rows:
        say()
        show_table(["Model", "Weight before claims", "Weight", "Insured loss", interval], rows)


def _show_treaties(estimate: Estimate, interval: str) -> None:
    rows = [
        (
            *(treaty.name, money(treaty.recovery.mean), bounds(treaty.recovery)),
            *(f"{treaty.chance_hit:.1%}", f"{treaty.chance_exhausted:.1%}", money(treaty.reinstatement_premium)),
        )
        for treaty in estimate.treaties
    ]
    if rows:
        say()
        show_table(["Treaty", "Recovery", interval, "Hit", "Exhausted", "Reinstatement premium"], rows)


def show_comparison(comparison: Comparison) -> None:
    rows = [
        (e.model, e.relation, money(e.insured_loss.mean), bounds(e.insured_loss), money(e.ground_up_loss.mean))
        for e in comparison.items
    ]
    show_table(
        ["Model", "Relation", "Insured loss", f"{comparison.items[0].level * 100:g}% bounds", "Ground-up"],
        rows,
        words=2,
    )
    for skipped in comparison.skipped:
        say(f"Skipped: {skipped.reason}")
    show_warnings(dict.fromkeys(warning for item in comparison.items for warning in item.warnings))


def show_calibration(fitted: Calibration) -> None:
    say(f"Model {fitted.name}: {fitted.claims:,} claims; {sum(fit.accepted for fit in fitted.zips):,} ZIPs fitted well")
    rows = [
        (
            f"{b.shaking:.3g}",
            b.policies,
            b.claims,
            *(v and f"{v:.3g}" for v in (b.shape, b.scale, b.alpha, b.beta, b.no_loss, b.total_loss)),
        )
        for b in fitted.bins
    ]
    show_table([fitted.regression.measure, "Policies", "Claims", "Shape", "Scale", "Alpha", "Beta", "F0", "F1"], rows)
    if fit := fitted.variogram:
        say(f"Semivariogram: range {fit.range_km:.3g} km, nugget {fit.nugget:.2f}, sill {fit.sill:.2f}")
    show_warnings(fitted.warnings)


def show_one_home(answer: AnnualLoss | HomeLoss) -> None:
    period = " a year" if isinstance(answer, AnnualLoss) else ""
    show_table(
        ["Loss fraction", f"Chance of more{period}"],
        [(f"{p.loss_fraction:g}", f"{p.probability:.3%}") for p in answer.exceedance],
    )
    say()
    show_table(
        ["Deductible", f"Expected loss{period}"],
        [(f"{e.deductible:g}", f"{e.expected_loss:.3%}") for e in answer.expected],
    )
    show_warnings(answer.warnings)


def _show_groups(estimate: Estimate, interval: str) -> None:
    named: list[tuple[str, Any]] = [
        *(
            (f"{row.zip} {row.place or ''}", row)
            for row in sorted(estimate.zips or (), key=lambda r: -r.insured_loss.mean)
        ),
        *((row.county, row) for row in estimate.counties or ()),
        *((row.mmi, row) for row in estimate.strata or ()),
    ]
    if named:
        say()
        rows = [
            (name, r.policies, money(r.insured_value), money(r.insured_loss.mean), bounds(r.insured_loss))
            + ((money(r.net_loss.mean),) if r.net_loss else ())
            for name, r in named
        ]
        show_table(["", "Policies", "Insured value", "Insured loss", interval, "Net loss"][: len(rows[0])], rows)
