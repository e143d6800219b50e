"""The choice between the two ways to a net loss, and the figures that either gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, TypeAlias

import numpy as np

from quakeloss._arrays import Index, ratio
from quakeloss._lazy import cached_property
from quakeloss.estimation import summary
from quakeloss.estimation.net.damage import is_certain
from quakeloss.estimation.net.outcome import Anchor, Outcome
from quakeloss.estimation.net.sequence_notices import sequence_notices
from quakeloss.estimation.net.setup import Modelled, Setup
from quakeloss.estimation.net.simulation import Simulation
from quakeloss.finance.hours import choices
from quakeloss.finance.treaties import Cession, reinsure
from quakeloss.hazard.sequence import SequenceMap
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.contracts.cover import Cover, Holding
from quakeloss.portfolio.contracts.structure import joint_rows
from quakeloss.portfolio.contracts.tables import Reinsurance
from quakeloss.portfolio.forecast import Draws, Forecast, Losses
from quakeloss.schemas.estimates import Explanation, Recovery
from quakeloss.schemas.notices import Notice, counted
from quakeloss.schemas.options import Options

_PERCENTILES = np.array([1, *range(5, 100, 5), 99]) / 100


@dataclass(frozen=True, eq=False)
class OnTotals:
    """A forecast with the net loss beside it, where each treaty sees the whole loss as one occurrence."""

    setup: Setup
    whole: Forecast
    cessions: Sequence[Cession]

    @cached_property
    def outcome(self) -> Outcome:
        gross = self.whole.total.insured
        values = gross.values[0].astype(float)
        ceded = reinsure(values[None, :, None] * (1 + self.setup.expense), self.cessions)
        anchor = Anchor(values, gross.mean[0], gross.variance[0])
        net = anchor.moments(ceded.net.T) if self.setup.has_net else gross
        return Outcome(gross, net, anchor.moments(ceded.recovery), *ceded[2:])

    @cached_property
    def total(self) -> Losses:
        return replace(self.whole.total, net=self.outcome.net) if self.setup.has_net else self.whole.total

    def losses(self, group: Index, groups: int) -> Losses:
        """A group keeps the same share of its loss as the portfolio does."""
        if not self.setup.has_net:
            return self.whole.losses(group, groups)
        if groups == 1 and not group.any():
            return self.total
        losses, gross, net = self.whole.losses(group, groups), self.outcome.gross, self.outcome.net
        kept = ratio(net.mean, gross.mean)
        values = losses.insured.values * ratio(net.values, gross.values, float(kept[0]))
        return replace(losses, net=Draws(values, losses.insured.mean * kept, values.var(axis=1)))


Settlement: TypeAlias = OnTotals | Simulation


def settle(setup: Setup, whole: Forecast, books: Sequence[Modelled]) -> Settlement:
    if changes_gross(setup) or is_certain(books[0].prior) or not _one_occurrence(setup) or setup.cover.whole is None:
        return Simulation(setup, whole, books)
    return OnTotals(setup, whole, setup.cover.whole)


def needs_parts(holdings: Sequence[Holding], programme: Reinsurance | None, shakemap: ShakeMap) -> bool:
    """Whether an estimate may need single claims, and not just their tally."""
    cover = Cover(holdings, programme, shakemap.event.event_time)
    return isinstance(shakemap, SequenceMap) or _has_joint_terms(cover) or cover.whole is None


def changes_gross(setup: Setup) -> bool:
    """Whether the policies have terms that the forecast's payout curves cannot hold."""
    return len(setup.windows) > 1 or _has_joint_terms(setup.cover)


def _has_joint_terms(cover: Cover) -> bool:
    return any(len(joint_rows(holding.exposure.contracts)) for holding in cover.holdings)


def _one_occurrence(setup: Setup) -> bool:
    times = setup.times
    return len(times) == 1 or all(
        (not treaty.per_occurrence or choices(times, treaty.hours) == [(range(len(times)),)])
        and treaty.in_force == (-inf, inf)
        and times[-1] < treaty.aggregate_hours
        for treaty in setup.cover.treaties
    )


def figures(settlement: Settlement, level: float) -> dict[str, Any]:
    """Fields of an `Estimate`."""
    setup, outcome = settlement.setup, settlement.outcome
    (net,) = summary.distributions(outcome.net, level)
    recoveries = summary.distributions(outcome.recovery, level)
    subject = np.sort(outcome.subject)[:, (_PERCENTILES * setup.draws).astype(int)]
    treaties = [
        Recovery(
            name=treaty.name,
            kind=kind,
            priority=treaty.priority,
            attachment=treaty.attachment,
            limit=treaty.limit if treaty.limit < inf else None,
            placed=treaty.placed,
            recovery=recoveries[i],
            chance_hit=np.mean(outcome.recovery.values[i] > 0),
            chance_exhausted=outcome.exhausted[i].mean(),
            reinstatement_premium=outcome.premium[i].mean(),
            subject_percentiles=subject[i].tolist() if treaty.attachment or treaty.limit < inf else None,
        )
        for i, (treaty, kind) in enumerate(zip(setup.cover.treaties, setup.cover.kinds, strict=True))
    ]
    return {
        "net_loss": net,
        "treaties": treaties,
        "expense": summary.scaled(summary.distributions(outcome.gross, level)[0], setup.expense)
        if setup.expense
        else None,
    }


def reconciled(explanation: Explanation | None, settlement: Settlement) -> Explanation | None:
    """What terms on whole accounts change comes off the claims to come, and only then off the growth of known ones."""
    if explanation is None or not isinstance(settlement, Simulation):
        return explanation
    change = settlement.total.insured.mean[0] - settlement.whole.total.insured.mean[0]
    if explanation.closed + explanation.open == 0:
        return explanation.model_copy(update={"unreported": float(settlement.total.insured.mean[0])})
    to_come = max(change, -explanation.unreported)
    moved = {"unreported": explanation.unreported + to_come, "development": explanation.development + change - to_come}
    return explanation.model_copy(update={name: float(amount) for name, amount in moved.items()})


def chosen(losses: Losses, options: Options) -> Draws:
    return losses.net if losses.net and options.perspective == "net" else losses.insured


def settlement_notices(settlement: Settlement, *, has_claims: bool) -> Iterator[Notice]:
    yield from settlement.setup.cover.notices()
    yield from sequence_notices(settlement.setup, has_claims=has_claims)
    if chance := settlement.outcome.overlapping.mean():
        yield Notice(
            "ceded_over_loss",
            f"Treaties of one inuring priority together ask for more than the loss in {chance:.0%} of the draws. "
            "Their recoveries are cut back to it. Check their priorities and shares.",
        )
    if isinstance(settlement, Simulation) and len(guessed := settlement.guessed):
        amount = guessed["amount"].to_numpy().sum()
        yield Notice(
            "claim_without_policy",
            f"The policy is not known for {counted(len(guessed), 'claim')} (${amount:,.0f}). "
            "Each counts as a risk by itself, outside any account's limits, under the treaties that cover most of its "
            "ZIP. Give each claim its policy_id: for OED, the LocNumber or PortNumber/AccNumber/LocNumber.",
            tuple(guessed["zip"].unique().sort()),
        )
