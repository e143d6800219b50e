"""What gross and net loss depend on, besides the draws of the insured loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from quakeloss._arrays import Index
from quakeloss._lazy import cached_property
from quakeloss.errors import InputError, TooLargeError
from quakeloss.finance.hours import DEFAULT_HOURS, Occurrences, windows
from quakeloss.hazard.sequence import SequenceMap
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.contracts.cover import Cover, Member
from quakeloss.portfolio.contracts.structure import joint_rows, policy_hours
from quakeloss.portfolio.contracts.tables import ACCOUNT, Reinsurance
from quakeloss.schemas.options import Options
from quakeloss.simulation.draws import SiteDraws
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sites import SiteExposure

_MOST_KEPT = 60_000_000


class Modelled(NamedTuple):
    """A book with its draws. Its rows are those of the cover's `members`, one after another."""

    prior: Prior
    draws: SiteDraws
    members: Sequence[int]
    claims: Callable[[], pl.DataFrame] | None = None  # follows REPORTED_SCHEMA; None without claims or totals
    claims_to_come: float = 0  # their expected number, where the evidence has told their size
    has_totals: bool = False  # whether the reported loss may hold claims that are not itemised


@dataclass(frozen=True, eq=False)
class ContractTerms:
    cover: Cover
    zips: NDArray[np.str_]  # of all the books; sorted
    draws: int
    expense: float  # for adjusting claims, as a fraction of the gross loss
    grouped: bool  # whether the loss will be asked for by ZIP
    shocks: Sequence[datetime] = ()  # when each struck, if there are several
    policy_hours: float = DEFAULT_HOURS

    @classmethod
    def of(
        cls,
        members: Sequence[Member],
        programme: Reinsurance | None,
        shakemap: ShakeMap,
        book: SiteExposure,
        options: Options,
    ) -> "ContractTerms":
        cover = Cover(members, programme, shakemap.event.event_time, max(shakemap.times, default=None))
        contracts = cls(cover, book.zips, options.draws, options.adjustment_expense, options.by is not None)
        if isinstance(shakemap, SequenceMap):
            return replace(contracts, shocks=shakemap.times, policy_hours=shakemap.policy_hours)
        return contracts

    @property
    def has_net(self) -> bool:
        return bool(self.expense or self.cover.treaties)

    @cached_property
    def times(self) -> list[float]:
        """Hours from the first shock."""
        return [(shock - self.shocks[0]).total_seconds() / 3600 for shock in self.shocks] or [0.0]

    @cached_property
    def window_sets(self) -> list[Occurrences]:
        """Each way in which some policy groups the shocks into windows. Its terms apply once in each window."""
        lengths = {length for hours in self._hours for length in hours["hours"].unique()} or {self.policy_hours}
        return list(dict.fromkeys(windows(self.times, length) for length in sorted(lengths)))

    def window_set(self, member: int) -> Index:
        """For each row of that portfolio, the number of its windows among `window_sets`."""
        exposure = self.cover.members[member].exposure
        numbers = np.zeros(len(exposure.rows), dtype=np.intp)
        if len(self.window_sets) == 1:
            return numbers
        items, locations = self._hours[member], exposure.contracts.locations
        sets = {hours: self.window_sets.index(windows(self.times, hours)) for hours in items["hours"].unique()}
        items = items.with_columns(number=pl.col("hours").replace_strict(sets, return_dtype=pl.Int64))
        numbers[items["position"]] = items["number"]
        if locations is None:
            return numbers
        items = items.hstack(locations.select(ACCOUNT)[items["position"]])
        joint = joint_rows(exposure.contracts)
        shared = items.with_columns(position=pl.when(~pl.col("position").is_in(joint.tolist())).then("position"))
        for row in shared.filter(pl.n_unique("number").over(*ACCOUNT, "position") > 1).head(1).iter_rows(named=True):
            raise InputError(
                f"The policies of the account {row['portnumber']}/{row['accnumber']} share a location or terms, but "
                "would group these shocks in different ways, which is not modelled. Give them one HoursClause."
            )
        # A location that no policy covers is still drawn with its account.
        of_account = locations.select(ACCOUNT).with_columns(number=numbers).select(pl.max("number").over(ACCOUNT))
        numbers[joint] = of_account.to_series().to_numpy()[joint]
        return numbers

    @cached_property
    def _hours(self) -> list[pl.DataFrame]:
        """For each portfolio, the `hours` of each row's window under each of its layers. One shock needs none."""
        return [
            pl.DataFrame({"position": np.arange(len(exposure.rows)), "hours": float(self.policy_hours)})
            if exposure.contracts.locations is None
            else policy_hours(exposure.contracts, self.policy_hours)
            for _, exposure in self.cover.members
            if len(self.times) > 1
        ]

    @cached_property
    def changes_gross(self) -> bool:
        """Whether the policies have terms that one payout curve for each building cannot hold."""
        return any(len(runs) > 1 for runs in self.window_sets) or has_joint_terms(self.cover)


def has_joint_terms(cover: Cover) -> bool:
    """Whether any account has terms on the sum of several buildings."""
    return any(len(joint_rows(member.exposure.contracts)) for member in cover.members)


def check_size(count: int, what: str, draws: int, most: int = _MOST_KEPT) -> None:
    """Refuses to keep more than `most` figures, one for each of `count` things in each draw."""
    if count * draws > most:
        raise TooLargeError(
            f"These terms need {count:,} {what} in each of {draws:,} draws. Give draws={most // count} or fewer."
        )
