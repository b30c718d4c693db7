"""Groups of numbers that compiled code treats as one, to use the CPU's vector instructions.

`in_lanes(array)` views an array's last axis in groups. An item of the view takes part in arithmetic
like a float, and a float beside it is repeated in every lane. Loops that are written for one mode
thus solve a group of them. The compiler does not find this by itself in loops so short.

Here a group is one float. `vectors.py` makes it eight where it can, so take the number of groups
from a view's shape.
"""

from typing import Any

import numpy as np

from bwcone.support.compiler import inner, vectorised

#: The most numbers in a group
LANES = 8


@inner
def padded(count: int) -> int:
    """Return `count`, rounded up to whole groups of lanes."""
    return (count + LANES - 1) // LANES * LANES


@inner
def empty_rows(count: int, width: int) -> Any:
    """Return rows of a `padded` width whose groups do not straddle the CPU's cache lines."""
    room = np.empty(count * width + LANES)
    start = (LANES - np.int64(room.ctypes.data) // 8 % LANES) % LANES
    return room[start : start + count * width].reshape((count, width))


@inner
def zero_rows(count: int, width: int) -> Any:
    """Return `empty_rows` filled with zeros."""
    rows = empty_rows(count, width)
    for i in range(count):
        for j in range(width):
            rows[i, j] = 0.0
    return rows


@vectorised
def in_lanes(array: Any) -> Any:
    """Return a view of contiguous floats whose last axis has a `padded` length."""
    return array


@vectorised
def in_every_lane(number: float) -> Any:
    """Return lanes that all hold `number`."""
    return number


@vectorised
def lane_sum(lanes: Any) -> float:
    """Return the sum of a group."""
    return lanes


@vectorised
def scratch(rows: int, columns: int, like: Any) -> Any:
    """Return a small matrix of constant shape and items `like` this, for the caller's own use."""
    return np.full((rows, columns), like)
