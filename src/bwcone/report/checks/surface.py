"""A contour's `delta` between the points of its grid."""

import numpy as np
from scipy.interpolate import make_interp_spline

from bwcone.arrays import Floats
from bwcone.fitting.checks.outcomes import Contour

#: The number of values on each axis after interpolation, for one axis and for two
_FINE = (2001, 301)
#: A spline that dips this far below the lowest point of the grid is ringing.
_RINGING = 0.5


def smooth_delta(contour: Contour) -> tuple[list[Floats], Floats]:
    """Return finer axes, and `delta` on them. It is NaN next to a point that has no fit.

    A cubic spline is exact for a Gaussian, however narrow its valley is. Where a steep wall makes
    the spline ring, the square root is interpolated linearly instead.
    """
    delta = np.array(contour.delta, dtype=float)
    lowest = -contour.better_fit["gain"] if contour.better_fit else min(np.nanmin(delta), 0)
    if np.isfinite(delta).all():
        axes, fine = _interpolated(contour, delta, min(3, len(delta) - 1))
        if fine.min() > lowest - _RINGING:
            return axes, fine
    axes, roots = _interpolated(contour, np.sqrt(np.maximum(delta - lowest, 0)), 1)
    return axes, roots**2 + lowest


def _interpolated(contour: Contour, values: Floats, order: int) -> tuple[list[Floats], Floats]:
    axes = []
    for number, axis in enumerate(contour.axes):
        is_log = axis["scale"] == "log"
        nodes = np.log(axis["values"]) if is_log else np.array(axis["values"])
        fine = np.linspace(nodes[0], nodes[-1], _FINE[values.ndim - 1])
        values = make_interp_spline(nodes, values, order, axis=number, check_finite=False)(fine)
        axes.append(np.exp(fine) if is_log else fine)
    return axes, values
