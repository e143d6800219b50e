"""Every number that shapes the update and is not an `assume=` name, with its meaning and its basis.

Those that a user may change are in `schemas/assumptions.py`. Settings of the samplers stay beside their code.
"""

from dataclasses import dataclass, field
from typing import Any

FITTED = "Fitted to published totals by `make fit`"
JUDGED = "Judgement"
CHOSEN = "Chosen on `benchmarks/weeks_ahead.py`"


def _parameter(default: float, meaning: str, basis: str = JUDGED) -> Any:
    return field(default=default, metadata={"meaning": meaning, "basis": basis})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A name that ends in `_sd` is a standard deviation, of a natural logarithm unless its meaning says otherwise."""

    # The reporting pattern
    opening_days: float = _parameter(0.25, "Median time before the first claim can be taken")
    opening_sd: float = _parameter(0.7, "Doubt about that time")
    skew: float = _parameter(0.17, "Box-Cox power of the log delay; 0 is lognormal, and 0.33 about Weibull")
    skew_sd: float = _parameter(0.14, "Doubt about that skew", "Spans the usual families of delays")
    no_surprise_chance: float = _parameter(0.35, "That there is no late wave at all; and likewise no late growth")
    wave_delay: float = _parameter(7.2, "The late wave's median delay over the main one's", FITTED)
    wave_delay_sd: float = _parameter(0.6, "Doubt about that ratio")
    wave_spread: float = _parameter(0.7, "Standard deviation of the log delay within the late wave")
    dates_weight_sd: float = _parameter(1.2, "Doubt about `dates_weight`, so that a smooth feed earns more")
    most_dates_weight: float = _parameter(1000, "The most that dates can earn, since no curve is exactly right")
    unwatched_weight: float = _parameter(400, "The same where no history shows that they came as dated")
    misdated_share: float = _parameter(1e-4, "Share of report dates that may fall anywhere")
    shock_share_sd: float = _parameter(0.6, "Doubt about each shock's share of a sequence's claims")

    # Kinds of feed
    stale_chance: float = _parameter(0.04, "That a feed stopped before its `as_of`, or bears too late a date")
    late_as_of_chance: float = _parameter(0.25, "That a file was extracted up to a fortnight before its `as_of`")
    undeclared_chance: float = _parameter(0.5, "`stale_chance` where no `as_of` was given, or the year looks mistyped")
    youngest_days: float = _parameter(3, "The least age of such a feed")
    closed_only_chance: float = _parameter(0.08, "That a file holds closed claims only")
    closed_only_leak: float = _parameter(0.003, "Median share of such a file that is open all the same")
    closed_only_leak_sd: float = _parameter(1.6, "Doubt about that share")
    closing_lag_days: float = _parameter(55, "Mean days from a report to its closing, in such a file")
    closing_lag_sd: float = _parameter(0.6, "Doubt about that mean")
    weekends_chance: float = _parameter(0.3, "That some of a weekend's reports are recorded on Monday")
    entry_lag_days: float = _parameter(4, "Median of the mean entry lag, where there is one")
    entry_lag_sd: float = _parameter(0.8, "Doubt about that mean")
    entries_weight: float = _parameter(400, "Claims that the dates of entry are worth, at most")
    deadline_chance: float = _parameter(0.002, "That a given day was a filing deadline, where none is stated")
    surge_days: float = _parameter(4, "Mean time before a deadline at which hurried claims come")
    deadline_leak: float = _parameter(0.1, "Median share of late claims that are taken after a deadline", "Kaikoura")
    deadline_leak_sd: float = _parameter(1.5, "Doubt about that share", "Kaikoura and Christchurch")
    paid_only_chance: float = _parameter(0.05, "That totals of incurred amounts hold no reserves")
    placeholder_chance: float = _parameter(0.1, "That reserves say nothing at first; it halves by day 30")
    advance_chance: float = _parameter(0.4, "That open claims' payments are advances at first; likewise")
    placeholder_gap: float = _parameter(3.5, "Log of the ultimate amount over one that says nothing")
    placeholder_gap_sd: float = _parameter(2.2, "Doubt about that gap")

    # Settlement, as the log odds of what is still to go. For payments, see the `payment_` assumptions.
    closing_median_days: float = _parameter(46, "Days until half of the reported claims are closed", FITTED)
    closing_slope: float = _parameter(1.7, "Fall in the log odds of being open, per unit of log time", FITTED)
    closing_sd: float = _parameter(0.92, "An event's own pace of closing, in log odds", FITTED)
    shape_sd: float = _parameter(0.34, "An event's own slope, of closings and of payments", FITTED)
    wander_sd: float = _parameter(0.74, "How closings and payments wander, in log odds", FITTED)
    wander_time: float = _parameter(1.5, "The span of log time over which they wander")
    closing_link: float = _parameter(0.88, "Correlation between the paces of closing and of paying", FITTED)
    incurred_gap: float = _parameter(
        1.1, "Growth left in incurred totals on day 60, over ln `development_median`", FITTED
    )
    incurred_slope: float = _parameter(0.54, "Its fall per unit of log time", FITTED)
    incurred_sd: float = _parameter(0.55, "An event's own level of reserving", FITTED)
    incurred_wander_sd: float = _parameter(0.3, "How incurred totals wander", FITTED)
    overshoot: float = _parameter(0.4, "The most by which the ultimate may fall short of incurred totals", "Otis")
    rounding: float = _parameter(0.003, "The same for closings and payments, which are published rounded")
    freedom: float = _parameter(6, "Degrees of freedom of the settlement process's Student t")

    # Single claims
    severity_cov: float = _parameter(1.2, "Coefficient of variation among payments, until the claims show it")
    development_cov: float = _parameter(0.6, "Of one open claim's final amount about its expectation")
    development_lean: float = _parameter(0.17, "Upward skew of development", "Totals have tripled, and seldom fallen")
    large_factor_room: float = _parameter(4, "Rise in `slow_claims_sd`, as a multiple, per unit of log development")
    untested_sd: float = _parameter(0.7, "More `late_growth_sd` where reserves have no history", "Irma and Ian")
    most_late_growth: float = _parameter(1.5, "The most that late growth adds", "Irma after day 117")
    history_weight: float = _parameter(30, "Revaluations at which a history has tested half of the reserves")
    reopening_cost: float = _parameter(0.3, "Mean claims that a reopening adds, until the feed shows it")
    reopening_sd: float = _parameter(0.5, "Doubt about `reopening_days`")
    reopening_spread: float = _parameter(0.8, "Standard deviation of the log time to a reopening, among claims")
    most_reopened: float = _parameter(0.5, "The greatest share of claims that reopens", "Citizens' 37% after Irma")
    few_claims: float = _parameter(10, "Claims that an assumed mean is worth against the feed's own")
    closing_order_sd: float = _parameter(0.8, "Doubt about `closing_order`", "Japan shows 0.05, and Chile 0.75")
    first_share: float = _parameter(0.08, "Share of the claims under which the first to close are far too small")
    nil_first: float = _parameter(
        0.7, "What `nil_share` is worth for each claim still open, since nil ones close first"
    )
    stage_sd: float = _parameter(0.25, "How the claims in one open stage may differ from the other open ones")
    unvalued_sd: float = _parameter(0.2, "How claims with no amount may differ from those with one")
    below_share: float = _parameter(0.05, "Mean claims that an open loss under the deductible comes to")
    trend_floor_sd: float = _parameter(0.05, "The least doubt about `size_trend`, however many claims show it")

    # The weeks ahead. These move the dates of claims and payments, and not the ultimate.
    early_pace: float = _parameter(0.6, "Pace of reports after the first rush, over the pattern's", CHOSEN)
    early_pace_days: float = _parameter(20, "The age at which half of that slowness has gone", CHOSEN)
    catch_up: float = _parameter(0.4, "How payments gain on their pattern as the first inspections end", CHOSEN)
    catch_up_days: float = _parameter(45, "The age at which they gain most", CHOSEN)

    # The prior, and places
    wrong_prior_low_sd: float = _parameter(1.2, "How far a wrong prior may be too high, as for an overstated book")
    wrong_prior_high_sd: float = _parameter(0.7, "How far it may be too low")
    omitted_chance: float = _parameter(0.02, "That totals by place leave out one that has claims")
    apart_sd: float = _parameter(0.5, "How such places, and large risks, may differ from the homes in the feed")
    apart_follows: float = _parameter(0.7, "The power of the homes' surprise that large risks follow")
    area_weight: float = _parameter(20, "Claims that a county's total is worth to the pattern between its ZIPs")
    pattern_weight: float = _parameter(15, "Claims that the pattern between ZIPs is worth when models are compared")
    other_book_sd: float = _parameter(0.2, "How one portfolio may differ from another under the same shaking")
    own_claims_weight: float = _parameter(100, "What a portfolio's own claim is worth to it, against another's")
    small_book_share: float = _parameter(0.1, "The relative size at which another portfolio's claims count for half")


PARAMETERS = Parameters()


def credible(observed: float, count: float, assumed: float, worth: float) -> float:
    """Bühlmann's credibility mean of `count` observations and an assumed mean that is `worth` so many.

    >>> credible(observed=0.9, count=30, assumed=0.5, worth=10)
    0.8
    """
    return (observed * count + assumed * worth) / (count + worth)
