"""Array types and the few array idioms that several packages share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

Array: TypeAlias = NDArray[np.floating[Any]]
Index: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Array:
    """Divide, giving `otherwise` where the denominator is not positive."""
    top, bottom = np.broadcast_arrays(numerator, denominator)
    result = np.full(top.shape, otherwise, dtype=np.result_type(top, bottom, np.float32))
    return np.divide(top, bottom, out=result, where=bottom > np.finfo(result.dtype).tiny ** 0.75)


def sum_by(group: Index, values: ArrayLike, groups: int) -> Array:
    """Add the rows of `values` by group, leaving out group -1.

    The order of addition is fixed, so that equal input gives equal output to the last bit.
    """
    rows = np.asarray(values, dtype=float)
    if rows.ndim == 1:
        return np.bincount(group + 1, rows, groups + 1)[1:].astype(float)
    return _membership(group, groups) @ rows


def _membership(group: Index, groups: int) -> csr_array:
    """The matrix that adds rows by group, leaving out group -1."""
    member = np.flatnonzero(group >= 0)
    return csr_array((np.ones(len(member)), (group[member], member)), shape=(groups, len(group)))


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
