"""Several portfolios under one earthquake's draws, and under the treaties that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Self

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio
from quakeloss._lazy import cached_property
from quakeloss.errors import OptionError
from quakeloss.estimation import summary
from quakeloss.estimation.analysis import Analysis
from quakeloss.estimation.explanation import claim_totals, explain
from quakeloss.estimation.net.damage import is_certain
from quakeloss.estimation.net.setup import Modelled
from quakeloss.estimation.net.sources import modelled
from quakeloss.portfolio.areas import placed_as
from quakeloss.portfolio.contracts.cover import Holding
from quakeloss.portfolio.contracts.tables import Reinsurance
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.forecast import Draws, Forecast, Losses
from quakeloss.schemas.estimates import ClaimTotals, Distribution, Explanation, Member
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.updating.findings import NO_FINDINGS
from quakeloss.updating.spatial.losses import Projection
from quakeloss.updating.spatial.together import Aligned, update_together
from quakeloss.updating.spatial.update import SpatialUpdate
from quakeloss.updating.tally import Tally


def under_programme(
    name: str, members: Sequence[Analysis], programme: Reinsurance, notices: Sequence[Notice]
) -> Analysis:
    first = members[0]
    labels = {key: value for key, value in first.labels.items() if key in ("shakemap_version", "shocks")}
    listed = [Member(**member.labels, as_of=member.findings.as_of) for member in members]
    labels |= {"programme_id": name, "portfolios": listed}
    if len(members) == 1:
        return replace(
            first, labels={**first.labels, **labels}, notices=(*notices, *first.notices), programme=programme
        )
    return replace(Together.of(members), labels=labels, notices=tuple(notices), programme=programme)


@dataclass(frozen=True)
class Summed:
    """The books' forecasts, added draw by draw."""

    parts: Sequence[Aligned]
    zips: Sequence[Index]  # of each book's ZIPs, among all

    @cached_property
    def total(self) -> Losses:
        return _added([part.total for part in self.parts])

    def losses(self, group: Index, groups: int) -> Losses:
        return _added([part.losses(group[zips], groups) for part, zips in zip(self.parts, self.zips, strict=True)])


def _added(parts: Sequence[Losses]) -> Losses:
    """The books are not independent, so the variance comes from the draws."""

    def with_variance(draws: Draws) -> Draws:
        return replace(draws, variance=draws.values.var(axis=1))

    whole = reduce(add, parts)
    return replace(whole, insured=with_variance(whole.insured), ground_up=with_variance(whole.ground_up))


@dataclass(frozen=True)
class Together(Analysis):
    """Before any evidence the members' rows are one book, so two halves of a book give the bounds of the whole.

    With evidence each member has its own update, since claim departments differ, and learns from the others'.
    """

    members: Sequence[Analysis] = ()

    @classmethod
    def of(cls, members: Sequence[Analysis]) -> Self:
        found = [member.findings for member in members]
        places = set().union(*(one.zips() for one in found))
        first, *_ = members = [replace(member, exposure=placed_as(member.exposure, places)) for member in members]
        rows = pl.concat(member.exposure.rows for member in members)
        exposure = Exposure(rows, places_version=first.exposure.places_version)
        # These serve only to name the ZIPs, the date and what is odd in the feeds.
        findings = replace(
            NO_FINDINGS,
            tally=Tally.merge([one.tally for one in found]),
            samples=pl.concat(one.samples for one in found),
            totals=pl.concat(one.totals for one in found),
            as_of=max(filter(None, (one.as_of for one in found)), default=None),
            held_back=sum(one.held_back for one in found),
        )
        return cls(first.shakemap, exposure, findings, first.options, first.own_model, members=members)

    @cached_property
    def update(self) -> None:
        """The members have theirs."""

    @property
    def forecast(self) -> Forecast:
        return self._summed or self.prior

    @property
    def log_evidence(self) -> float:
        """The members' mean, since each already holds what it borrowed from the others."""
        sources = [part.source for part in self._summed.parts] if self._summed else []
        found = [source.log_evidence for source in sources if isinstance(source, SpatialUpdate) and source.projection]
        return float(np.mean(found)) if found else 0.0

    @cached_property
    def _books(self) -> list[Analysis]:
        """The members, under this one's options and its choice of curve."""
        options = self.options.model_copy(update={"relation": self.setting.relation})
        return [replace(member, options=options, own_model=self.own_model) for member in self.members]

    @cached_property
    def _summed(self) -> Summed | None:
        options = self.options
        if self.findings.as_of is None or not isinstance(options, UpdateOptions) or is_certain(self.prior):
            return None
        if options.method != "spatial":
            raise OptionError(f"The method {options.method} is for one portfolio. Several need method=spatial.")
        books = [(member.prior, member.findings) for member in self._books]
        zips = [np.searchsorted(self.prior.book.zips, prior.book.zips) for prior, _ in books]
        return Summed(update_together(books, self.shakemap.event.event_time, options), zips)

    @property
    def _holdings(self) -> Sequence[Holding]:
        return [Holding(member.labels["portfolio_id"], member.exposure) for member in self.members]

    @property
    def _modelled(self) -> Sequence[Modelled]:
        if self._summed is None:
            return super()._modelled
        return [
            modelled(member.prior, part, _projection(part), member.findings, member.exposure, number)
            for number, (member, part) in enumerate(zip(self._books, self._summed.parts, strict=True))
        ]

    def _explanation(self, insured: Distribution, before: Distribution) -> Explanation | None:
        if self._summed is None:
            return super()._explanation(insured, before)
        level, parts = self.options.level, self._summed.parts
        each = [
            explain(_projection(part), summary.distributions(part.total.insured, level)[0], before, level)
            for part in parts
        ]
        sums = {name: sum(getattr(one, name) for one in each) for name in ("closed", "open", "unreported")}
        claims = np.array([part.total.claims[0] for part in parts])
        share = ratio(claims, claims.sum()) @ np.array([_reported_share(part, self.options.draws) for part in parts])
        return explain(None, insured, before, level).model_copy(
            update=sums
            | {
                "development": sum(one.development for one in each),
                "reported_share": summary.distribution(share, level),
            }
        )

    def _claim_totals(self, expected: float) -> ClaimTotals:
        if self._summed is None:
            return super()._claim_totals(expected)
        each = [
            claim_totals(_projection(part), member.findings.tally, part.total.claims[0])
            for member, part in zip(self._books, self._summed.parts, strict=True)
        ]
        counted = ClaimTotals.model_fields.keys() - {"complete_to", "taken_as"}
        complete_to = min(filter(None, (one.complete_to for one in each)), default=None)
        return ClaimTotals(
            **{name: sum(getattr(one, name) for one in each) for name in counted}, complete_to=complete_to
        )

    def _notices(self) -> list[Notice]:
        notices = super()._notices()
        for number, member in enumerate(self.members):
            own = [
                *member.notices,
                *member.exposure.notices,
                *(self._summed.parts[number].notices() if self._summed else ()),
            ]
            name = member.labels["portfolio_id"]
            notices += [replace(notice, message=f"Portfolio {name}: {notice.message}") for notice in own]
        return notices


def _projection(part: Aligned) -> Projection | None:
    return part.source.projection if isinstance(part.source, SpatialUpdate) else None


def _reported_share(part: Aligned, draws: int) -> Array:
    projection = _projection(part)
    return np.zeros(draws) if projection is None else 1 / (1 + projection.outlook.reporting.more[part.order])
