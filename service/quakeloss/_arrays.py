"""Array types and the few array idioms that several packages share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array

Array: TypeAlias = NDArray[np.floating[Any]]
Index: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = slice | Index

_LEAST_DENOMINATOR = {size: np.finfo(f"f{size}").tiny ** 0.75 for size in (4, 8)}  # by bytes in a number


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Array:
    """Divide, giving `otherwise` where the denominator is not positive."""
    top, bottom = np.asarray(numerator), np.asarray(denominator)
    kind = np.result_type(top, bottom, np.float32)
    usable = bottom > _LEAST_DENOMINATOR[kind.itemsize]
    if usable.all():  # much the quicker
        return np.asarray(np.divide(top, bottom, dtype=kind))
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise, kind), where=usable)


def sum_by(group: Index, values: ArrayLike, groups: int) -> Array:
    """Add the rows of `values` by group, leaving out group -1.

    The order of addition is fixed, so that equal input gives equal output to the last bit.
    """
    rows = np.asarray(values, dtype=float)
    if rows.ndim == 1:
        return np.bincount(group + 1, rows, groups + 1)[1:].astype(float, copy=False)
    if len(group) == groups and (group == np.arange(groups)).all():
        return rows.copy()
    return _membership(group, groups) @ rows


def _membership(group: Index, groups: int) -> csc_array:
    """The matrix that adds rows by group, leaving out group -1."""
    member = group >= 0
    starts = np.concatenate([[0], member.cumsum()])
    return csc_array((np.ones(starts[-1]), group[member], starts), shape=(groups, len(group)))


def distinct(*keys: NDArray[Any]) -> tuple[Index, Index]:
    """Number the distinct combinations of `keys` in sorted order: each row's number, and each number's row."""
    keys = (keys[0], *(key for key in keys[1:] if (key != key[:1]).any()))  # a constant would only slow the sort
    order = np.lexsort(keys[::-1])
    starts = np.zeros(len(order), dtype=bool)
    starts[:1] = True
    for key in keys:
        ordered = key[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    number = np.empty(len(order), dtype=np.intp)
    number[order] = np.cumsum(starts) - 1
    return number, order[starts]
