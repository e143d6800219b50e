"""A simulated claim feed with a known final loss: a tidy one, where every claim has a fair amount from the start."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index
from quakeloss.claims.evidence import CLAIM_SCHEMA, MOMENT
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure
from quakeloss.synthetic.damage import Homes, ground_up_losses

_LONGEST_DAYS = 1500.0


@dataclass(frozen=True, eq=False)
class SimulatedFeed:
    origin: datetime
    claims: pl.DataFrame  # every valuation until all are settled, by date, in `CLAIM_SCHEMA`
    final_by_zip: dict[str, float]
    filing_deadline: datetime | None = None
    share_of_time_sent: float = 1.0  # a stale feed has sent only this share of the time since the event
    latest_only: bool = False  # a single extract: each claim once, valued at the extract's date

    @property
    def final_loss(self) -> float:
        return sum(self.final_by_zip.values())

    def between(self, start: datetime | None, end: datetime) -> pl.DataFrame:
        """What the feed sends after `start`, up to `end`."""
        valued = pl.col("valued_at")
        rows = self.claims.filter(valued <= self._sent_to(end))
        if self.latest_only:
            return rows.unique("claim_id", keep="last", maintain_order=True).with_columns(valued_at=pl.lit(end, MOMENT))
        return rows if start is None else rows.filter(valued > self._sent_to(start))

    def _sent_to(self, moment: datetime) -> datetime:
        return self.origin + (moment - self.origin) * self.share_of_time_sent


def simulate_feed(shakemap: ShakeMap, exposure: Exposure, seed: int = 0) -> SimulatedFeed:
    """Each seed is another event: its laws of damage, delay and reserving are drawn too."""
    rng = np.random.default_rng(seed)
    origin = shakemap.event.event_time or datetime(2000, 1, 1, tzinfo=UTC)
    homes = Homes.of(exposure, rng)
    loss = ground_up_losses(shakemap, exposure, homes, rng).round(2)
    payment = homes.payment(loss)
    # Some owners report a loss that turns out to be under the deductible.
    hopeful = rng.random(len(loss)) * homes.deductible < rng.uniform(0, 0.5) * loss
    home = np.flatnonzero(((payment > 0) | hopeful) & (loss > 0.002 * homes.value))

    severity = np.log(loss[home] / homes.value[home] / 0.25)
    reported = _report_days(severity, homes.neighbourhood[home], origin, rng)
    closed = reported + rng.gamma(2, rng.uniform(15, 60), len(home)) * np.exp(rng.uniform(0, 0.4) * severity) + 1
    first = np.minimum(_first_reserve(loss[home], homes.deductible[home], rng), 1.3 * homes.value[home])
    withdrawn = (payment[home] == 0) & (rng.random(len(home)) < 0.4)
    revalued = rng.random(len(home)) < rng.uniform(0, 0.8)
    progress = rng.uniform(0.2, 0.9, len(home))

    rows = exposure.rows[homes.row[home]]
    claims = rows.select(
        "zip",
        claim_id=pl.format("S{}", pl.Series(home + 1)),
        policy_id=pl.when(pl.col("policies") == 1).then("policy_id"),
        insured_value=homes.value[home].round(2).clip(1),
        deductible_dollars=homes.deductible[home],
        limit_dollars=pl.Series(homes.limit[home]).replace(np.inf, None),
        reported_at=moments(origin, reported),
    )
    stages = [
        (reported, first, "open", True),
        (reported + progress * (closed - reported), first + progress * (loss[home] - first), "open", revalued),
        (closed, loss[home], "closed", ~withdrawn),
        (closed, loss[home], "withdrawn", withdrawn),
    ]
    valuations = [
        claims.with_columns(valued_at=moments(origin, days), loss=amount.round(2), status=pl.lit(status)).filter(
            pl.lit(chosen)
        )
        for days, amount, status, chosen in stages
    ]
    by_zip = pl.DataFrame({"zip": rows["zip"], "paid": payment[home]}).group_by("zip").sum().sort("zip")
    return SimulatedFeed(origin, as_valuations(pl.concat(valuations)), dict(by_zip.iter_rows()))


def moments(origin: datetime, days: Array) -> pl.Series:
    return pl.Series((origin.timestamp() + days * 86_400).astype(np.int64) * 1_000_000).cast(MOMENT)


def as_valuations(rows: pl.DataFrame) -> pl.DataFrame:
    """In `CLAIM_SCHEMA`, by date."""
    typed = rows.cast({name: CLAIM_SCHEMA[name] for name in rows.columns})
    return pl.concat([CLAIM_SCHEMA.to_frame(), typed], how="diagonal").sort("valued_at", "claim_id")


def delay_days(severity: Array, neighbourhood: Index, rng: np.random.Generator, medians: tuple[float, float]) -> Array:
    """From one of four families, none of them the model's. Worse damage is reported sooner."""
    count = len(severity) + 1000  # the extra draws fix the median where claims are few
    match rng.integers(4):
        case 0:
            delay = rng.gamma(rng.uniform(0.9, 2.5), 1, count)
        case 1:
            delay = rng.pareto(rng.uniform(2, 6), count) ** (1 / rng.uniform(1.1, 1.8))  # Burr
        case 2:
            delay = rng.wald(1, rng.uniform(0.6, 2), count)  # inverse Gaussian
        case _:
            slow = rng.random(count) < rng.uniform(0.1, 0.3)
            delay = rng.gamma(2, 1, count) * np.where(slow, rng.uniform(2, 4), 1)
    days = delay[1000:] / np.median(delay) * np.exp(rng.uniform(*np.log(medians)))
    local = rng.normal(0, rng.uniform(0, 0.25), neighbourhood.max(initial=0) + 1)[neighbourhood]
    return np.minimum(days * np.exp(local - rng.uniform(0, 0.45) * severity.clip(-1.5, 1.5)), _LONGEST_DAYS)


def _report_days(severity: Array, neighbourhood: Index, origin: datetime, rng: np.random.Generator) -> Array:
    days = delay_days(severity, neighbourhood, rng, (6, 40))
    weekday = (origin.weekday() + origin.hour / 24 + days).astype(int) % 7
    put_off = (weekday >= 5) & (rng.random(len(days)) < max(rng.uniform(-0.5, 0.5), 0))
    return days + put_off * (7 - weekday)


def _first_reserve(loss: Array, deductible: Array, rng: np.random.Generator) -> Array:
    """As a ground-up amount. Some insurers are low on the damage, and others on the payment."""
    spread = rng.uniform(0.15, 0.45)
    low = rng.lognormal(-(spread**2) / 2, spread, len(loss)) / rng.uniform(0.95, 1.4)
    if rng.random() < 0.5:
        return loss * low**0.7
    return np.where(loss > deductible, deductible + (loss - deductible) * low, loss)
