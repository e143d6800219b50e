"""What gross and net loss depend on, besides the draws of the insured loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from quakeloss._lazy import cached_property
from quakeloss.errors import InputError, TooLargeError
from quakeloss.finance.hours import DEFAULT_HOURS, Occurrences, windows
from quakeloss.hazard.sequence import SequenceMap
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.contracts.cover import Cover, Member
from quakeloss.portfolio.contracts.structure import joint_rows, policy_hours
from quakeloss.portfolio.contracts.tables import Reinsurance
from quakeloss.schemas.notices import some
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
    def windows(self) -> Occurrences:
        """The runs of shocks within which a policy's terms apply once."""
        if len(self.times) == 1:
            return (range(1),)
        hours: set[float] = set()
        for member in self.cover.members:
            own = member.exposure.contracts
            hours |= (
                {self.policy_hours} if own.locations is None else set(policy_hours(own, self.policy_hours)["hours"])
            )
        found = {windows(self.times, length) for length in hours or {self.policy_hours}}
        if len(found) > 1:
            raise InputError(
                f"The policies' windows ({some([f'{length:g}' for length in sorted(hours)])} hours) would group these "
                "shocks in different ways, which is not modelled. They come from HoursClause, or are 360 hours for a "
                "CEA policy, or else policy_hours. Estimate them in separate portfolios, or give them one window."
            )
        return found.pop()

    @cached_property
    def changes_gross(self) -> bool:
        """Whether the policies have terms that one payout curve for each building cannot hold."""
        return len(self.windows) > 1 or has_joint_terms(self.cover)


def has_joint_terms(cover: Cover) -> bool:
    """Whether any account has terms on the sum of several buildings."""
    return any(len(joint_rows(member.exposure.contracts)) for member in cover.members)


def check_size(count: int, what: str, draws: int, most: int = _MOST_KEPT) -> None:
    """Refuses to keep more than `most` figures, one for each of `count` things in each draw."""
    if count * draws > most:
        raise TooLargeError(
            f"These terms need {count:,} {what} in each of {draws:,} draws. Give draws={most // count} or fewer."
        )
