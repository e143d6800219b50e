"""The update with no map and no portfolio: the same likelihood, under the caller's own prior or a flat one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, softmax

from quakeloss._arrays import Array, ratio
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.stages import OPEN, SUSPECT, VALUED
from quakeloss.errors import InputError
from quakeloss.reserving import importance
from quakeloss.reserving.account import Account, account_of
from quakeloss.reserving.cash_flow import CashFlow
from quakeloss.reserving.expectation import Expectation, from_draws
from quakeloss.reserving.feed import Feed, Shocks, read_feed
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.reported import ReportedClaims, without_book
from quakeloss.reserving.settlement import fading
from quakeloss.reserving.ultimate import UltimateDraws, proposals_for, propose
from quakeloss.reserving.warnings import feed_notices
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.develop import DevelopOptions
from quakeloss.schemas.notices import Notice
from quakeloss.simulation.sampling import Sampler, draw_sum

_OWN_SD = 0.6  # judgement: the log error of a caller's figure, about that of an estimate from a map
_CONFLICT = 4.0  # the factor from it that has under a 2.5% chance, on either side
_MANY_CLAIMS = 10_000  # stands in for a number that nothing gives, and makes the luck of single claims slight
_WIDE_SD = 2.0  # aims the draws of the mean claim, where no prior does
_TOP_SHARE = 0.1  # of the ultimates that real amounts allow, over which the other accounts of them fade out
_WORTH_SAYING = 0.05  # the probability that amounts say nothing, at which it would move a 90% bound
_CAPPED_AT = 0.99
_MOST_WIDTH = 1000  # upper over lower, past which 90% bounds say nothing


@dataclass(frozen=True)
class Projection:
    """Equally likely draws. Money is in the feed's own unit."""

    account: Account
    ultimate: Array
    ibnr: Array
    claims: Array | None  # the ultimate number, nil ones included; None where nothing speaks of it
    cash_flow: CashFlow
    notices: list[Notice]


def project(evidence: EvidenceAsOf, asked: DevelopOptions) -> Projection:
    options, assumed = asked.for_update(), Assumptions.parse(asked.assume)
    if (feed := read_feed(evidence, asked.event_time, Shocks(), options, None)) is None:
        raise InputError("There are no claims or totals between event_time and as_of.")
    _require_a_scale(feed, asked)
    sampler, claims = Sampler(asked.seed, asked.draws), without_book(feed, _mean_claim(feed, asked, assumed))
    expectation = _expectation(feed, claims, asked, assumed)
    proposals, doubt = propose(feed, claims, expectation, options, assumed, proposals_for(sampler)), 0.0
    if asked.expected_loss is None:
        proposals, doubt = _with_some_real_amount(proposals, feed.now)
    draws = proposals.resampled(sampler.uniform("ultimate"))

    to_come = sampler.stream("claims").poisson(draws.ibnr_count.clip(0, 1e12)).astype(float)
    reported, ibnr = _with_luck(feed, claims, draws, to_come, sampler)
    ultimate, account = reported + ibnr, account_of(feed, draws, options)
    lower, upper = np.quantile(ultimate, [0.05, 0.95])
    if asked.expected_loss is None and not upper < _MOST_WIDTH * lower:
        raise InputError("The amounts so far say too little to fix the ultimate loss. Give expected_loss.")
    count = draws.reported + to_come + feed.summary.total("count", SUSPECT)
    notices = [
        *feed_notices(feed, draws, account, options, has_origin=True),
        *_prior_notices(feed, asked, doubt, float(np.median(ultimate)), float(np.median(count))),
    ]
    flow = CashFlow(feed, draws, capped(ultimate), capped(draws.ibnr_count), assumed, sampler)
    return Projection(account, ultimate, ibnr, count if feed.count or asked.expected_claims else None, flow, notices)


def capped(values: Array) -> Array:
    """For taking a mean. Under a flat prior the far tail has no finite one, so a few draws would decide it."""
    return np.minimum(values, np.quantile(values, _CAPPED_AT))


def _money(feed: Feed) -> tuple[float, float]:
    """The amounts that may be real, and the number of claims that they are on, or 0 if that is not known.

    Totals that mostly repeat the file are no more real than its amounts.
    """
    listed = feed.summary.total("counted", VALUED)
    published = max(feed.totals.stated["incurred"], feed.totals.stated["paid"]) * (feed.listed_share < 0.5)
    return (published, feed.count) if published > listed else (listed, feed.summary.total("count", VALUED))


def _require_a_scale(feed: Feed, asked: DevelopOptions) -> None:
    if _money(feed)[0]:
        return
    if asked.expected_loss is None:
        raise InputError(
            "Nothing fixes the ultimate loss: the feed has no amount, or only zeros and standard reserves. "
            "Add what is incurred or paid, or give expected_loss."
        )
    if not (feed.count or asked.expected_claims):
        raise InputError("The feed has no claim and no amount yet, so give expected_claims beside expected_loss.")


def _mean_claim(feed: Feed, asked: DevelopOptions, assumed: Assumptions) -> float:
    """The mean payment that both of the caller's figures imply. Without both, it is only a unit for the sampler."""
    paying, (money, count) = max(1 - assumed.nil_share, 1e-3), _money(feed)
    if asked.expected_loss and (asked.expected_claims or not money):
        return asked.expected_loss / paying / (asked.expected_claims or 2 * feed.count)
    return money / paying / (count or (asked.expected_claims or _MANY_CLAIMS) / 2)


def _expectation(feed: Feed, claims: ReportedClaims, asked: DevelopOptions, assumed: Assumptions) -> Expectation:
    """Each of the caller's figures is the mean of a lognormal, with the heavy tails that a map's estimate has."""
    loss, number = asked.expected_loss, asked.expected_claims or (None if feed.count else _MANY_CLAIMS)
    factors = np.exp(_OWN_SD * ndtri((np.arange(2000) + 0.5) / 2000) - _OWN_SD**2 / 2)
    own, as_usual = from_draws(factors, 0, 1, assumed, is_measured=False).log_density, np.zeros(1)
    each = claims.model_claim * max(1 - assumed.nil_share, 1e-3)
    if loss and asked.expected_claims:
        return Expectation(
            lambda total, size: own(total - np.log(loss), size), asked.expected_claims, assumed.claim_size_sd
        )

    def log_density(log_total: Array, log_size: Array) -> Array:
        of_loss = own(log_total - np.log(loss), as_usual) if loss else 0 * log_total
        return of_loss + (own(log_total - log_size - np.log(each * number), as_usual) if number else 0)

    return Expectation(log_density, number or feed.count, _WIDE_SD)


def _with_some_real_amount(proposals: UltimateDraws, day: float) -> tuple[UltimateDraws, float]:
    """Also the probability that some amounts say nothing.

    If none said anything, a flat prior would not bound the loss. So placeholders and advances are allowed for only
    as far as the loss stays within what real amounts could come to.
    """
    real, _, _, paid_only = proposals.kinds
    is_real = (real + paid_only) * ~np.any([*proposals.valuation.says_nothing.values()], axis=0)
    shares = np.linspace(1 - _TOP_SHARE, _CAPPED_AT, 10)
    top = proposals.total[importance.resample(proposals.total, proposals.log_weight + np.log(is_real + 1e-300), shares)]
    kept = is_real + (1 - is_real) * np.interp(proposals.total, top, np.linspace(1, 0, len(top)))
    advances = paid_only * fading(PARAMETERS.advance_chance, day)  # which that kind of feed does not tell apart
    doubt = 1 - float(softmax(proposals.log_weight) @ (is_real - advances).clip(0))
    return replace(proposals, log_weight=proposals.log_weight + np.log(kept + 1e-300)), doubt


def _with_luck(
    feed: Feed, claims: ReportedClaims, draws: UltimateDraws, to_come: Array, sampler: Sampler
) -> tuple[Array, Array]:
    """The ultimate of the claims so far and of those to come, with the luck of single claims."""
    rng, cov = sampler.stream("open claims"), claims.severity_cov
    aside = claims.final(draws.valuation, np.where(claims.used_in_fit, -1, 0), 1)[0]
    unpaid = (draws.total - draws.ibnr + aside - feed.paid).clip(0)
    # Totals' own scatter is in their likelihood already.
    still_open = (draws.total - draws.ibnr - draws.unlisted - feed.summary.total("paid")).clip(0)
    variance = still_open**2 * (1 + cov**2) * PARAMETERS.development_cov**2 / max(claims.total("count", OPEN), 1)
    reported = feed.paid + draw_sum(rng, unpaid, variance * bool(claims.total("count", OPEN)))
    ibnr = draws.ibnr * ratio(to_come + 1, draws.ibnr_count + 1)
    return reported, draw_sum(rng, ibnr, ibnr**2 * cov**2 / (to_come * draws.paying_share + 1))


def _prior_notices(feed: Feed, asked: DevelopOptions, doubt: float, loss: float, count: float) -> Iterator[Notice]:
    if doubt > _WORTH_SAYING:
        yield Notice(
            "amounts_taken_as_real",
            "Early amounts may be standard reserves or emergency advances. The latest were taken as real, as nothing "
            "else fixes the loss; if they are not, it may be far above the bounds. Give expected_loss to weigh both.",
        )
    if not _money(feed)[0]:
        yield Notice("no_amounts", "The feed has no real amount yet, so the loss rests on expected_loss.")
    if not feed.count:
        counts = "rests on expected_claims" if asked.expected_claims else "is not given"
        yield Notice("no_counts", f"The feed counts no claim, so their ultimate number {counts}.")
    for name, expected, found in (
        ("expected_loss", asked.expected_loss, loss),
        ("expected_claims", asked.expected_claims, count),
    ):
        if expected and not 1 / _CONFLICT < found / expected < _CONFLICT:
            yield Notice(
                "prior_conflict",
                f"The evidence points to {found / expected:.2g} times {name}. Check that both are in the same unit "
                "and of the same business, and that the feed is complete to as_of.",
            )
