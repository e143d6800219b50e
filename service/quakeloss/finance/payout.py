"""A location's payment as a function of its damage ratio. Terms are piecewise linear, so corners describe it.

A jump is two corners that are at most `JUMP_WIDTH` apart.
"""

from collections.abc import Callable, Iterable

import numpy as np

from quakeloss._arrays import Array, Mask
from quakeloss.finance.terms import layer

FAR = 100.0  # a damage ratio that no distribution reaches
TOLERANCE = 1e-7  # of a location's value: how far a traced payment may be from the true one
JUMP_WIDTH = 1e-5
_FIRST_POINTS = (0.0, 0.37, 1.9, FAR)  # off the round numbers at which corners lie
_DECIMALS = 8  # of a corner's damage ratio, so that equal terms give equal corners
_PROBE = 1e-6  # a slope is measured over this much of the damage ratio, and as far from its point
_HALVINGS = 40  # which place a jump within 1e-10
# Where a result is shared among coverages and then meets terms on one of them, the payment curves. After this many
# points it is followed less closely.
_EXACT_POINTS, _CURVED_TOLERANCE, _MOST_POINTS = 40, 1e-4, 400


def around_jumps(passed: Callable[[Array], Array], locations: int) -> Array:
    """Damage ratios just below and just above each rise of a count, with a column for each location.

    `passed` gives that count at each damage ratio. A location with fewer rises than the others is filled with `FAR`.
    """
    most = passed(np.full((1, locations), FAR))
    wanted = np.arange(1, most.max() + 1)[:, None]
    below, width = np.zeros((len(wanted), locations)), FAR
    for _ in range(_HALVINGS):
        width /= 2
        below += width * (passed(below + width) < wanted)
    return np.concatenate([np.where(wanted <= most, side, FAR) for side in (below, below + width)])


def trace(payment: Callable[[Array], Array], locations: int, known: Iterable[Array] = ()) -> tuple[Array, Array, Mask]:
    """Damage ratios, payments, and which of those points are corners or the far end; one row for each location.

    `payment` takes damage ratios with a column for each location, and gives fractions of value. Where the slopes at
    the two ends of a stretch differ from the stretch's own, the next point goes where their tangents meet.
    Each of `known` is a further damage ratio to start from, for each location.
    """

    def probed(x: Array) -> Array:
        y = payment(np.maximum(x + _PROBE * np.arange(-2, 3)[:, None], 0))
        return np.stack([x, y[2], (y[1] - y[0]) / _PROBE, (y[4] - y[3]) / _PROBE]).T

    points = np.stack([probed(np.full(locations, x)) for x in (*_FIRST_POINTS, *known)], axis=1)
    rows, given = np.arange(locations), points.shape[1] - len(_FIRST_POINTS)
    while True:
        points = points[rows[:, None], np.argsort(points[..., 0], axis=1, kind="stable")]
        x, y, arriving, leaving = np.moveaxis(points, -1, 0)
        width, first, last = np.diff(x), leaving[:, :-1], arriving[:, 1:]
        slope = np.diff(y) / np.maximum(width, _PROBE)
        departure = np.maximum(abs(slope - first), abs(slope - last)) * width / (1 + width) * (width > JUMP_WIDTH)
        bent = departure > (TOLERANCE if x.shape[1] < given + _EXACT_POINTS else _CURVED_TOLERANCE)
        if not bent.any() or x.shape[1] >= _MOST_POINTS:
            turns = (abs(np.diff(slope, prepend=0)) > TOLERANCE) & (x[:, :-1] < FAR)  # a finished row repeats its end
            return x, y, np.column_stack([turns, np.ones(locations, dtype=bool)])
        at = rows, departure.argmax(axis=1)
        turn = first[at] - last[at]
        meeting = (slope[at] - last[at]) / np.where(abs(turn) > TOLERANCE, turn, np.inf)
        inside = np.minimum(meeting, 1 - meeting) * width[at] > 2 * _PROBE
        new = np.where(bent[at], x[at] + np.where(inside, meeting, 0.5) * width[at], FAR).round(_DECIMALS)
        points = np.concatenate([points, probed(new)[:, None]], axis=1)


def paying(corners: Array) -> Callable[[Array], Array]:
    """The payment at each damage ratio. `corners` is by location, corner, and damage or payment."""
    x, y = np.ascontiguousarray(corners.T)
    stretches = zip(x, np.diff(x, axis=0), np.diff(y, axis=0), strict=False)
    sloping = [(start, width, rise / np.maximum(width, 1e-300)) for start, width, rise in stretches if rise.any()]

    def payment(damage: Array) -> Array:
        return sum((layer(damage, start, width) * slope for start, width, slope in sloping), np.zeros_like(damage))

    return payment


def damage_paying(paid: Array, corners: Array) -> Array:
    """The least damage ratio that gives each payment, or else the most that can be paid. No payment is no damage."""
    x, y = corners[..., 0].T, np.maximum.accumulate(corners[..., 1].T, axis=0)
    wanted, damage = np.minimum(paid, y[-1] - TOLERANCE), x[0] + np.zeros_like(paid)
    for start, width, rise in zip(y, np.diff(x, axis=0), np.diff(y, axis=0), strict=False):
        damage += width * np.clip((wanted - start) / np.maximum(rise, 1e-100), 0, 1)
    return damage * (wanted > 0)
