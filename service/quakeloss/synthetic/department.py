"""A simulated claim department, with the habits that real ones have.

Each event draws its own pace and reserving from the ranges of published catastrophes (docs/validation.md),
so that no parameter sits on the model's default.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask
from quakeloss.errors import InputError
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure
from quakeloss.synthetic.damage import Homes, ground_up_losses
from quakeloss.synthetic.feed import SimulatedFeed, as_valuations, delay_days, moments


class Habit(StrEnum):
    NIL_CLAIMS = "nil_claims"
    ZERO_RESERVES = "zero_reserves"
    FLAT_RESERVE = "flat_reserve"
    PLACEHOLDER_RESERVE = "placeholder_reserve"
    PAID_ONLY = "paid_only"
    LARGE_CLAIMS_GROW = "large_claims_grow"
    REOPENED_CLAIMS = "reopened_claims"
    FILING_DEADLINE = "filing_deadline"
    ENTRY_LAG = "entry_lag"
    STALE_FEED = "stale_feed"
    CLOSED_ONLY = "closed_only"
    WEEKENDS = "weekends"
    ROW_PER_COVERAGE = "row_per_coverage"
    OVERSTATED_BOOK = "overstated_book"
    SECOND_WAVE = "second_wave"
    SINGLE_EXTRACT = "single_extract"


RESERVING = (Habit.ZERO_RESERVES, Habit.FLAT_RESERVE, Habit.PLACEHOLDER_RESERVE, Habit.PAID_ONLY)  # one at most
_COVERAGES = {"A": 1.0, "C": 0.7, "D": 0.35}  # dwelling, contents, living expenses: the chance of a row for each


@dataclass(frozen=True)
class _Step:
    """One valuation of each claim for which it `happens`."""

    day: Array
    incurred: Array
    paid: Array
    status: str
    happens: Mask


def draw_habits(seed: int) -> set[Habit]:
    """Several habits at once, as a real department has. The two that hide most of the claims are rarer."""
    rng = np.random.default_rng([seed, 3])
    rare = Habit.CLOSED_ONLY, Habit.OVERSTATED_BOOK, Habit.STALE_FEED
    habits = {habit for habit in Habit if habit not in RESERVING and rng.random() < (0.1 if habit in rare else 0.35)}
    return habits | set(RESERVING[rng.integers(len(RESERVING) + 2) :][:1])


def simulate_department(
    shakemap: ShakeMap, exposure: Exposure, seed: int = 0, habits: Collection[Habit] = ()
) -> SimulatedFeed:
    """Claims are notified, reserved, inspected, paid in parts and closed. The small and the nil ones close first."""
    if len(chosen := [habit for habit in RESERVING if habit in habits]) > 1:
        raise InputError(f"A department reserves in one way, so choose one of {' and '.join(chosen)}.")
    rng = np.random.default_rng([seed, 4])
    origin = shakemap.event.event_time or datetime(2000, 1, 1, tzinfo=UTC)
    homes = Homes.of(exposure, rng)
    loss = ground_up_losses(shakemap, exposure, homes, rng)
    final = homes.payment(loss).round()

    notifies = final > 0
    nil_share = rng.uniform(0.15, 0.45) if Habit.NIL_CLAIMS in habits else rng.uniform(0, 0.08)
    hopeful = np.where(notifies, 0, loss / np.maximum(homes.deductible, 1))
    notifies |= rng.random(len(loss)) * hopeful.sum() < hopeful * notifies.sum() * nil_share / (1 - nil_share)
    if Habit.OVERSTATED_BOOK in habits:
        notifies &= rng.random(len(loss)) < rng.uniform(0.1, 0.35)  # the homes that have earthquake cover
    home = np.flatnonzero(notifies)

    severity = np.log(np.maximum(loss[home], 1) / homes.value[home] / 0.25)
    reported, deadline = _report_days(severity, homes.neighbourhood[home], origin, habits, rng)
    home, reported = home[np.isfinite(reported)], reported[np.isfinite(reported)]
    claims = exposure.rows[homes.row[home]].select(
        "zip",
        claim_id=pl.format("S{}", pl.Series(home + 1)),
        policy_id=pl.when(pl.col("policies") == 1).then("policy_id"),
        insured_value=homes.value[home].round().clip(1),
        deductible_dollars=homes.deductible[home],
        limit_dollars=pl.Series(homes.limit[home]).replace(np.inf, None),
        reported_at=moments(origin, reported),
    )
    steps = _handle(final[home], np.minimum(homes.limit, homes.value)[home], reported, habits, rng)
    feed = pl.concat(
        claims.with_columns(
            valued_at=moments(origin, step.day),
            incurred=(step.paid if Habit.PAID_ONLY in habits else step.incurred).round(),
            paid=step.paid.round(),
            status=pl.lit(step.status),
        ).filter(pl.lit(pl.Series(step.happens)))
        for step in steps
        if step.status == "closed" or Habit.CLOSED_ONLY not in habits
    )
    if Habit.ROW_PER_COVERAGE in habits:
        feed = _by_coverage(feed, claims["claim_id"], rng)
    by_zip = pl.DataFrame({"zip": claims["zip"], "paid": final[home]}).group_by("zip").sum().sort("zip")
    return SimulatedFeed(
        origin,
        as_valuations(feed.unique(["claim_id", "valued_at"], keep="last", maintain_order=True)),
        dict(by_zip.iter_rows()),
        filing_deadline=None if deadline is None else origin + timedelta(days=deadline),
        share_of_time_sent=rng.uniform(0.45, 0.85) if Habit.STALE_FEED in habits else 1.0,
        latest_only=Habit.SINGLE_EXTRACT in habits,
    )


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _report_days(
    severity: Array, neighbourhood: Index, origin: datetime, habits: Collection[Habit], rng: np.random.Generator
) -> tuple[Array, float | None]:
    """Days until each report, or infinity for one that misses the deadline; and the deadline."""
    count, deadline = len(severity), None
    if rng.random() < 0.5:
        days = delay_days(severity, neighbourhood, rng, (9, 45))
    else:
        days = rng.lognormal(
            np.log(_between(rng, 9, 45)) - rng.uniform(0, 0.3) * severity.clip(-1.5, 1.5), rng.uniform(0.9, 1.6)
        )
    if Habit.SECOND_WAVE in habits:
        late = rng.random(count) < _between(rng, 0.04, 0.35)
        days = np.where(late, rng.uniform(30, 120) + rng.gamma(2, 15, count), days)
    if Habit.FILING_DEADLINE in habits:
        deadline = float(rng.choice([45, 60, 90, 120]))
        hurried = np.maximum(deadline - rng.exponential(rng.uniform(2, 6), count), deadline / 2)
        fate, hurry = rng.random(count), rng.uniform(0.4, 0.95)
        days = np.select([days <= deadline, fate < hurry, fate > 0.96], [days, hurried, days], np.inf)
    if Habit.WEEKENDS in habits:
        since_monday = origin.weekday() + (origin.hour + origin.minute / 60) / 24 + np.minimum(days, 1e4)
        weekday = np.floor(since_monday) % 7
        days = days + (weekday >= 5) * (7 - weekday)
    return np.where(np.isfinite(days), np.minimum(days, 1500), days), deadline


def _handle(
    final: Array, most: Array, reported: Array, habits: Collection[Habit], rng: np.random.Generator
) -> list[_Step]:
    count, nothing, always = len(final), np.zeros(len(final)), np.ones(len(final), dtype=bool)
    typical = np.median(final[final > 0]) if final.any() else 1.0
    size = np.clip(np.maximum(final, 1) / typical, 0.2, 6)

    def guess(amount: Array, shortfall: float, spread: float) -> Array:
        return np.minimum(amount * rng.lognormal(-(spread**2) / 2, spread, count) / shortfall, np.maximum(most, final))

    entered = reported + 0.0
    if Habit.ENTRY_LAG in habits:
        shape = rng.uniform(1.2, 4)
        entered += rng.gamma(shape, _between(rng, 2, 10) / shape, count)
    reopens = (final > 0) & (rng.random(count) < rng.uniform(0.1, 0.4)) & (Habit.REOPENED_CLAIMS in habits)
    at_closing = final / np.where(reopens, 1 + rng.exponential(rng.uniform(0.2, 0.6), count), 1)
    grows = Habit.LARGE_CLAIMS_GROW in habits
    seen = at_closing / np.maximum(size, 1) ** (rng.uniform(0.15, 0.4) * grows)
    inspected = guess(seen, rng.uniform(0.97, 1.25), rng.uniform(0.1, 0.3))
    first = guess(np.where(final > 0, seen, typical * rng.uniform(0.1, 0.5)), _between(rng, 0.9, 1.8), 0.5).round(-2)
    standard = {
        Habit.ZERO_RESERVES: 0,
        Habit.PLACEHOLDER_RESERVE: 1,
        Habit.FLAT_RESERVE: rng.choice([2500, 7500, 15_000, 25_000]),
    }
    first = next((nothing + amount for habit, amount in standard.items() if habit in habits), np.maximum(first, 100))

    visit = entered + rng.gamma(2, _between(rng, 6, 35) / 2, count) + 0.1
    fast_track = (final < rng.uniform(0.1, 0.3) * typical) & (rng.random(count) < rng.uniform(0.3, 0.8))
    slow = ~fast_track & (final > 0)
    pace = _between(rng, 15, 80) * (0.5 if Habit.REOPENED_CLAIMS in habits else 1)
    settling = rng.gamma(2, pace / 2, count) * size ** rng.uniform(0.3 * grows, 0.3 + 0.3 * grows) + 0.1
    closed = np.where(fast_track, entered + 0.1 + rng.gamma(2, 1.7, count), visit + settling * slow)
    advance = np.minimum(inspected, at_closing) * rng.uniform(0.15, 0.7, count)
    advanced = slow & (rng.random(count) < rng.uniform(0.3, 1))
    reopened = closed + rng.lognormal(np.log(_between(rng, 30, 150)), 0.7, count)
    return [
        _Step(entered, first, nothing, "open", always),
        _Step(visit, inspected, nothing, "open", slow),
        _Step(visit + settling * rng.uniform(0.1, 0.6, count), inspected, advance, "open", advanced),
        _Step(closed, at_closing, at_closing, "closed", always),
        _Step(reopened, at_closing + guess(final - at_closing, 1.1, 0.3), at_closing, "reopened", reopens),
        _Step(reopened + 1 + rng.gamma(2, 15, count), final, final, "closed", reopens),
    ]


def _by_coverage(feed: pl.DataFrame, ids: pl.Series, rng: np.random.Generator) -> pl.DataFrame:
    present = rng.random((len(ids), len(_COVERAGES))) < list(_COVERAGES.values())
    weight = present * rng.uniform([1, 0.1, 0.05], [1, 0.5, 0.25], present.shape)
    shares = pl.DataFrame(weight / weight.sum(axis=1, keepdims=True), schema=list(_COVERAGES)).with_columns(ids)
    shares = shares.unpivot(index="claim_id", variable_name="part", value_name="share").filter(pl.col("share") > 0)
    parts = feed.join(shares, on="claim_id", maintain_order="left_right")
    return parts.with_columns(
        (pl.col("incurred", "paid") * pl.col("share")).round(2), claim_id=pl.format("{}-{}", "claim_id", "part")
    ).drop("part", "share")
