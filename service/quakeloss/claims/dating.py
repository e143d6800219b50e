"""The date of an update that was sent with no `as_of`.

"Now" is right while an event is being handled, and wrong for a file of long ago: the years since would pass for a
time in which no claim came. Such a file is dated by its own rows.
"""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

import polars as pl

from quakeloss.claims.evidence import Evidence, end_replaced_parts
from quakeloss.schemas.notices import Notice

LIVE = timedelta(days=14)  # a weekly feed that misses one extract is still live
FAR = timedelta(days=100)  # longer than the gap between quarterly extracts, and well short of a mistyped year
AHEAD_OF_CLOCK = timedelta(days=1)  # the end of today, in any time zone, is not the future


@dataclass(frozen=True)
class OwnDates:
    """What an update's rows say of its date."""

    latest: datetime | None  # of any valuation, report or total, but for those in the future
    dated_throughout: bool  # it has rows, and each has its own `valued_at`

    @classmethod
    def of(cls, evidence: Evidence, now: datetime) -> Self:
        valued = pl.concat([evidence.claims["valued_at"], evidence.samples["valued_at"]])
        own = valued.filter(valued.ne_missing(evidence.as_of))  # the others may only have been given the `as_of`
        dates = pl.concat([own, evidence.claims["reported_at"], evidence.totals["as_of"]])
        latest = dates.filter(dates <= now).max()
        throughout = len(valued) + len(evidence.totals) > 0 and not valued.has_nulls()
        return cls(latest if isinstance(latest, datetime) else None, throughout)


class Reach(NamedTuple):
    """How far the feed had come before the update."""

    as_of: datetime | None = None
    complete_to: datetime | None = None


class Dating(NamedTuple):
    as_of: datetime
    complete: bool  # whether the claims may be taken as complete to it


def assume_as_of(own: OwnDates, feed: Reach, origin: datetime | None, now: datetime) -> Dating:
    signs_of_life = [moment for moment in (own.latest, feed.complete_to, origin) if moment]
    if not signs_of_life or any(abs(now - moment) <= LIVE for moment in signs_of_life):
        return Dating(now, True)
    latest = own.latest and max(own.latest, origin or own.latest)
    # Amounts with no date are the newest there are, so they must not go behind those held.
    if latest and (own.dated_throughout or feed.as_of is None or latest >= feed.as_of):
        return Dating(latest, True)
    return Dating(feed.as_of or now, False)


def latest_total(evidence: Evidence) -> datetime | None:
    """The `as_of` of an update that holds totals alone, each of which has its own."""
    latest = evidence.totals["as_of"].max()
    return (
        latest if isinstance(latest, datetime) and evidence.claims.is_empty() and evidence.samples.is_empty() else None
    )


def assumed_notices(dating: Dating, now: datetime) -> list[Notice]:
    if dating == Dating(now, True):
        return []
    basis = (
        "the latest date in its rows"
        if dating.complete
        else "since nothing in it dates it, and the claims are not taken as complete to then"
    )
    message = (
        f"No as_of was given, and the event is not recent, so the update is dated {dating.as_of.isoformat()}, {basis}. "
        "Give as_of, the moment of the extract."
    )
    return [Notice("as_of_assumed", message)]


def doubtful_notices(as_of: datetime, latest: datetime | None, now: datetime, remedy: str) -> list[Notice]:
    """For an `as_of` that looks mistyped. `latest` is the latest other date that the evidence has."""
    if as_of > now + AHEAD_OF_CLOCK:
        return [Notice("as_of_in_future", f"as_of ({as_of.isoformat()}) is in the future. {remedy}".strip())]
    if latest and as_of - latest > FAR:
        gap = f"{(as_of - latest).days:,} days after the latest other date in the evidence ({latest.date()})"
        return [Notice("as_of_far_ahead", f"as_of ({as_of.isoformat()}) is {gap}. {remedy}".strip())]
    return []


def as_whole_feed(evidence: Evidence, origin: datetime | None, *, has_claims: bool) -> tuple[Evidence, list[Notice]]:
    """One update as the service would hold it if it were the only one, and what there is to say of its date."""
    now = datetime.now(UTC)
    own = OwnDates.of(evidence, now)
    if evidence.as_of:
        notices = doubtful_notices(evidence.as_of, own.latest, now, "")
    else:
        dating = assume_as_of(own, Reach(), origin, now)
        evidence, notices = _dated(evidence, dating, has_claims), assumed_notices(dating, now)
    return replace(evidence, claims=end_replaced_parts(evidence.claims)), notices


def _dated(evidence: Evidence, dating: Dating, has_claims: bool) -> Evidence:
    """With `as_of`, which is also the date of each row that had none."""

    def filled(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
        if not rows["valued_at"].has_nulls():
            return rows
        rows = rows.sort(pl.col("valued_at").is_null(), maintain_order=True)
        rows = rows.with_columns(pl.col("valued_at").fill_null(dating.as_of))
        return rows.unique([*key, "valued_at"], keep="last", maintain_order=True)

    return replace(
        evidence,
        claims=filled(evidence.claims, "claim_id", "coverage"),
        samples=filled(evidence.samples, "sample_id"),
        claims_as_of=(dating.as_of,) * (has_claims and dating.complete),
        as_of=dating.as_of,
    )
