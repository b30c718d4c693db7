"""Warnings about table models that `bwcone table` builds."""

from bwcone.notices.notice import Notice


class ZeroNodes(Notice, kind="table-zero-nodes"):
    """The recipe has `invalid = "zero"`, and the model does not apply at some nodes of the grid.
    Spectra that are interpolated next to these nodes are wrong.

    What to do: narrow the ranges of the axes, or check that your best fit is far from them.
    """

    wording = (
        "The model does not apply at {nodes} nodes, which hold zeros. The table is wrong in the "
        "cells around them, and the stated errors leave those cells out."
    )
    nodes: int


class ToleranceNotMet(Notice, kind="table-tolerance-not-met"):
    """The table's interpolation error is above the recipe's `tolerance`, and no more nodes could be
    added.

    What to do: narrow the range of the axis that is named, raise `max_megabytes`, or remove `nodes`
    from an axis so that it can be refined.
    """

    wording = (
        "The tolerance of {tolerance:.2%} is not met within {megabytes:g} MB and the nodes that "
        "the recipe fixes. Narrow the range of {axis}, or allow more megabytes or nodes."
    )
    tolerance: float
    megabytes: float
    axis: str


class StatisticToleranceNotMet(Notice, kind="table-statistic-tolerance-not-met"):
    """Somewhere in the table, the interpolation changes the fit statistic by more than the recipe's
    `statistic_tolerance`, and no more nodes could be added.

    What to do: narrow the range of the axis that is named, or raise `max_megabytes`. After a fit,
    compare its statistic with the exact model's, which `bwcone import` prints.
    """

    wording = (
        "In parts of the table, the fit statistic is wrong by more than {tolerance:g}. Narrow the "
        "range of {axis}, or allow more megabytes or nodes."
    )
    tolerance: float
    axis: str


class EscaleMovesSeeds(Notice, kind="table-escale-moves-seeds"):
    """`Escale` stretches the whole spectrum. That is exact for the bremsstrahlung seed, but the
    cyclotron and blackbody seeds have energies of their own, which do not follow `Te`.

    What to do: narrow the range of `Escale`, fix `w_cyc` and `w_bb` at 0, or use an axis `Te`.
    """

    wording = (
        "Escale causes errors of up to {error:.1%}, because it also moves the cyclotron and "
        "blackbody seeds. Narrow its range, fix w_cyc and w_bb at 0, or use an axis Te instead."
    )
    error: float


class RangeNarrowed(Notice, kind="table-range-narrowed"):
    """A table that is made from a fit does not cover the whole interval of a parameter. The model
    does not apply in part of the wider range, or the table would be too large.

    What to do: if your fit with the table ends at this limit, change the range in the table's
    recipe, and build it again.
    """

    wording = (
        "The table covers {name} from {low:.3g} to {high:.3g}, which is less than the fit's "
        "interval."
    )
    name: str
    low: float
    high: float


class LineLeftOut(Notice, kind="table-line-left-out"):
    """A table that is made from a fit holds only the column's continuum, so that you can still fit
    the lines.

    What to do: add the component that is named to your model.
    """

    wording = "The table leaves out the column's {line} line. Use {component} for it."
    line: str
    component: str
