"""Rows of values that repeat. Most of a Jacobian's steps leave most parts of a model unchanged."""

from collections.abc import Callable

import numpy as np

from bwcone.arrays import Floats


def distinct_rows(values: Floats) -> tuple[list[int], list[int]]:
    """Return the first place of each distinct row, and for every row which of those it equals."""
    if not len(values):
        return [], []
    if len(values) == 1 or not values.size:
        return [0], [0] * len(values)
    keys = np.ascontiguousarray(values).view(f"V{values[0].nbytes}").ravel().tolist()
    if len(set(keys)) == len(keys):
        places = list(range(len(keys)))
        return places, places
    numbers: dict[bytes, int] = {}
    firsts: list[int] = []
    for place, key in enumerate(keys):
        if key not in numbers:
            numbers[key] = len(firsts)
            firsts.append(place)
    return firsts, [numbers[key] for key in keys]


class RowCache:
    """Computes a table's rows only where its `columns` hold new values.

    It also remembers the first row of the last table, which is the point that a Jacobian is at.
    """

    def __init__(self, columns: np.ndarray, compute: Callable[[Floats], Floats]) -> None:
        self._columns = columns
        self._compute = compute
        self._recent: tuple[bytes, Floats] | None = None

    def __call__(self, table: Floats) -> Floats:
        """Return a row for each row of `table`."""
        found = self.broadcastable(table)
        return found if len(found) == len(table) else found.repeat(len(table), axis=0)

    def broadcastable(self, table: Floats) -> Floats:
        """Return the same, or only one row if all are alike."""
        if not len(table):
            return self._compute(table)
        values = table.take(self._columns, axis=1)
        firsts, numbers = distinct_rows(values)
        key = values[0].tobytes()
        recent = self._recent
        if recent is None or recent[0] != key:
            found = self._compute(table if len(firsts) == len(table) else table[firsts])
            self._recent = (key, found[:1].copy())
        elif len(firsts) == 1:
            found = recent[1].copy()
        else:
            found = np.concatenate((recent[1], self._compute(table[firsts[1:]])))
        return found[numbers] if 1 < len(found) < len(table) else found
