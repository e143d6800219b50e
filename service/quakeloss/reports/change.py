"""The move in the mean between two estimates: its causes, and what came beside what was expected."""

from typing import NamedTuple

import numpy as np

from quakeloss._arrays import ratio
from quakeloss.claims.stages import VALUED
from quakeloss.estimation.pipeline import Result
from quakeloss.reports.weeks_ahead import check_between, ready_for
from quakeloss.reserving.update import Update
from quakeloss.schemas.changes import Cause, ClaimsPosition, Experience

_MOST_OFFSET = 0.9


class Reserve(NamedTuple):
    """One portfolio's expected loss in two parts, before the terms on accounts. Counts include nil claims."""

    reported: float
    on_reported: float  # what those are expected to come to
    to_come: float
    ibnr: float

    @property
    def price(self) -> float:
        """Of a claim still to come. As those run out, it tends to the mean of all."""
        overall = ratio(self.on_reported + self.ibnr, self.reported + self.to_come)
        return float((self.ibnr + 1e-3 * overall) / (self.to_come + 1e-3))


def by_evidence(before: Reserve, after: Reserve) -> tuple[float, float]:
    """The parts of the move that are due to the number of claims, and to their amounts.

    Of 1,000 claims at $20,000, 400 were in. Then 300 came, 500 are still to come, and each is worth $25,000:

    >>> [round(part) for part in by_evidence(Reserve(400, 8e6, 600, 12e6), Reserve(700, 17.5e6, 500, 12.5e6))]
    [4500000, 5500000]
    """
    old_price, new_price = before.price or after.price, after.price or before.price
    came = after.reported - before.reported
    unforeseen = came + after.to_come - before.to_come
    foreseen = before.to_come + unforeseen / 2  # those that one end alone expects count half at each end's price
    # What the reported claims are now worth, over their old worth and today's price for those that came.
    revalued = after.on_reported - before.on_reported - came * new_price
    return unforeseen * (old_price + new_price) / 2, revalued + foreseen * (new_price - old_price)


def with_offsets(claims: float, amounts: float, of_claims: float, of_amounts: float) -> tuple[float, float]:
    """Each cause together with what it does to the other, so that the two do not merely cancel.

    The map speaks of the total, so news of more claims makes them seem smaller, and news of larger ones makes them
    seem fewer. `of_claims` and `of_amounts` are the shares of each piece of news that are offset so.

    Here larger amounts were the only news, and half of it was offset by fewer claims:

    >>> with_offsets(claims=-50, amounts=100, of_claims=0.25, of_amounts=0.5)
    (0.0, 50.0)
    """
    both = 1 - of_claims * of_amounts
    news = (claims + of_amounts * amounts) / both, (amounts + of_claims * claims) / both
    return news[0] * (1 - of_claims), news[1] * (1 - of_amounts)


def explain_change(
    start: Result, new_map: Result, before: Result, after: Result
) -> tuple[list[Cause], Experience | None]:
    """Each differs from the last in one input: the map, the exposure, and then the evidence.

    The evidence's causes come from the reserves' parts and not from the means, so the remainder is a real check.
    """
    gross = np.array([step.netted.total.insured.mean[0] for step in (start, new_map, before, after)])
    by_map, by_exposure, moved = np.diff(gross)
    after_terms = ratio(gross[2:].sum(), sum(end.blend.ultimate.total.insured.mean[0] for end in (before, after)))
    expecting = ready_for(before, after)
    parts = [
        with_offsets(*by_evidence(first, last), *_offsets(update))
        for first, last, update in zip(
            _reserves(before), _reserves(after), expecting.blend.likeliest.updates, strict=True
        )
    ]
    claims, amounts = np.sum(parts, axis=0) * after_terms
    causes = {"map": by_map, "exposure": by_exposure, "claims": claims, "amounts": amounts}
    causes["remainder"] = moved - claims - amounts
    listed = [Cause.model_validate({"cause": name, "amount": round(part, 2) + 0.0}) for name, part in causes.items()]
    if not any(update.account for update in after.blend.likeliest.updates):
        return listed, None
    return listed, Experience(start=_position(before), end=_position(after), period=check_between(expecting, after))


def _offsets(update: Update) -> tuple[float, float]:
    """The slopes of each of the two causes on the other, among the draws that were made before the news."""
    if update.posterior is None:
        return 0.0, 0.0
    reserve, outcome, ultimate = _reserve(update), update.posterior.outcome, update.posterior.ultimate
    count = ultimate.reported + outcome.ibnr.claims[0] / ultimate.paying_share
    # In logarithms, so that a few large draws do not decide them.
    by_number = reserve.price * (reserve.reported + reserve.to_come) * np.log1p(count)
    by_amounts = (reserve.on_reported + reserve.ibnr) * np.log1p(outcome.losses.insured.values[0]) - by_number
    covariance = np.cov(by_number, by_amounts)
    of_claims, of_amounts = ratio(-covariance[0, 1], np.diag(covariance)).clip(0, _MOST_OFFSET)
    return of_claims, of_amounts


def _reserves(result: Result) -> list[Reserve]:
    """By portfolio, each the mean over the models."""
    by_model = np.array([[_reserve(update) for update in model.updates] for model in result.blend.runs])
    return [Reserve(*row) for row in np.tensordot(result.blend.weights, by_model, 1).tolist()]


def _reserve(update: Update) -> Reserve:
    if not (update.posterior and update.account):
        total, paying = update.draws.total, max(1 - update.prior.assumed.nil_share, 1e-3)
        return Reserve(0, 0, total.claims[0] / paying, total.insured.mean[0])
    outcome, ultimate = update.posterior.outcome, update.posterior.ultimate
    reported = max(update.posterior.feed.count, float(ultimate.reported.mean()))  # totals may give no count
    to_come = outcome.ibnr.claims.mean() / ultimate.paying_share
    return Reserve(reported, outcome.known[0], to_come, outcome.ibnr.insured.mean.mean())


def _position(result: Result) -> ClaimsPosition:
    whole, updates = Reserve(*np.sum(_reserves(result), axis=0)), result.blend.likeliest.updates
    accounts = [update.account for update in updates if update.account]
    valued, on_valued = np.sum([_valued(update) for update in updates], axis=0)
    return ClaimsPosition(
        reported=round(sum(account.reported for account in accounts)),
        to_come=whole.to_come,
        incurred=sum(account.incurred for account in accounts),
        paid=sum(account.paid for account in accounts),
        average_incurred=on_valued / valued if valued else None,
        average_ultimate=float(ratio(whole.on_reported + whole.ibnr, whole.reported + whole.to_come)),
    )


def _valued(update: Update) -> tuple[float, float]:
    """The claims that have a real amount, and their incurred. Totals do not say which those are, so all count."""
    if not (update.posterior and update.account):
        return 0, 0
    feed = update.posterior.feed
    if feed.listed:
        return feed.summary.total("count", VALUED), feed.summary.total("payment", VALUED)
    counted, incurred = feed.totals.series["claims_reported"], feed.totals.series["incurred"]
    return (count, incurred.last) if (count := float(counted.at(incurred.last_day))) else (0, 0)
