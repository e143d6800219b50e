"""The gross and net loss in each draw: from the total alone where the terms allow it, or else risk by risk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import TypeAlias

from quakeloss._arrays import Index, ratio
from quakeloss._lazy import cached_property
from quakeloss.finance.hours import choices
from quakeloss.finance.treaties import Cession, reinsure
from quakeloss.hazard.sequence import SequenceMap
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.netting.contracts import ContractTerms, check_size, has_joint_terms
from quakeloss.netting.outcome import ControlVariate, Outcome
from quakeloss.netting.simulation import ModelLoss, Simulation
from quakeloss.portfolio.contracts.cover import Cover, Member
from quakeloss.portfolio.contracts.tables import Reinsurance
from quakeloss.schemas.options import Options
from quakeloss.simulation.draws import Draws, LossDraws, Losses

_MOST_TREATY_DRAWS = 20_000_000  # which take about 1.2 GB


@dataclass(frozen=True, eq=False)
class OnTotals:
    """The ultimate loss with the net loss beside it, where each treaty sees the whole loss as one occurrence."""

    contracts: ContractTerms
    whole: LossDraws
    cessions: Sequence[Cession]

    @cached_property
    def outcome(self) -> Outcome:
        gross = self.whole.total.insured
        values = gross.values[0].astype(float)
        ceded = reinsure(values[None, :, None] * (1 + self.contracts.expense), self.cessions)
        control = ControlVariate(values, gross.mean[0], gross.variance[0])
        net = control.moments(ceded.net.T) if self.contracts.has_net else gross
        return Outcome(gross, net, control.moments(ceded.recovery), *ceded[2:])

    @cached_property
    def total(self) -> Losses:
        return replace(self.whole.total, net=self.outcome.net) if self.contracts.has_net else self.whole.total

    def gross(self) -> Losses:
        """As `total` with no net loss."""
        return self.whole.total

    def losses(self, group: Index, groups: int) -> Losses:
        """A group keeps the same share of its loss as the portfolio does."""
        if not self.contracts.has_net:
            return self.whole.losses(group, groups)
        if groups == 1 and not group.any():
            return self.total
        losses, gross, net = self.whole.losses(group, groups), self.outcome.gross, self.outcome.net
        kept = ratio(net.mean, gross.mean)
        values = losses.insured.values * ratio(net.values, gross.values, float(kept[0]))
        return replace(losses, net=Draws(values, losses.insured.mean * kept, values.var(axis=1)))


Netted: TypeAlias = OnTotals | Simulation


def apply_contracts(contracts: ContractTerms, whole: LossDraws, models: Sequence[ModelLoss]) -> Netted:
    """`whole` is the blend of the `models`. Nothing is drawn until a figure is asked for."""
    check_size(len(contracts.cover.treaties), "treaties", contracts.draws, _MOST_TREATY_DRAWS)
    if (
        contracts.changes_gross
        or models[0].books[0].prior.is_deterministic
        or not _one_occurrence(contracts)
        or contracts.cover.whole is None
    ):
        return Simulation(contracts, whole, models)
    return OnTotals(contracts, whole, contracts.cover.whole)


def needs_parts(members: Sequence[Member], programme: Reinsurance | None, shakemap: ShakeMap) -> bool:
    """Whether an estimate may need single claims, and not just their summary."""
    cover = Cover(members, programme, shakemap.event.event_time)
    return isinstance(shakemap, SequenceMap) or has_joint_terms(cover) or cover.whole is None


def _one_occurrence(contracts: ContractTerms) -> bool:
    """Whether every treaty sees all the shocks as one loss."""
    times = contracts.times
    return len(times) == 1 or all(
        (not treaty.per_occurrence or choices(times, treaty.hours) == [(range(len(times)),)])
        and treaty.in_force == (-inf, inf)
        and times[-1] < treaty.aggregate_hours
        for treaty in contracts.cover.treaties
    )


def chosen(losses: Losses, options: Options) -> Draws:
    """The gross or the net loss, as the option `perspective` asks."""
    return losses.net if losses.net and options.perspective == "net" else losses.insured
