"""What an answer says of the claims, and of how they add up to the loss."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from quakeloss._arrays import Array, ratio
from quakeloss.claims.stages import CLOSED, OPEN, PAYING, Stage
from quakeloss.claims.summary import ClaimSummary
from quakeloss.estimation.pipeline import Result
from quakeloss.netting.netted import Netted
from quakeloss.netting.simulation import Simulation
from quakeloss.reports import figures
from quakeloss.reserving.update import Update
from quakeloss.schemas.estimates import ClaimTotals, Distribution, Explanation
from quakeloss.schemas.options import UpdateOptions

_Answer = TypeVar("_Answer", bound=BaseModel)


def explain(result: Result, insured: Distribution, before: Distribution) -> Explanation | None:
    """The mean insured loss as closed claims, open ones, their development (IBNER) and unreported claims (IBNR)."""
    options, blend = result.inputs.options, result.blend
    if not isinstance(options, UpdateOptions) or options.method != "spatial" or result.prior.is_deterministic:
        return None
    factor = figures.scaled(insured, 1 / before.mean) if before.mean > 0.01 else None
    each = [_explanation(model.updates, factor, options.level) for model in blend.runs]
    return _reconciled(_averaged(each, blend.weights), result.netted)


def claim_totals(result: Result) -> ClaimTotals:
    """The claims so far and the number still to come, over all the portfolios."""
    summaries = [portfolio.evidence.summary for portfolio in result.inputs.portfolios]
    each = [_added(list(map(_claim_totals, model.updates, summaries))) for model in result.blend.runs]
    totals = _averaged(each, result.blend.weights)
    if not isinstance(result.netted, Simulation):
        return totals
    closed, still_open, paid = result.netted.repricing
    return totals.model_copy(update={"incurred": totals.incurred + closed + still_open, "paid": totals.paid + paid})


def _explanation(updates: Sequence[Update], factor: Distribution | None, level: float) -> Explanation:
    closed, still_open, development, ibnr = np.sum([_amounts(update) for update in updates], axis=0).tolist()
    claims = np.array([update.draws.total.claims[0] for update in updates])
    share = ratio(claims, claims.sum(), 1 / len(claims)) @ np.array([_reported_share(update) for update in updates])
    return Explanation(
        closed=closed,
        open=still_open,
        development=development,
        unreported=ibnr,
        reported_share=figures.distribution(share, level),
        event_factor=factor,
    )


def _amounts(update: Update) -> tuple[float, float, float, float]:
    if (posterior := update.posterior) is None or update.account is None:
        return 0.0, 0.0, 0.0, float(update.draws.total.insured.mean[0])
    closed, still_open = update.account.closed_dollars, update.account.open_dollars
    development = round(float(posterior.outcome.known[0]) - closed - still_open, 2) + 0.0
    return closed, still_open, development, float(posterior.outcome.ibnr.insured.mean.mean())


def _reported_share(update: Update) -> Array:
    posterior = update.posterior
    return np.zeros(update.prior.sampler.draws) if posterior is None else 1 / (1 + posterior.ultimate.ibnr_per_reported)


def _reconciled(explanation: Explanation, netted: Netted) -> Explanation:
    """Claims count at what their accounts' terms pay. What else those terms change comes off the claims to come, and
    only then off development.
    """
    if not isinstance(netted, Simulation):
        return explanation
    if not any((explanation.closed, explanation.open, explanation.development, *netted.repricing)):
        return explanation.model_copy(update={"unreported": float(netted.total.insured.mean[0])})
    closed, still_open, _ = netted.repricing
    change = netted.total.insured.mean[0] - netted.whole.total.insured.mean[0] - closed - still_open
    ibnr = max(change, -explanation.unreported)
    moved = {"unreported": explanation.unreported + ibnr, "development": explanation.development + change - ibnr}
    moved |= {"closed": explanation.closed + closed, "open": explanation.open + still_open}
    return explanation.model_copy(update={name: float(amount) for name, amount in moved.items()})


def _claim_totals(update: Update, summary: ClaimSummary) -> ClaimTotals:
    if update.posterior and (account := update.account):
        return ClaimTotals(
            **{name: round(getattr(account, name)) for name in ("reported", "open", "withdrawn")},
            incurred=account.incurred,
            paid=account.paid,
            expected_unreported=float(update.posterior.outcome.ibnr.claims.mean()),
            complete_to=account.complete_to,
            taken_as=account.taken_as,
        )
    return ClaimTotals(
        reported=round(summary.total("count", OPEN + CLOSED)),
        open=round(summary.total("count", OPEN)),
        withdrawn=round(summary.total("count", [Stage.WITHDRAWN])),
        incurred=summary.total("payment", OPEN + CLOSED),
        paid=summary.total("paid"),
        expected_unreported=max(update.draws.total.claims[0] - summary.total("count", PAYING), 0),
    )


def _added(each: Sequence[ClaimTotals]) -> ClaimTotals:
    counted = ClaimTotals.model_fields.keys() - {"complete_to", "taken_as"}
    return ClaimTotals(
        **{name: sum(getattr(one, name) for one in each) for name in counted},
        complete_to=min(filter(None, (one.complete_to for one in each)), default=None),
        taken_as=each[0].taken_as if len(each) == 1 else None,
    )


def _averaged(answers: Sequence[_Answer], weights: Array) -> _Answer:
    """The likeliest model's, with each amount that differs between the models replaced by its weighted mean."""
    likeliest, changes = answers[int(weights.argmax())], dict[str, Any]()
    for name, value in likeliest:
        values = [getattr(answer, name) for answer in answers]
        if None not in values and any(other != value for other in values):
            if isinstance(value, BaseModel):
                changes[name] = _averaged(values, weights)
            elif isinstance(value, float):
                changes[name] = float(weights @ values)
    return likeliest.model_copy(update=changes)
