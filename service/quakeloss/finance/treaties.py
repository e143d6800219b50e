"""From gross to net: every kind of treaty is the same steps, with different ones left out (OED, chapter 8).

    ceded share -> terms on each risk -> on each occurrence -> on the running total -> placed share

Losses here have three axes: shocks, draws and units. A risk unit is any part of the gross loss that no treaty divides.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, product
from math import inf, prod
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, Mask
from quakeloss._pacing import checkpoint
from quakeloss.errors import TooLargeError
from quakeloss.finance.groups import Groups, fraction
from quakeloss.finance.hours import DEFAULT_HOURS, Occurrences, choices
from quakeloss.finance.terms import layer

_ROUNDING = 1e-9  # relative: a loss this near to a limit has reached it, and this far past an attachment has not
_MOST_COMBINATIONS_PER_CHOICE = 3  # so several clauses cost at most this many times what the dearest does alone


@dataclass(frozen=True, kw_only=True)
class Treaty:
    """Amounts are for 100% of the treaty. Times are hours from the first shock."""

    name: str
    priority: int = 1  # lower ones inure to the benefit of higher ones; equal ones see the same loss
    risk_attachment: float = 0
    risk_limit: float = inf
    attachment: float = 0
    limit: float = inf
    franchise: float = 0  # an occurrence that does not pass it recovers nothing
    reverse_franchise: float = inf  # nor does one that passes this
    aggregate_attachment: float = 0
    aggregate_limit: float = inf
    aggregate_hours: float = inf  # after which the running total starts again
    earlier_loss: float = 0  # already in the running total, from earlier events
    placed: float = 1
    reinstatements: float = inf
    charges: tuple[float, ...] = (1.0,)  # fractions of the premium for each reinstatement; the last one repeats
    premium: float = 0
    hours: float = DEFAULT_HOURS
    inception: float = 0  # the aggregate periods count from here
    in_force: tuple[float, float] = (-inf, inf)  # shocks outside this are not covered

    @property
    def per_risk(self) -> bool:
        return self.risk_attachment > 0 or self.risk_limit < inf

    @property
    def per_occurrence(self) -> bool:
        """Whether it matters which shocks are one occurrence."""
        return (
            self.per_risk or max(self.attachment, self.franchise) > 0 or min(self.limit, self.reverse_franchise) < inf
        )

    @property
    def reinstated_limit(self) -> float:
        return self.limit if self.limit < inf else self.risk_limit

    @property
    def cover(self) -> float:
        """The most that it pays in one aggregate period."""
        return min(self.aggregate_limit, (self.reinstatements + 1) * self.reinstated_limit)


@dataclass(frozen=True, eq=False)
class Cession:
    """A treaty, and what it covers."""

    treaty: Treaty
    units: Index | slice  # none twice
    ceded: Array | float = 1.0  # of each of those units
    risks: Groups | None = None  # of those units, where the treaty has terms on risks


class Ceded(NamedTuple):
    net: Array  # by draw and unit
    recovery: Array  # this and the next three are by treaty and draw
    subject: Array  # the largest occurrence, as it comes to the treaty's occurrence terms
    exhausted: Mask
    premium: Array  # for reinstatements
    overlapping: Mask  # by draw: treaties of one priority asked for more than the loss, and were cut back


class _Recovery(NamedTuple):
    units: Array  # by shock, draw and the treaty's units
    subject: Array
    exhausted: Mask
    premium: Array


def reinsure(gross: Array, cessions: Sequence[Cession], times: Sequence[float] = (0.0,)) -> Ceded:
    """Where an hours clause leaves a choice of occurrences, each draw takes the one that recovers most.

    Treaties with the same hours take the same occurrences. A clause that is used at one inuring priority is settled
    there, by what its own treaties recover. Only those used at several must be tried in every combination.
    """
    shared = _shared_clauses([cession.treaty for cession in cessions], times)
    outcomes = (
        _inure(gross, cessions, times, dict(zip(shared, chosen, strict=True))) for chosen in product(*shared.values())
    )
    best = next(outcomes)
    for other in outcomes:
        better = other.recovery.sum(axis=0) > best.recovery.sum(axis=0)
        rest = (np.where(better, new, old) for new, old in zip(other[1:], best[1:], strict=True))
        best = Ceded(np.where(better[:, None], other.net, best.net), *rest)
    return best


def _shared_clauses(treaties: Sequence[Treaty], times: Sequence[float]) -> dict[float, list[Occurrences]]:
    """The hours that treaties of several priorities have, each with its choices of occurrences."""
    uses = Counter(hours for hours, _ in {(one.hours, one.priority) for one in treaties if one.per_occurrence})
    shared = {hours: choices(times, hours) for hours in sorted(uses) if uses[hours] > 1}
    counts = [len(ways) for ways in shared.values()]
    if prod(counts) > (most := _MOST_COMBINATIONS_PER_CHOICE * max(counts, default=1)):
        raise TooLargeError(
            f"Hours clauses of {', '.join(f'{hours:g}' for hours in shared)} are each used at several inuring "
            f"priorities. Together they can group these shocks in {prod(counts):,} ways, and the limit is {most}. "
            "Give the treaties fewer different hours, or leave the harmless shocks out of the sequence."
        )
    return shared


def _inure(
    gross: Array, cessions: Sequence[Cession], times: Sequence[float], by_hours: dict[float, Occurrences]
) -> Ceded:
    shape = len(cessions), gross.shape[1]
    (recovery, subject, premium), exhausted = np.zeros((3, *shape)), np.zeros(shape, dtype=bool)
    overlapping, loss = np.zeros(shape[1], dtype=bool), gross
    each_shock = tuple(range(shock, shock + 1) for shock in range(len(times)))

    def priority(number: int) -> int:
        return cessions[number].treaty.priority

    def clause(number: int) -> float:
        """0 where it does not matter."""
        return cessions[number].treaty.hours * cessions[number].treaty.per_occurrence

    for _, numbers in groupby(sorted(range(len(cessions)), key=priority), priority):
        asked, parts = np.zeros_like(loss), {}
        for hours, alike in groupby(sorted(numbers, key=clause), clause):
            chosen = list(alike)
            ways = [by_hours[hours]] if hours in by_hours else choices(times, hours) if hours else [each_shock]
            best = _best_recoveries(loss, [cessions[number] for number in chosen], ways, times)
            for number, outcome in zip(chosen, best, strict=True):
                parts[number], subject[number], exhausted[number], premium[number] = outcome
                asked[..., cessions[number].units] += parts[number]
        if len(parts) > 1 and (too_much := asked > loss * (1 + _ROUNDING)).any():
            overlapping |= too_much.any(axis=(0, 2))
            granted = fraction(np.minimum(asked, loss), asked)
            parts = {number: part * granted[..., cessions[number].units] for number, part in parts.items()}
        for number, part in parts.items():
            recovery[number] = part.sum(axis=(0, 2))
        loss = np.maximum(np.subtract(loss, asked, out=asked), 0, out=asked)
    return Ceded(loss.sum(axis=0), recovery, subject, exhausted, premium, overlapping)


def _best_recoveries(
    loss: Array, cessions: Sequence[Cession], ways: Sequence[Occurrences], times: Sequence[float]
) -> list[_Recovery]:
    """Each treaty's, under the occurrences with which they recover most together in each draw."""

    def recovered(outcomes: Sequence[_Recovery]) -> Array:
        return np.sum([outcome.units.sum(axis=(0, 2)) for outcome in outcomes], axis=0)

    best = [_recover(loss, cession, ways[0], times) for cession in cessions]
    for occurrences in ways[1:]:
        others = [_recover(loss, cession, occurrences, times) for cession in cessions]
        better = recovered(others) > recovered(best)
        for kept, other in zip(best, others, strict=True):
            kept.units[:, better] = other.units[:, better]
            for old, new in zip(kept[1:], other[1:], strict=True):
                old[better] = new[better]
    return best


def _recover(loss: Array, cession: Cession, occurrences: Occurrences, times: Sequence[float]) -> _Recovery:
    """Each recovery goes back to the risks by what they passed up, and within a risk by loss."""
    treaty, draws = cession.treaty, loss.shape[1]
    subject = loss[..., cession.units] * cession.ceded
    subject[[not treaty.in_force[0] <= time <= treaty.in_force[1] for time in times]] = 0
    recovered, exhausted = np.zeros_like(subject), np.zeros(draws, dtype=bool)
    largest, premium = np.zeros((2, draws))

    def period(run: range) -> float:
        return (times[run.start] - treaty.inception) // treaty.aggregate_hours if treaty.aggregate_hours < inf else 0

    for number, (_, runs) in enumerate(groupby(occurrences, period)):
        running = np.full(draws, 0 if number else treaty.earlier_loss, dtype=float)
        used = at_start = layer(running, treaty.aggregate_attachment, treaty.cover)
        for run in runs:
            checkpoint()
            shocks = slice(run.start, run.stop)
            units = subject[shocks].sum(axis=0)
            risks = cession.risks.sum(units) if cession.risks else units
            passed = layer(risks, treaty.risk_attachment, treaty.risk_limit) if treaty.per_risk else risks
            event = passed.sum(axis=-1)
            occurrence, largest = _occurrence(event, treaty), np.maximum(largest, event)
            running = running + occurrence
            before, used = used, layer(running, treaty.aggregate_attachment, treaty.cover)
            kept = fraction(treaty.placed * (used - before), event)[:, None]
            if cession.risks:
                kept = cession.risks.spread(kept * fraction(passed, risks))
            np.multiply(subject[shocks], kept, out=recovered[shocks])
            exhausted |= _reached(occurrence, treaty.limit) | _reached(used, treaty.cover)
            if min(treaty.limit, treaty.cover) == inf and treaty.risk_limit < inf:
                exhausted |= _reached(passed.max(axis=-1, initial=0), treaty.risk_limit)
        premium += reinstatement_premium(used, treaty) - reinstatement_premium(at_start, treaty)
    return _Recovery(recovered, largest, exhausted, premium)


def _occurrence(event: Array, treaty: Treaty) -> Array:
    threshold = max(treaty.franchise, treaty.attachment) * (1 + _ROUNDING)
    counts = (event > threshold) & (event <= treaty.reverse_franchise * (1 + _ROUNDING))
    return layer(event, treaty.attachment, treaty.limit) * counts


def _reached(amount: Array, limit: float) -> Mask:
    return amount >= limit * (1 - _ROUNDING)


def reinstatement_premium(used: Array, treaty: Treaty) -> Array:
    """Pro rata to the amount restored, and not to the time left. The last limit of the cover is not restored."""
    limit = treaty.reinstated_limit
    if not treaty.premium or limit == inf:
        return np.zeros_like(used)
    restored = np.minimum(used, max(treaty.cover - limit, 0)) / limit
    *first, last = treaty.charges
    charged = sum(charge * layer(restored, turn, 1) for turn, charge in enumerate(first))
    return treaty.premium * (charged + last * layer(restored, len(first), inf))
