"""What the update tells the user: the kind of feed that it found, and evidence that the map cannot account for.

Nothing here changes a figure.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from quakeloss._arrays import sum_by
from quakeloss.claims.stages import OPEN, Stage
from quakeloss.reserving.account import Account
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.posterior import Posterior
from quakeloss.reserving.reported import unshaken_zips
from quakeloss.reserving.survey import pool
from quakeloss.reserving.ultimate import UltimateDraws
from quakeloss.schemas.notices import Notice, counted
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.draws import Losses
from quakeloss.simulation.prior import Prior

_UNLIKELY = 0.025
_VISIBLE_DAMAGE = 0.005  # a sample's loss ratio
_SOME_CLAIMS, _MANY_CLAIMS = 10, 100  # for a habit, or the lack of a history, to be worth a warning
_ROUGH_CLAIMS, _SECOND_WAVE = 60, 0.1  # so are dates that are worth fewer claims, and a larger late wave
_TOTALS_USED = Notice(
    "totals_used",
    "The totals show more than the claims do, so both count: the claims for their own amounts, and the totals "
    "for the rest. The two are never added.",
)
_TOTALS_NOT_USED = Notice(
    "totals_not_used", "The totals show no more than the claims do, so they add nothing. The two are never added."
)


def feed_notices(
    feed: Feed, ultimate: UltimateDraws, account: Account, options: UpdateOptions, *, has_origin: bool
) -> Iterator[Notice]:
    if not has_origin:
        message = "The map gives no event_time, so delays count from the first report. Post it with event_time."
        yield Notice("no_event_time", message)
    if feed.totals and feed.listed:
        adds = feed.listed_share < 0.9999 or feed.count > feed.listed or feed.now - 1 > feed.dated.last_day > 0
        yield _TOTALS_USED if adds else _TOTALS_NOT_USED
    yield from _date_notices(feed)
    yield from _kind_notices(feed, ultimate, account, options)
    yield from _convention_notices(feed, account, options)
    if "closed_only" not in account.kinds:
        yield from _handling_notices(feed, ultimate, account)


def _kind_notices(feed: Feed, ultimate: UltimateDraws, account: Account, options: UpdateOptions) -> Iterator[Notice]:
    patterns, overrule = ultimate.reporting.patterns, "If it really is complete, say so with complete_to."
    youngest, deadline = np.quantile(patterns.complete_to, 0.05), min(patterns.deadline.min(), feed.now)
    messages = (
        (
            "stale_feed",
            f"The feed shows no sign of life after {account.reached:%Y-%m-%d}, though claims were coming steadily "
            "until then. It was taken as most likely complete only to that day. Check as_of, and that extracts are "
            f"still being sent. {overrule}",
        ),
        (
            "as_of_doubtful",
            "Only as_of says how long after the event these figures are, and neither report dates nor the share "
            f"closed bears it out. The feed was taken to be {youngest:,.0f} to {feed.now:,.0f} days old, which widens "
            f"the bounds. {overrule}",
        ),
        (
            "closed_only",
            "Hardly any claim is open, so the file most likely holds closed claims only. The open ones are unseen, "
            "and the estimate leans on the map. If these are all the claims reported, set feed=all.",
        ),
        (
            "paid_only",
            "Open claims show what is paid and no reserve, so the feed most likely holds payments only. Reserves "
            "would narrow the bounds. If the amounts do include reserves, set feed=all.",
        ),
        (
            "entry_lag",
            f"Claims are first valued about {np.median(patterns.lag_days):.1f} days after their report, so the "
            "latest days were taken as not yet keyed in. To overrule this, set entry_lag_days.",
        ),
        (
            "weekends_closed",
            "Few claims are reported at weekends, so those were taken to be recorded on Monday. "
            "If they were not, set weekends_closed=false.",
        ),
        (
            "deadline_inferred",
            f"Reports surged until {feed.clock.moment(deadline - 0.5):%Y-%m-%d} and then all but stopped, so that was "
            "most likely the last day for claims. If claims can still be made, give the real filing_deadline.",
        ),
    )
    settled = {
        **dict.fromkeys(("closed_only", "paid_only"), options.feed),
        "entry_lag": options.entry_lag_days,
        "weekends_closed": options.weekends_closed,
    }
    for code, message in messages:
        if code in account.kinds and settled.get(code) is None:
            yield Notice(code, message)


def _convention_notices(feed: Feed, account: Account, options: UpdateOptions) -> Iterator[Notice]:
    conventions, overrule = feed.summary.conventions, "If the amounts are real, set placeholder=0."
    standard = [f"${amount:,.0f}" for amount in conventions.placeholders]
    standard += [f"{share:.1%} of their insured value" for share in conventions.formula_shares]
    if standard and not options.placeholder:
        message = f"Many claims open at {' or '.join(standard)}, which was taken to say nothing of the damage."
        yield Notice("placeholder_reserve", f"{message} {overrule}")
    elif "placeholder_reserve" in account.kinds:
        message = (
            "The early amounts on open claims are so small that they are most likely standard reserves or emergency "
            "advances, which say nothing of the damage."
        )
        yield Notice("placeholder_reserve", f"{message} {overrule}")
    if conventions.rows_by_home and options.rows_by_home is None:
        message = (
            "Rows with their own claim_id share a home and a report time, so they were taken as the coverages of "
            "one claim. If they are separate claims, set rows_by_home=false."
        )
        yield Notice("rows_by_home", message)


def _handling_notices(feed: Feed, ultimate: UltimateDraws, account: Account) -> Iterator[Notice]:
    summary, patterns = feed.summary, ultimate.reporting.patterns
    still_open, unvalued = summary.total("count", OPEN), summary.total("count", [Stage.NOTIFIED])
    if unvalued >= max(_SOME_CLAIMS, 0.1 * still_open) and "paid_only" not in account.kinds:
        message = (
            f"There is no real amount yet in {counted(unvalued, 'open claim')} of {still_open:,.0f}. They were "
            "valued from the claims that have one, and from the model."
        )
        yield Notice("unvalued_claims", message)
    if summary.done("changed") <= 0.01 * summary.done("entered") and still_open - unvalued >= _MANY_CLAIMS:
        message = (
            "Each claim has one valuation, so nothing shows how this insurer's amounts move, and the growth of open "
            "claims is assumed. Earlier extracts, each with its as_of, would narrow the bounds."
        )
        yield Notice("single_extract", message)
    if (reopened := summary.done("reopened")) >= _SOME_CLAIMS:
        yield Notice(
            "reopened_claims", f"Closed claims have been reopened {reopened:,.0f} times, so more are expected to be."
        )
    if (day := feed.backlog) is not None and not account.kinds & {"weekends_closed", "deadline_inferred"}:
        when = feed.clock.moment(day - 0.5)
        yield Notice(
            "backlog", f"Claims reported around {when:%Y-%m-%d} look like a backlog, so they count as reported by then."
        )
    elif np.median(patterns.smoothness) < _ROUGH_CLAIMS or np.median(patterns.wave_share) > _SECOND_WAVE:
        message = "The reports have left the curve that the earlier ones followed, so the bounds are wider."
        yield Notice("left_forecast", message)


def _date_notices(feed: Feed) -> Iterator[Notice]:
    rows = feed.summary.by_report
    if early := rows.filter("early")["count"].to_numpy().sum():
        message = f"The report date is before the event in {counted(early, 'claim')}: the amounts count, the dates not."
        yield Notice("reported_before_event", message)
    if (undated := rows.filter(~pl.col("dated"))["count"].to_numpy().sum()) > 0.02 * feed.listed:
        message = (
            f"There is no reported_at for {counted(undated, 'claim')}, each taken as reported at some time "
            "since the update before. Report dates would narrow the bounds."
        )
        yield Notice("no_report_dates", message)


def place_notices(posterior: Posterior | None, samples: pl.DataFrame, prior: Prior) -> list[Notice]:
    book, survey, found = prior.book, pool(samples, prior.book), {}
    known = posterior.known if posterior else None
    if posterior and (areas := posterior.feed.totals.areas):
        found["totals_cover_part"] = (
            areas.omitted > 0.5,
            "The totals leave out these ZIPs, which most likely had claims. Their loss is the model's, scaled as in "
            "the places listed. If they had none, send a row of zeros.",
        )
    unshaken = known.unshaken if known else unshaken_zips(prior)
    if known:
        aside = "The claims count in the total, but do not move the rest of the event."
        standing = known["count"] * ~known.at((Stage.NIL, Stage.WITHDRAWN))
        found["claim_in_unshaken_zip"] = (
            unshaken & (sum_by(known.zip, standing, len(book.zips)) >= 0.5),
            f"These ZIPs have claims, though the map shows too little shaking there, or none. {aside}",
        )
        found["more_claims_than_policies"] = (
            known.overfull,
            "These ZIPs have more claims than policies: look for duplicates, or an old portfolio. "
            + ("So many do that the portfolio was not taken to bound the claims." if known.outgrown else aside),
        )
    found["damage_in_unshaken_zip"] = (
        unshaken & (book.modelled_value > 0) & (survey.loss_ratio > _VISIBLE_DAMAGE),
        "Samples show damage in these ZIPs, where the map shows too little shaking to cause it. "
        "Their loss may be understated.",
    )
    return [*book.notices(found), *survey.unused(book)]


def conflict_notices(prior: Prior, updated: Losses) -> list[Notice]:
    before, median = prior.total.insured.values, np.median(updated.insured.values)
    for side, chance in (("above", (before >= median).mean()), ("below", (before <= median).mean())):
        if chance < _UNLIKELY:
            message = (
                f"The evidence puts the loss far {side} the prior, which gave such a result under a 2.5% "
                "chance. Check that the feed is complete to as_of and belongs to this event and portfolio, and "
                "that the portfolio lists only policies with earthquake cover. If so, the model is a poor guide "
                "to this event."
            )
            return [Notice("prior_conflict", message)]
    return []
