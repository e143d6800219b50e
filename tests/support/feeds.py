"""Small feeds with known answers."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import polars as pl

from benchmarks.events import Trial, department
from benchmarks.fit import ORIGIN, as_totals
from quakeloss.claims.as_of import NO_EVIDENCE
from quakeloss.claims.evidence import TOTAL_FIGURES, TOTALS_SCHEMA, Evidence
from quakeloss.reports.estimate import estimate_of
from quakeloss.reserving.feed import Shocks, read_feed
from quakeloss.schemas.options import UpdateOptions
from quakeloss.synthetic.feed import as_valuations


@cache
def trial_with(*habits, seed=0):
    """About 1,500 claims in the end."""
    return Trial.of(seed, 8000, 40, department(*habits))


def estimate(trial, evidence, **options):
    return estimate_of(trial.analyse(evidence, **{"draws": 500} | options))


def median(trial, evidence, **options):
    return estimate(trial, evidence, **options).insured_loss.median


def dated(evidence, as_of):
    return replace(evidence, as_of=as_of, claims_as_of=(as_of,))


def with_rows(evidence, rows):
    return replace(evidence, claims=pl.concat([evidence.claims, as_valuations(rows)]))


def latest(evidence):
    return evidence.claims.sort("valued_at").unique("claim_id", keep="last", maintain_order=True)


def totals_of(trial, days, by=None, columns=None):
    """What a regulator would publish of the simulated feed."""
    closed, frames = pl.col("status") == "closed", []
    for day in days:
        claims = latest(trial.evidence(day)).with_columns(as_of=pl.lit(trial.moment(day)))
        figures = {
            "claims_reported": pl.len(),
            "claims_closed": closed.sum(),
            "closed_without_payment": (closed & (pl.col("incurred") == 0)).sum(),
            "incurred": pl.col("incurred").sum(),
            "paid": pl.col("paid").sum(),
        }
        frames.append(claims.group_by("as_of", *filter(None, [by])).agg(**{n: figures[n] for n in columns or figures}))
    rows = pl.concat(frames)
    rows = pl.concat([TOTALS_SCHEMA.to_frame(), rows.cast({n: TOTALS_SCHEMA[n] for n in rows.columns})], how="diagonal")
    return Evidence(as_of=trial.moment(days[-1]), totals=rows)


def feed_of_totals(days, options=None, **figures):
    """As the update reads them, for the whole event and with no book."""
    rows = pl.DataFrame({"day": days} | dict.fromkeys(TOTAL_FIGURES) | figures).cast(pl.Float64)
    evidence = replace(NO_EVIDENCE, as_of=ORIGIN + timedelta(days=float(days[-1])), totals=as_totals(rows, ORIGIN))
    return read_feed(evidence, ORIGIN, Shocks(), options or UpdateOptions(), None)
