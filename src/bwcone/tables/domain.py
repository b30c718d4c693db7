"""Finds, before a long build, the nodes at which the model does not apply."""

from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from bwcone.errors import InputError, ModelNotApplicableError
from bwcone.support.workers import Mapper
from bwcone.tables.grid import Grid, Refusal

_SAMPLED = 1500


def _refusals(_: object, task: tuple[Grid, Sequence[Sequence[int]]]) -> list[Refusal]:
    grid, positions = task
    return grid.exact([grid.values(position) for position in positions], grid.edges[:2]).refusals


def check_domain(
    grid: Grid, run: Mapper, known: tuple[tuple[int, ...], ModelNotApplicableError] | None = None
) -> None:
    """Refuse a grid if the model does not apply on a sample of it that has all its corners.

    `known` is a node that has already been refused, and why.
    """
    each = max(int(_SAMPLED ** (1 / len(grid.axes))), 2)
    picks = [
        sorted({*np.linspace(0, n - 1, each).round().astype(int).tolist()}) for n in grid.shape
    ]
    if known:
        picks = [sorted({*pick, index}) for pick, index in zip(picks, known[0], strict=True)]
    positions = list(product(*picks))
    chunks = [(grid, positions[i : i + 100]) for i in range(0, len(positions), 100)]
    errors = [error for chunk in run(_refusals, chunks) for error in chunk]
    if known:
        errors[positions.index(known[0])] = known[1]
    if not any(errors):
        return

    def ranges(box: Sequence[Sequence[int]]) -> str:
        return ", ".join(
            f"{axis.name} {axis.at(pick[first]):.6g} to {axis.at(pick[last]):.6g}"
            for axis, pick, (first, last) in zip(grid.axes, picks, box, strict=True)
        )

    bad = np.reshape([error is not None for error in errors], [len(pick) for pick in picks])
    where = np.argwhere(bad)
    cause = Counter(error.cause for error in errors if error).most_common(1)[0][0]
    example = next(error for error in errors if error and error.cause == cause)
    box = _largest_good_box(bad)
    advice = f"These ranges would work: {ranges(box)}" if box else "No part of these ranges works"
    raise InputError(
        f"the model does not apply at {bad.sum()} of {bad.size} nodes tried, within "
        f"{ranges(list(zip(where.min(axis=0), where.max(axis=0), strict=True)))} ({example}). "
        f'{advice}. Or set invalid = "zero" to store zeros there'
    )


def _largest_good_box(bad: NDArray[np.bool_]) -> list[list[int]] | None:
    """Peel off the face with the largest share of bad nodes until none is left."""
    box = [[0, n - 1] for n in bad.shape]
    while True:
        inside = bad[tuple(slice(first, last + 1) for first, last in box)]
        if not inside.any():
            return box
        faces = [
            (inside.take(-end, axis).mean(), axis, end)
            for axis in range(bad.ndim)
            for end in (0, 1)
            if inside.shape[axis] > 1
        ]
        if not faces:
            return None
        # An axis is cut down to one value only if nothing else helps.
        roomy = [face for face in faces if inside.shape[face[1]] > 2 and face[0] > 0]
        _, axis, end = max(roomy or faces)
        box[axis][end] += -1 if end else 1
