"""Claims reduced to the sums that the updates need.

Tallies of separate sets of claims add up, and do not depend on the map. A large feed can therefore be tallied
in parts, and a new claim costs only its own part.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime

import polars as pl

from quakeloss._arrays import Array, sum_by
from quakeloss._lazy import cached_property
from quakeloss.claims import sums
from quakeloss.claims.conventions import Conventions, Stated, amounts_look_paid, find_placeholders, has_rows_by_home
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.claims.stages import SUSPECT, Stage, assign_stages
from quakeloss.schemas.options import Options

BEGINNING = datetime.min.replace(tzinfo=UTC)

_TOTALLED = "count", "payment", "counted", "paid", "once_open"
_KEYS = {
    "by_zip": ("zip", "stage", "large"),
    "by_report": ("day", "stage", "dated", "early"),
    "by_entry": ("report_day", "entry_day"),
    "by_day": ("day",),
    "moves": ("stage", "heavy"),
    "amounts": ("as_share", "amount"),
}


@dataclass(frozen=True, eq=False)
class ClaimSummary:
    """`sums.py` describes the tables."""

    by_zip: pl.DataFrame
    by_report: pl.DataFrame
    by_entry: pl.DataFrame
    by_day: pl.DataFrame
    moves: pl.DataFrame
    amounts: pl.DataFrame
    homes: pl.DataFrame
    suspects: pl.DataFrame  # claim_id and zip
    conventions: Conventions
    held_back: int  # valuations dated after the moment of the summary
    next_report: datetime | None  # earliest report among the claims not yet known; BEGINNING if undated

    @classmethod
    def of(
        cls,
        claims: pl.DataFrame,
        pricer: ClaimPricer,
        origin: datetime | None,
        moment: datetime | None = None,
        conventions: Conventions | None = None,
    ) -> "ClaimSummary":
        """The claims as they were known at `moment`, or with every valuation. `origin` is the event's time."""
        held_back, next_report, conventions = 0, None, conventions or Conventions()
        if moment is not None:
            known = pl.max_horizontal("valued_at", "reported_at") <= moment
            later, claims = claims.filter(~known), claims.filter(known)
            if held_back := len(later):
                unknown = later.join(claims, on="claim_id", how="anti")
                dates = unknown.group_by("claim_id").agg(pl.col("reported_at").min())["reported_at"]
                next_report = BEGINNING if dates.has_nulls() else min(dates.sort().head(1), default=None)

        lives = assign_stages(claims, pricer, conventions)
        latest = lives.filter("last")
        return cls(
            sums.by_zip(latest, pricer.large_value),
            sums.by_report(latest, origin, pricer.large_value),
            sums.by_entry(lives),
            sums.by_day(lives),
            sums.moves(lives),
            sums.common_amounts(lives),
            sums.sampled_homes(latest),
            latest.filter(pl.col("stage").is_in(SUSPECT)).select("claim_id", "zip"),
            conventions,
            held_back,
            next_report,
        )

    @classmethod
    def merge(cls, parts: Sequence["ClaimSummary"]) -> "ClaimSummary":
        if len(parts) == 1:
            return parts[0]

        def stacked(name: str) -> pl.DataFrame:
            return pl.concat(getattr(part, name) for part in parts)

        return cls(
            **{name: sums.collapse(stacked(name), *keys) for name, keys in _KEYS.items()},
            homes=sums.lowest_homes(stacked("homes")),
            suspects=stacked("suspects").sort("claim_id"),
            conventions=parts[0].conventions,
            held_back=sum(part.held_back for part in parts),
            next_report=min((part.next_report for part in parts if part.next_report), default=None),
        )

    @property
    def zips(self) -> pl.Series:
        """The ZIP of each row of `by_zip`."""
        return self.by_zip["zip"]

    @property
    def size_bytes(self) -> float:
        tables = (getattr(self, field.name) for field in fields(self))
        return sum(table.estimated_size() for table in tables if isinstance(table, pl.DataFrame))

    def total(self, column: str, stages: Sequence[Stage] = tuple(Stage)) -> float:
        return float(self._by_stage[column][list(stages)].sum())

    @cached_property
    def _by_stage(self) -> dict[str, Array]:
        stage = self.by_zip["stage"].to_numpy()
        return {name: sum_by(stage, self.by_zip[name].to_numpy(), len(Stage)) for name in _TOTALLED}

    def done(self, column: str) -> float:
        """A column of `by_day`, over all the days."""
        return float(self.by_day[column].to_numpy().sum())


def summarise_feed(
    summary_under: Callable[[Conventions], ClaimSummary], options: Options | None = None
) -> ClaimSummary:
    """Tally the feed at face value, and again under each convention whose marks it shows.

    `summary_under` may work in parts, but not where `rows_by_home` is set: a home's rows can be in any of them.
    """
    stated = Stated.of(options)
    summary = summary_under(
        Conventions(stated.placeholders or (), (), bool(stated.rows_by_home), bool(stated.amounts_are_paid))
    )
    if stated.rows_by_home is None and has_rows_by_home(summary.homes):
        summary = summary_under(replace(summary.conventions, rows_by_home=True))
    if stated.placeholders is None:
        counts = summary.done("entered"), summary.total("count", [Stage.PAID])
        amounts, shares = (find_placeholders(summary.amounts.filter(as_share=kind), *counts) for kind in (False, True))
        if amounts or shares:
            # Where homes are alike in value, one amount is also one share of it.
            found = replace(summary.conventions, placeholders=amounts, formula_shares=() if amounts else shares)
            summary = summary_under(found)
    if stated.amounts_are_paid is None and not summary.done("with_paid"):
        before, after = summary.moves.filter(stage=Stage.INSPECTED).select("before", "closed_at").to_numpy().sum(axis=0)
        closed = summary.total("count", [Stage.PAID])
        if amounts_look_paid(summary.done("rose"), summary.done("fell"), closed, after / max(before, 1)):
            summary = summary_under(replace(summary.conventions, amounts_are_paid=True))
    return summary
