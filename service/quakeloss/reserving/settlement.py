"""The settlement pattern: how far the reported claims have gone towards being closed, reserved and paid.

A published figure `y` whose ultimate on those same claims is `Y` has `x = ln(Y / y - 1 + slack)` still to go: for
closings and payments, the log odds of being outstanding. All the `x` are one Student t process in log time, in which
an event has its own pace, its own slope, and wanders. Given `Y`, each `x` is known, and so is the likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit, gammaln, logsumexp

from quakeloss._arrays import Array
from quakeloss.reserving.importance import log_student
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions

Figure: TypeAlias = Literal["claims_closed", "incurred", "paid"]

_MIDDLE_DAYS = 60.0  # log time is counted from here, so that an event's pace and slope are about independent
_LOGISTIC_SD = np.pi / np.sqrt(3)
_NUGGET_SD = 0.04
_SAME_SD = 0.01  # how far an incurred total with no reserves in it is from the paid one, in logarithms


class Published(NamedTuple):
    """One figure on one date."""

    figure: Figure
    day: float
    value: float
    age: Array  # of the claims, by draw: less than `day` after a later shock, or where the date is in doubt
    ultimate: Array  # of the claims reported by then, by draw
    claims: float  # their number, roughly, which sets the sampling noise
    usual_age: float  # the median of `age`, which sets the covariance


class Kinds(NamedTuple):
    """The log likelihood of the totals under each account of their amounts, by draw, with its prior probability."""

    real: Array
    placeholders: Array  # the reserves said nothing up to some date
    advances: Array  # nor did the payments
    paid_only: Array  # the incurred amounts hold no reserves


@dataclass(frozen=True)
class Settlement:
    assumed: Assumptions

    def kinds(self, figures: Sequence[Published], options: UpdateOptions) -> Kinds:
        """Early amounts may say nothing, so the likelihood is summed over the last date on which they did not."""
        # A named standard reserve cannot be picked out of a sum, so only a statement that there is none settles it.
        p, unsettled = PARAMETERS, set(options.placeholder) != {0}
        advance_chance, placeholder_chance = p.advance_chance * unsettled, p.placeholder_chance * unsettled
        latest_first = sorted(figures, key=lambda one: -one.day)
        closed, incurred, paid = (
            [one for one in latest_first if one.figure == f] for f in ("claims_closed", "incurred", "paid")
        )
        amounts = [one for one in latest_first if one.figure != "claims_closed"]
        if not incurred:
            real, advances = self._until(closed, paid, advance_chance)
            return Kinds(real, real - np.inf, advances, real - np.inf)
        # Half of the feeds whose reserves say nothing have payments that say nothing too.
        real, placeholders = np.array(self._until([*closed, *paid], incurred, placeholder_chance)) - np.log(2)
        also_real, advances = np.array(self._until(closed, amounts, placeholder_chance)) - np.log(2)
        real = np.logaddexp(real, also_real)
        if options.feed is not None:
            return Kinds(real, placeholders, advances, real - np.inf)

        by_day = {one.day: one.value for one in paid}
        as_paid = [one._replace(figure="paid") for one in incurred if one.day not in by_day]
        gaps = np.log([one.value / by_day[one.day] for one in incurred if one.day in by_day])
        payments = sorted([*paid, *as_paid], key=lambda one: -one.day)
        paid_only = np.logaddexp(*self._until(closed, payments, advance_chance)) + log_student(gaps, _SAME_SD, 1).sum()
        others = np.log1p(-p.paid_only_chance)
        return Kinds(real + others, placeholders + others, advances + others, paid_only + np.log(p.paid_only_chance))

    def log_densities(self, figures: Sequence[Published]) -> Array:
        """Of the logarithms of the first figure, the first two, and so on; by draw. The first row is for none."""
        freedom, count = PARAMETERS.freedom, np.arange(1, len(figures) + 1)[:, None]
        gaps, log_slopes = zip(*map(self._gap, figures), strict=True)
        factor = np.linalg.cholesky(self._covariance(figures))
        whitened = solve_triangular(factor, np.eye(len(factor)), lower=True) @ np.array(gaps)
        density = gammaln((freedom + count) / 2) - gammaln(freedom / 2) - count / 2 * np.log(freedom * np.pi)
        density = density - (freedom + count) / 2 * np.log1p((whitened**2).cumsum(axis=0) / freedom)
        density += (np.array(log_slopes) - np.log(np.diag(factor))[:, None]).cumsum(axis=0)
        return np.vstack([np.zeros_like(density[:1]), density])

    def paid_shares(self, known: Sequence[Published], ages: Array, rng: np.random.Generator, draws: int) -> Array:
        """Draws of the share of the reported claims' ultimate that is paid at each of `ages`, given `known`."""
        later = [Published("paid", age, 1.0, np.array([age]), np.ones(1), np.inf, age) for age in ages.tolist()]
        factor = np.linalg.cholesky(self._covariance([*known, *later], exact=len(later)))
        gaps = np.array([self._gap(one)[0] for one in known]).reshape(len(known), draws)
        past = solve_triangular(factor[: len(known), : len(known)], gaps, lower=True) if known else gaps
        freedom = PARAMETERS.freedom
        scale = np.sqrt((freedom + (past**2).sum(axis=0)) / rng.chisquare(freedom + len(known), draws))
        scores = np.vstack([past, scale * rng.standard_normal((len(later), draws))])
        return expit(-self.centre("paid", ages)[:, None] - factor[len(known) :] @ scores)

    def open_count(self, still_open: float, count: float, age: Array) -> Array:
        """The log likelihood that so many of `count` claims are open at each `age`."""
        sd = np.linalg.norm(self._sds("claims_closed", age), axis=0)
        return binomial(still_open, count, self.centre("claims_closed", age), sd, PARAMETERS.freedom)

    def centre(self, figure: Figure, age: Array) -> Array:
        """The usual `x` at each age."""
        assumed, p = self.assumed, PARAMETERS
        if figure == "incurred":
            growth = p.incurred_gap * np.log(assumed.development_median) * (age / _MIDDLE_DAYS) ** -p.incurred_slope
            return np.log(np.maximum(p.overshoot + growth, p.overshoot / 4))
        if figure == "paid":
            return np.log(p.rounding + (age / assumed.payment_median_days) ** (-_LOGISTIC_SD / assumed.payment_spread))
        return np.log(p.rounding + (age / p.closing_median_days) ** -p.closing_slope)

    def _sds(self, figure: Figure, age: Array) -> Array:
        """The scales of an event's own pace, its own slope and its wandering, at each age."""
        assumed, p, ones = self.assumed, PARAMETERS, np.ones_like(age)
        if figure == "incurred":  # reserves settle on the ultimate
            return np.outer([p.incurred_sd, 0, p.incurred_wander_sd], (1 + age / assumed.late_half_life_days) ** -0.5)
        pace = assumed.payment_median_sd * _LOGISTIC_SD / assumed.payment_spread if figure == "paid" else p.closing_sd
        return np.array([pace * ones, p.shape_sd * np.log(age / _MIDDLE_DAYS), p.wander_sd * ones])

    def _gap(self, one: Published) -> tuple[Array, Array]:
        """`x` less its centre, and the log of its slope against ln y. Too small an ultimate is ruled out."""
        slack = PARAMETERS.overshoot if one.figure == "incurred" else PARAMETERS.rounding
        over = one.ultimate / one.value
        left, least = over - 1 + slack, slack / 10
        x = np.log(np.maximum(left, least))
        return x - self.centre(one.figure, one.age), np.log(over) - x - np.maximum(least - left, 0) / least

    def _covariance(self, figures: Sequence[Published], exact: int = 0) -> Array:
        """The last `exact` figures are not measured, and have no noise."""
        p = PARAMETERS
        ages = np.array([one.usual_age for one in figures])
        pace, slope, wander = np.hstack([self._sds(one.figure, ages[[i]]) for i, one in enumerate(figures)])
        apart = np.sqrt(3) * np.abs(np.subtract.outer(np.log(ages), np.log(ages))) / p.wander_time
        shared = np.outer(pace, pace) + np.outer(slope, slope) + np.outer(wander, wander) * (1 + apart) * np.exp(-apart)
        names = np.array([one.figure for one in figures])
        settling = np.outer(names != "incurred", names != "incurred")
        link = np.where(names[:, None] == names, 1.0, p.closing_link * settling)
        noise = np.array([_NUGGET_SD**2 + self._noise(one) for one in figures])
        noise[len(figures) - exact :] = 1e-8
        return shared * link + np.diag(noise)

    def _noise(self, one: Published) -> float:
        """The sampling variance of `x`, which matters while the claims are few."""
        p, claims = PARAMETERS, max(one.claims, 1)
        if one.figure == "incurred":
            return (p.development_cov / p.overshoot) ** 2 / claims
        done = float(expit(-self.centre(one.figure, np.array([one.usual_age])))[0])
        lumps = 1 + p.severity_cov**2 * (one.figure == "paid")
        return lumps * (1 / (claims * done + 0.5) + 1 / (claims * (1 - done) + 0.5))

    def _until(self, sound: Sequence[Published], doubted: Sequence[Published], chance: float) -> tuple[Array, Array]:
        """The log density with every figure real; and summed over each way for the earliest of `doubted` to say
        nothing. Both include their probabilities. `doubted` has the latest first.
        """
        densities = self.log_densities([*sound, *doubted])[len(sound) :]
        nothing, later = np.full(densities.shape[1], -np.inf), 0.0
        if doubted:
            gaps = np.array([says_nothing(np.log(one.ultimate / one.value)) for one in doubted])
            for real, (one, rest) in enumerate(zip(doubted, gaps[::-1].cumsum(axis=0)[::-1], strict=True)):
                if (so_far := fading(chance, one.day)) > later:
                    nothing, later = np.logaddexp(nothing, densities[real] + rest + np.log(so_far - later)), so_far
        return densities[-1] + np.log1p(-later), nothing


def binomial(some: float, count: float, centre: Array, sd: Array | float, freedom: float) -> Array:
    """The log probability of `some` in `count`, less a constant, where the true log odds are Student t."""
    observed, noise = np.log((some + 0.5) / (count - some + 0.5)), 1 / (some + 0.5) + 1 / (count - some + 0.5)
    odds = observed + np.sqrt(noise) * np.linspace(-10, 10, 81)
    fit = some * odds - count * np.logaddexp(0, odds) + np.log(np.sqrt(noise))
    prior = log_student(odds - centre[:, None], np.reshape(sd, (-1, 1)), freedom)
    return logsumexp(fit + prior, axis=1) + gammaln(count + 1) - gammaln(some + 1) - gammaln(count - some + 1)


def fading(chance: float, day: float) -> float:
    """The probability that amounts still say nothing on `day`.

    >>> fading(0.1, 30)
    0.05
    """
    return chance / (1 + (day / 30) ** 2)


def says_nothing(gap: Array) -> Array:
    """The log density of an amount that says nothing, given the log of the ultimate over it, seldom below 0."""
    return log_student(gap - PARAMETERS.placeholder_gap, PARAMETERS.placeholder_gap_sd, 8) - np.logaddexp(0, -4 * gap)
