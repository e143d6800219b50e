"""Futures that the feed allows, and how far each agrees with what was believed before it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import gammaincinv, ndtr

from quakeloss._arrays import Array, Index, ratio
from quakeloss.claims.stages import VALUED, Stage
from quakeloss.reserving.delay_curves import Curves, Pace, fit_curves, heavy_tailed, log_student
from quakeloss.reserving.development import learn_growth
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.reported import FEW_CLAIMS, ReportedClaims
from quakeloss.reserving.reporting import Reporting, at_true_age
from quakeloss.reserving.severity import late_over_early
from quakeloss.reserving.tail import draw_late
from quakeloss.reserving.unvalued import value_notified
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.sampling import Sampler

_SCORES = np.linspace(-5, 5, 81)
_SILENT_RATES = (1e-7, 12.0)  # the numbers of claims that a silent feed may have been due, at the extremes
_SIZE_FREEDOM = 3  # of the Student t on `claim_size_sd`: a book's claims can be quite unlike the model's
_SMOOTHING = 0.5  # of the log sd: the curves level off, which cuts the upper tail shorter than real ones are
_WRONG_PRIOR_SHIFT, _WRONG_PRIOR_SD = -0.6, 1.2  # a wrong prior is more often too high, as when a book is overstated
_PAYMENT_DATES = 20  # what the dates of payments are worth, in claims; they follow the department's own rhythm
_CLOSING_DELAY = 1.4  # money shows in closed claims this much later than it is paid
_FIRST_PAYMENTS_SD = 0.3  # more doubt about the odds of being paid, for each unit that their logarithm is below 0
_PAYMENT_ODDS_SD, _PAYMENT_SPREAD_SD = 0.55, 0.25


@dataclass(frozen=True)
class UltimateDraws:
    """Joint draws of the event-wide terms. Claims to come are those at homes in the field, and pay something."""

    growth: Mapping[Stage, Array]  # of the claims that have amounts, late growth included
    unvalued: Array  # a notified claim's final amount over the model's mean claim
    paying_share: float  # of notified claims
    reporting: Reporting  # late wave included
    late_size: Array  # a claim to come over one in the feed
    claims: Array
    size: Array
    total: Array  # of the field's homes, had the luck of single claims been average

    def take(self, chosen: Index) -> "UltimateDraws":
        return UltimateDraws(
            {stage: factor[chosen] for stage, factor in self.growth.items()},
            self.unvalued[chosen],
            self.paying_share,
            self.reporting.take(chosen),
            *(values[chosen] for values in (self.late_size, self.claims, self.size, self.total)),
        )


def from_claims(
    feed: Feed,
    known: ReportedClaims,
    reporting: Reporting,
    before: Array,
    informed: bool,
    assumed: Assumptions,
    sampler: Sampler,
) -> tuple[UltimateDraws, Array]:
    """Develop the known claims and add those to come. Gives each future's log weight too.

    `before` draws the total as it was believed, and is `informed` if other evidence went into it. `cost_share` of a
    surprise in claim size is taken to move the total, and the rest to mean fewer, larger claims or more, smaller ones.
    """
    factors, late, score = learn_growth(feed, assumed), draw_late(feed, assumed, sampler), sampler.normal("development")
    growth: dict[Stage, Array] = {stage: factor.at(score) * (1 + late.on_open) for stage, factor in factors.items()}
    growth[Stage.PAID] = 1 + late.on_closed
    model_size = np.exp(assumed.claim_size_sd * sampler.normal("claim size") - assumed.claim_size_sd**2 / 2)
    unvalued = value_notified(known, growth, model_size, assumed, sampler)

    used_in_fit, paying = known.used_in_fit, known.paying(unvalued.paying_share)
    money = known.final(growth, unvalued.worth, np.where(used_in_fit, 0, -1), 1)[0]
    count, valued = paying[used_in_fit].sum(), known.total("count", used_in_fit & known.at(VALUED))
    noise = known.size_cov * np.sqrt(valued) / (valued + FEW_CLAIMS)
    size = (
        (money + FEW_CLAIMS * known.model_claim * model_size)
        / (count + FEW_CLAIMS)
        * np.exp(noise * sampler.normal("size"))
    )
    model = (known.model_dollars * ratio(paying, known["count"]))[used_in_fit].sum()
    surprise = np.log(size * (count + FEW_CLAIMS) / (model + FEW_CLAIMS * known.model_claim))

    share = np.clip(1 / (1 + reporting.more), 1e-9, 1 - 1e-9)
    late_size = late_over_early(feed, factors, share, known.size_cov, assumed, sampler)
    more = reporting.more + late.wave * (1 + reporting.more)
    due, log_weight = _number_due(count, sampler)
    total = due * size * (1 + more * late_size)

    # Samples fix number times size, so claims that prove larger than the model's must also be fewer.
    cost_share = 0.0 if informed else assumed.cost_share
    log_weight += log_density(np.log(total) - cost_share * surprise, before, informed, assumed)
    scale = np.hypot(assumed.claim_size_sd, noise)
    log_weight += (log_student(surprise / scale, _SIZE_FREEDOM) - np.log(scale)) * valued / (valued + FEW_CLAIMS)
    with_wave = replace(reporting, more=more)
    return UltimateDraws(growth, *unvalued, with_wave, late_size, due * more, size * late_size, total), log_weight


def from_payments(
    feed: Feed,
    known: ReportedClaims,
    reporting: Reporting,
    before: Array,
    informed: bool,
    assumed: Assumptions,
    sampler: Sampler,
) -> tuple[UltimateDraws, Array]:
    """Where the open claims are out of sight, divide what is paid by the share that is usually paid by now."""
    assert feed.payments is not None
    timeline, used_in_fit = feed.payments.timeline, known.used_in_fit
    curves, share = _share_paid(feed, assumed, sampler)
    shown = known.total("counted", used_in_fit & known.at(VALUED))
    paid = timeline.total * float(ratio(shown, known.total("counted", known.at(VALUED)), 1.0))
    # A sum of claims is as steady as a count of fewer, equal ones.
    lumps = max(known.total("count", used_in_fit & known.at(VALUED)), paid / known.model_claim) / (
        1 + known.size_cov**2
    )
    due, log_weight = _number_due(max(lumps, 1) * (paid > 0), sampler)
    total = due / share * (paid / max(lumps, 1) if paid > 0 else known.model_claim)
    log_weight += log_density(np.log(total), before, informed, assumed)

    outstanding = total * (1 - share) + max(paid - shown, 0)
    waiting = known.model_dollars[used_in_fit & known.at([Stage.NOTIFIED])].sum()
    unreported = np.minimum(total * reporting.more / (1 + reporting.more), outstanding) if waiting else outstanding
    ones: Array = np.ones(sampler.draws)
    size = known.model_claim * ones
    claims = unreported / size
    if feed.payments.on_closing:
        more = claims / max(known.total("count", used_in_fit), 1)
        reporting = Reporting(more, more, curves, np.zeros(sampler.draws))
    elif waiting:
        claims = known.paying(1 - assumed.nil_share)[used_in_fit].sum() * reporting.more
        size = ratio(unreported, claims)
    unvalued = ratio(outstanding - unreported, waiting)
    growth = dict.fromkeys(VALUED, ones)
    return UltimateDraws(growth, unvalued, 1 - assumed.nil_share, reporting, ones, claims, size, total), log_weight


def resample(ultimate: UltimateDraws, log_weight: Array, ranks: Array) -> UltimateDraws:
    """The futures at these `ranks` of the total, each counted by its weight."""
    order = np.argsort(ultimate.total, kind="stable")
    cumulative = np.exp(log_weight - log_weight.max())[order].cumsum()
    return ultimate.take(order[np.minimum(np.searchsorted(cumulative, ranks * cumulative[-1]), len(order) - 1)])


def log_density(log_total: Array, before: Array, informed: bool, assumed: Assumptions) -> Array:
    """The density of `before`, smoothed, with some weight on a much wider one so that claims can overrule it."""
    logs, step = np.log(np.maximum(before, 1e-6)), 0.01
    lower, median, upper = np.quantile(logs, [0.16, 0.5, 0.84])
    sd = max((upper - lower) / 2, 0.05)
    grid = np.arange(logs.min() - 3 * sd - 1, logs.max() + 3 * sd + 1, step)
    counts = np.bincount(np.rint((logs - grid[0]) / step).astype(int), minlength=len(grid))
    core = np.interp(
        log_total, grid, gaussian_filter1d(counts / (len(logs) * step), _SMOOTHING * sd / step), left=0, right=0
    )
    # A narrow prior may be as wrong as any other, but narrow evidence seldom is.
    width = 2 * sd if informed and 2 * sd < _WRONG_PRIOR_SD else max(_WRONG_PRIOR_SD, sd)
    centre = median + _WRONG_PRIOR_SHIFT * width / _WRONG_PRIOR_SD
    wide = np.exp(log_student((log_total - centre) / width, 2)) / (np.sqrt(8) * width)
    return np.log((1 - assumed.wrong_prior_chance) * core + assumed.wrong_prior_chance * wide + 1e-300)


def _number_due(seen: float, sampler: Sampler) -> tuple[Array, Array]:
    """Draws of the Poisson mean behind a count, with every order of magnitude alike at first; and log weights."""
    if seen >= 1:
        # By quantiles, so that one more claim moves every draw a little, and does not draw them anew.
        log_due = np.interp(sampler.normal("number due"), _SCORES, np.log(gammaincinv(seen, ndtr(_SCORES))))
        return np.exp(log_due), np.zeros(sampler.draws)
    low, high = np.log(_SILENT_RATES)
    log_due = low + (high - low) * sampler.uniform("number due")
    return np.exp(log_due), seen * log_due - np.exp(log_due) + np.log(high - low)


def _share_paid(feed: Feed, assumed: Assumptions, sampler: Sampler) -> tuple[Curves, Array]:
    assert feed.payments is not None
    timeline = feed.payments.timeline
    median = assumed.payment_median_days * (_CLOSING_DELAY if feed.payments.on_closing else 1)
    edges, dollars = timeline.bins()
    claims = ratio(dollars, dollars.sum()) * min(feed.summary.total("count", VALUED) / 2, 1000)
    pace = Pace(median, assumed.payment_median_sd, assumed.payment_spread, _PAYMENT_SPREAD_SD)
    curves, share, _ = fit_curves(edges, claims, pace, _PAYMENT_DATES).draw(sampler.uniform("share paid"))
    curves, share = at_true_age(timeline, curves, share, sampler)
    log_odds = np.log(share / (1 - share))
    sd = _PAYMENT_ODDS_SD + _FIRST_PAYMENTS_SD * np.clip(-log_odds, 0, 5)
    share = 1 / (1 + np.exp(sd * heavy_tailed(sampler.uniform("odds paid")) - log_odds))
    return curves, share / (1 + draw_late(feed, assumed, sampler).on_closed)
