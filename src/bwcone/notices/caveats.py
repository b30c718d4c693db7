"""Caveats beside a fitted value."""

from bwcone.notices.notice import Notice


class Rejection(Notice):
    """A caveat that every value of a rejected fit has."""


class FromPoorFit(Rejection, kind="from-poor-fit"):
    """The statistic is too high for a true model, so the fit is rejected.

    What to do: do not quote the value. Look at the residuals for a missing component.
    """

    wording = "from a poor fit: the model does not describe the data"


class FromRejectedBalance(Rejection, kind="from-rejected-balance"):
    """The fit is rejected, because the column could not be held to its equation of motion.

    What to do: do not quote the value. Read the warning about the momentum balance.
    """

    wording = "from a poor fit: the column fails the test of its momentum balance"


class FromRejectedAngles(Rejection, kind="from-rejected-angles"):
    """The fit is rejected, because the pulse profiles need other angles than the prior allows.

    What to do: do not quote the value. Fit the spectra without the profiles, or free the angles.
    """

    wording = "from a poor fit: the pulse profiles disagree with the prior on the angles"


class FromUnconvergedChain(Rejection, kind="from-unconverged-chain"):
    """The chain is too short, so its intervals are not yet those of the posterior.

    What to do: resume the chain without `--steps`.
    """

    wording = "from a chain that has not converged"


#: The caveat for each of the `reasons` in a fit's verdict
REJECTIONS: dict[str, Rejection] = {
    "statistic": FromPoorFit(),
    "momentum balance": FromRejectedBalance(),
    "angles": FromRejectedAngles(),
    "chain": FromUnconvergedChain(),
}


class Held(Notice):
    """Something other than the data sets a value, or one end of its interval."""

    names: tuple[str, ...]


class HeldByLimit(Held, kind="held-by-limit"):
    """One end of the interval is set by a parameter's `min` or `max`, and not by the data.

    What to do: widen that bound and fit again, or state the bound when you quote the value.
    """

    wording = "the interval depends on the {side} bound of {names}"
    side: str


class HeldByPrior(Held, kind="held-by-prior"):
    """Most of the value's variance comes from the priors. The caveat names the chief ones.

    What to do: do not call the value a measurement. If you quote it, state those priors.
    """

    wording = "set mainly by the prior on {names}"


class NotDetected(Notice, kind="not-detected"):
    """The fit is about as good without this line or component.

    Its strength then has an upper limit, which does not depend on the prior on that strength. Its
    energy and width mean nothing. If it is the cyclotron feature, `B` rests on the continuum.

    What to do: quote only the upper limit, or remove the component.
    """

    wording = "{title} is not detected"
    component: str

    @property
    def title(self) -> str:
        own = {"iron": "the iron line", "cyclotron": "the cyclotron feature"}
        return own.get(self.component, f"the component {self.component}")


class WithoutSource(Notice, kind="without-source"):
    """The background alone fits the spectrum about as well as the model does.

    What to do: quote only the upper limit on the flux.
    """

    wording = "the source is not detected above the background"


class EitherCyclotronLine(Notice, kind="either-cyclotron-line"):
    """A first fit of release 1.2 or earlier found two cyclotron lines, and could put `B` on either.

    What to do: make the first fit again. It now takes `B` from the lower line.
    """

    wording = "either cyclotron line may be the column's own, which would double or halve this"


class Extrapolated(Notice):
    """A value that depends on the model at energies where there are no data."""


class NoCutOffSeen(Extrapolated, kind="no-cut-off-seen"):
    """E² dN/dE is still above half of its peak where the data end, as it is with NICER alone.

    The data then show neither the temperature nor the luminosity of the column.

    What to do: add data at higher energies, or call the value an extrapolation.
    """

    wording = "rests on the model outside the fitted band: the data end below the cut-off"


class LightOutsideBand(Extrapolated, kind="light-outside-band"):
    """More than half of the column's luminosity is at energies that the data do not cover.

    What to do: add data in the missing band, or call the value an extrapolation.
    """

    wording = (
        "rests on the model outside the fitted band: most of the column's luminosity is emitted "
        "there"
    )


class FluxOutsideBand(Extrapolated, kind="flux-outside-band"):
    """More than 5% of this flux or luminosity is at energies that the data do not cover.

    What to do: quote the flux in the fitted band, or call this one an extrapolation.
    """

    wording = "rests on the model outside the fitted band: the band of this flux is wider"


class CyclotronOutsideBand(Extrapolated, kind="cyclotron-outside-band"):
    """At one end of the interval of `B` or at both, the cyclotron energy is outside the data.

    What to do: do not quote `B` as a measurement. If the line is known, give it with `--cyclotron`.
    """

    wording = "rests on the model outside the fitted band: the cyclotron energy may lie there"


class LineOutsideBand(Extrapolated, kind="line-outside-band"):
    """The centre of this line is outside the data, so the fit sees only its wing.

    What to do: fix the line's energy and width at known values, or remove the line.
    """

    wording = "rests on the model outside the fitted band: the centre of the line lies there"
