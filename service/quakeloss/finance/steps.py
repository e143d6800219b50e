"""Step payouts: a set payment for each band of damage, as in Japan's dwelling cover.

The fields are OED's. Its text gives no formula, so the order of deductible, limit and expenses is that of Oasis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from quakeloss._arrays import Array, Index, Mask
from quakeloss.finance.groups import Groups, fraction
from quakeloss.finance.terms import Loss, layer


@dataclass(frozen=True, eq=False)
class Step:
    """One entry for each policy. Amounts are money, and no end or limit is infinity."""

    start: Array  # the least loss that it pays for; infinite where the policy has no such step
    end: Array  # the least loss that is past it
    payout: Array  # an amount, or a fraction of the loss
    ramp: Array  # what each dollar of loss past the start adds to `payout`
    ramp_width: Array
    of_loss: Mask
    deductible: Array
    limit: Array
    at_most_damage: Mask
    expense: Array  # extra expenses, as a fraction of the payment
    expense_limit: Array
    debris: Array  # its removal, as a fraction of the payment with those expenses

    def pays(self, loss: Array, ground_up: Array) -> Array:
        payout = self.payout + self.ramp * layer(loss, self.start, self.ramp_width)
        paid = layer(payout * np.where(self.of_loss, loss, 1), self.deductible, self.limit)
        paid = np.where(self.at_most_damage, np.minimum(paid, ground_up), paid)
        paid = (paid + np.minimum(paid * self.expense, self.expense_limit)) * (1 + self.debris)
        return paid * ((loss >= self.start) & (loss < self.end) & (loss > 0))


@dataclass(frozen=True, eq=False)
class StepCover:
    """The steps on the building, on the contents, or on their sum. A policy's locations are taken together."""

    coverages: Sequence[int]
    items: Index
    groups: Groups  # of those items, by policy
    value: Array  # of those coverages, by item
    steps: Sequence[Step]  # rising, and not overlapping

    def loss(self, losses: Sequence[Loss]) -> Array:
        """By policy."""
        return self.groups.sum(np.sum([losses[one].amount[..., self.items] for one in self.coverages], axis=0))

    def edges_passed(self, losses: Sequence[Loss]) -> Array:
        """By item: how many times its policy's payment may have jumped, on the way up to these losses."""
        edges = [step.start for step in self.steps]
        edges += [np.where(step.end == after.start, np.inf, step.end) for step, after in pairwise(self.steps)]
        loss = self.loss(losses)
        return self.groups.spread(np.sum([loss >= edge for edge in edges], axis=0, dtype=float))


def pay_steps(losses: Sequence[Loss], covers: Sequence[StepCover], damage: Array) -> list[Loss]:
    """`losses` are by coverage, and `damage` is each item's ratio.

    A step policy pays for property only through its steps. Business interruption passes them, as in Oasis since 2023.
    A payout is no indemnity, so no deductible from below it can be handed back afterwards.
    """
    stepped = np.zeros(damage.shape[-1], dtype=bool)
    for cover in covers:
        stepped[cover.items] = True
    results = [Loss.of([array * ~stepped for array in loss.arrays()]) for loss in losses[:3]]
    for cover in covers:
        loss, ground_up = cover.loss(losses), cover.groups.sum(damage[..., cover.items] * cover.value)
        paid = np.sum([step.pays(loss, ground_up) for step in cover.steps], axis=0)
        per_dollar = cover.groups.spread(fraction(paid, loss))
        for coverage in cover.coverages:
            results[coverage].amount[..., cover.items] = losses[coverage].amount[..., cover.items] * per_dollar
    return [*results, losses[3]]
