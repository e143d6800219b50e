"""Published running totals of real catastrophes, as totals and as single extracts of claims that match them.

None of these events has a map or a portfolio here. Each is set on the simulated map, with its counts thinned and
its currency rescaled, and with a book whose prior misses the final loss by a drawn factor.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from benchmarks.fit import as_totals, read_series, using
from quakeloss._arrays import Array
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.evidence import Evidence
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.estimation.inputs import Inputs, Portfolio
from quakeloss.estimation.pipeline import Result, run
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.options import UpdateOptions
from quakeloss.synthetic.feed import as_valuations, moments
from quakeloss.synthetic.inputs import NORTHRIDGE, simulated_exposure, simulated_map

LAST_DAY = 125
PRIOR_SD = 0.7
_CLAIMS = 4000  # each event's last count is thinned to this
_SIZE_SD = 0.4  # how far the event's mean claim is set from the model's
_ZIPS = 60
_COUNTS = ["claims_reported", "claims_closed", "closed_without_payment"]
assert NORTHRIDGE.event_time is not None
ORIGIN: datetime = NORTHRIDGE.event_time


@dataclass(frozen=True)
class RealEvent:
    """`rows` are the published figures in the book's dollars and claims."""

    rows: pl.DataFrame
    exposure: Exposure
    weights: Array  # of each row of the exposure, in the model's claims
    final: float
    model_claim: float  # the model's mean claim, nil ones included
    prior_score: float
    seed: int

    @classmethod
    def of(cls, rows: pl.DataFrame, prior_score: float, seed: int) -> "RealEvent":
        """The prior's mean is the final loss times exp(PRIOR_SD x `prior_score`)."""
        rng, book = np.random.default_rng([seed, 5]), simulated_exposure(40_000, _ZIPS, seed)
        prior = run(Inputs(simulated_map(), [Portfolio(book)], UpdateOptions(draws=100))).prior
        expected = prior.response.expected
        model_claim = 0.75 * expected.insured.sum() / expected.claims.sum()
        final = _CLAIMS * model_claim * rng.lognormal(0, _SIZE_SD)
        size = final * np.exp(PRIOR_SD * prior_score) / expected.insured.sum()
        policies = (book.rows["policies"] * size).round().clip(1).cast(pl.Int64)
        homes = book.rows.with_columns(
            policies=policies, insured_value=pl.col("insured_value") / pl.col("policies") * policies
        )
        rate = prior.book.by_zip(expected.claims) / prior.book.policies
        weights = rate[prior.book.index(homes["zip"])] * policies.to_numpy()
        counts = rows["claims_reported"].drop_nulls()
        scaled = rows.with_columns(
            (pl.col(_COUNTS) * _CLAIMS / (counts[-1] if len(counts) else 1)).round(),
            pl.col("incurred", "paid", "amount") * final / rows["amount"].drop_nulls()[-1],
        )
        return cls(scaled, replace(book, rows=homes), weights / weights.sum(), final, model_claim, prior_score, seed)

    def days(self) -> list[int]:
        """Those before the final figure."""
        return self.rows["day"][:-1].to_list()

    def totals(self, day: int) -> Evidence:
        totals = as_totals(self.rows.filter(pl.col("day") <= day), ORIGIN)
        return Evidence(as_of=ORIGIN + timedelta(days=day), totals=totals)

    def extract(self, day: int) -> Evidence | None:
        """Simulated claims whose counts and sums are that day's. None where those do not fix a file of claims."""
        rng, now = np.random.default_rng([self.seed, day]), self.rows.filter(day=day).row(0, named=True)
        if now["claims_reported"] is None or (now["paid"] and not (now["claims_closed"] or now["incurred"])):
            return None
        count, closed = int(now["claims_reported"]), int(now["claims_closed"] or 0)
        nil = int(now["closed_without_payment"] or 0)
        known = self.rows.drop_nulls("claims_reported").filter(pl.col("day") <= day)
        # Between published counts, reports come evenly in the square root of time.
        days, so_far = (np.append(0, known[name].to_numpy()) for name in ("day", "claims_reported"))
        share = np.sort(rng.uniform(0, count, count))
        reported = np.where(
            share < so_far[1], np.interp(share, so_far, days), np.interp(share, so_far, np.sqrt(days)) ** 2
        )

        is_closed = np.argsort(np.argsort(reported * rng.lognormal(0, 0.7, count))) < closed
        size = rng.lognormal(0, 0.8, count)
        size[rng.permutation(np.flatnonzero(is_closed))[:nil]] = 0
        paid = None
        if now["incurred"] is None:
            incurred = size * is_closed * (now["paid"] or 0) / max(size @ is_closed, 1e-9)
            paid = incurred if now["paid"] else None
        else:
            incurred = size * np.where(is_closed, 0.6, 1)
            incurred *= now["incurred"] / incurred.sum()
            if now["paid"]:
                owed = np.where(is_closed, 0, incurred) * (rng.random(count) < 0.6)
                paid = incurred * is_closed + owed * np.clip((now["paid"] - incurred @ is_closed) / owed.sum(), 0, 1)
        homes = self.exposure.rows[rng.choice(len(self.weights), count, p=self.weights)]
        as_of = ORIGIN + timedelta(days=day)
        claims = homes.select(
            "zip",
            claim_id=pl.int_range(count).cast(pl.String),
            insured_value=pl.max_horizontal(
                pl.col("insured_value") / pl.col("policies") * rng.lognormal(-0.05, 0.3, count), incurred
            ).round(),
            incurred=incurred.round(2),
            paid=pl.lit(None, pl.Float64) if paid is None else paid.round(2),
            status=pl.Series(np.where(is_closed, "closed", "open")),
            reported_at=moments(ORIGIN, reported),
            valued_at=pl.lit(as_of),
        )
        return Evidence(as_valuations(claims), claims_as_of=(as_of,), as_of=as_of)

    def analyse(self, evidence: Evidence, assume: list[str], draws: int = 1000) -> Result:
        known = EvidenceAsOf.of(evidence, ClaimPricer(self.exposure), ORIGIN)
        return run(
            Inputs(simulated_map(), [Portfolio(self.exposure, known)], UpdateOptions(draws=draws, assume=assume))
        )


def versions(name: str, prior_scores: Array) -> Iterator[RealEvent]:
    """The event on one simulated book for each prior."""
    events = read_series()
    for seed, prior_score in enumerate(prior_scores.tolist()):
        yield RealEvent.of(events[name], prior_score, seed + 100 * list(events).index(name))


def labels(name: str, day: int, form: str) -> dict[str, object]:
    peril = read_series()[name]["peril"][0]
    return {"event": name, "peril": peril, "day": day, "late": day > LAST_DAY, "form": form, "truth": 1.0}


def score_event(name: str, event: RealEvent, fitted: Mapping[str, float]) -> Iterator[dict[str, object]]:
    """Bounds and median over the final loss, on each published day and in each form, under the `fitted` values."""
    for day in event.days():
        for form, evidence in (("totals", event.totals(day)), ("claims", day <= LAST_DAY and event.extract(day))):
            if evidence:
                with using(fitted) as assume:
                    draws = event.analyse(evidence, assume).blend.ultimate.total.insured.values[0]
                lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95]) / event.final
                yield labels(name, day, form) | {"lower": lower, "median": median, "upper": upper}
