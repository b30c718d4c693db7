"""Warnings of `significance`, `goodness`, `contour` and `plan`."""

from bwcone.notices.notice import Notice


class CheckOfPoorFit(Notice, kind="check-of-poor-fit"):
    """The fit statistic rejects the model. A component can then gain much by hiding that misfit,
    and contours and intervals are too narrow.

    What to do: improve the model until the fit is accepted, and run the check again.
    """

    wording = "The model does not describe the data, so the outcome of this check is not reliable."


class FailedTrials(Notice, kind="failed-trials"):
    """Some simulated data could not be fitted. They count against the claim: in `significance`
    as trials that reach the gain, and in `goodness` as trials that fit better than the real data.

    What to do: nothing, if they are few. Otherwise remove the cause that the warning names.
    """

    wording = (
        "{failed} of {trials} trials could not be fitted, and count against the claim that is "
        "tested. The first failed because: {reason}"
    )
    failed: int
    trials: int
    reason: str


class SearchFoundLess(Notice, kind="search-found-less"):
    """The real data get exactly the same search as each trial. That search did not reach the fit's
    own minimum, which may have quite another continuum. The p-value is valid, but may be too large.

    What to do: nothing, if the p-value is small. Otherwise narrow the component's bounds.
    """

    wording = (
        "The search gains {gain:.1f} from {component}, but the fit itself gains {of_fit:.1f}. So "
        "the p-value may be too large."
    )
    component: str
    gain: float
    of_fit: float


class OtherEnergy(Notice, kind="other-energy"):
    """The p-value is for the strongest feature that the search finds, and that is not the line in
    the fit.

    What to do: fit again with the line starting at the new energy, or test a narrower range.
    """

    wording = (
        "The search puts {component} at {found:.3g} keV, but the fit has it at {fitted:.3g} keV. "
        "The p-value is for the feature at {found:.3g} keV."
    )
    component: str
    found: float
    fitted: float


class GainInPriors(Notice, kind="gain-in-priors"):
    """The component mainly lets other parameters move closer to their priors, or lets the column
    keep its balances. The data alone hardly need it.

    What to do: do not claim a detection unless you trust those priors.
    """

    wording = (
        "Of the {gain:.1f} that {component} gains, only {statistic_gain:.1f} is in the fit "
        "statistic. The rest is in the priors' penalty."
    )
    component: str
    gain: float
    statistic_gain: float


class FitsTooWell(Notice, kind="fits-too-well"):
    """The real data scatter less than their errors say. A systematic error that is added to every
    bin does that, and so does a background model that is given Poisson errors.

    What to do: check the errors. If they are too large, so are the intervals and the p-values.
    """

    wording = (
        "The real data fit better than {worse} of {trials} trials, so their errors are probably "
        "too large."
    )
    worse: int
    trials: int


class BetterMinimum(Notice, kind="better-minimum"):
    """A fit on the grid led to a lower cost than the best fit has. `delta` is still measured from
    the old best fit, but the contours are drawn around the new one.

    What to do: fit again, with the values under `better_fit` in `contour.json` as the recipe's
    starts. In Python, call `fit.search([contour.better_fit["parameters"]])`.
    """

    wording = (
        "The grid found a better minimum, whose cost is lower by {gain:.2f}. Fit again, starting "
        "from the values under better_fit in contour.json."
    )
    gain: float


class ContourLeavesGrid(Notice, kind="contour-leaves-grid"):
    """The 99% region reaches the end of an axis, and the quantity has no bound there.

    What to do: give a wider `--range`, unless a prior or the model itself ends there.
    """

    wording = "The 99% region goes on beyond the grid in {name}. Give a wider --range."
    subjects = ("name",)
    name: str


class KeptAsObserved(Notice, kind="kept-as-observed"):
    """Only spectra are simulated for a plan. Pulse profiles are limited by the model's own error,
    and would gain little from a longer exposure.

    What to do: nothing.
    """

    wording = "The plan keeps {names} as observed, and changes only the exposure of the spectra."
    names: tuple[str, ...]
