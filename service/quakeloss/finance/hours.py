"""Which shocks of a sequence are one occurrence."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias

Occurrences: TypeAlias = tuple[range, ...]  # runs of shocks, in order
DEFAULT_HOURS = 72.0  # of the London clause LPO 98A for treaties, and of ISO's endorsement HO 04 54 for homes
_INSTANT = 1e-6  # hours


def windows(times: Sequence[float], hours: float) -> Occurrences:
    """A policy's: each starts with the first shock that no earlier one holds. `times` are rising, in hours."""
    runs, first = [], 0
    while first < len(times):
        runs.append(range(first, sum(time < times[first] + hours for time in times)))
        first = runs[-1].stop
    return tuple(runs)


def choices(times: Sequence[float], hours: float) -> list[Occurrences]:
    """A treaty's: the cedant chooses when each period starts, but they may not overlap or start before the first loss.

    A choice may leave a shock outside every period. Those that only leave out what another holds are dropped.
    """
    return _choices(tuple(times), hours)


@lru_cache(256)  # they are asked for again with every few draws
def _choices(times: tuple[float, ...], hours: float) -> list[Occurrences]:
    found = list(_periods(times, hours, 0, times[0]))

    def within(some: Occurrences, others: Occurrences) -> bool:
        homes = {next((run for run in others if set(part) <= set(run)), None) for part in some}
        return some != others and None not in homes and len(homes) == len(some)

    return [choice for choice in found if not any(within(choice, other) for other in found)]


def _periods(times: Sequence[float], hours: float, shock: int, earliest: float) -> Iterator[Occurrences]:
    """Each way to cover the shocks from `shock` on, with each period starting as early as it can."""
    yield ()
    for first in range(shock, len(times)):
        for last in range(first, len(times)):
            start = max(earliest, times[last] - hours + _INSTANT, times[first - 1] + _INSTANT if first else earliest)
            if start <= times[first] and (last + 1 == len(times) or times[last + 1] >= start + hours):
                for rest in _periods(times, hours, last + 1, start + hours):
                    yield range(first, last + 1), *rest
