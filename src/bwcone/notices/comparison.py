"""Notes on the variants of a comparison."""

from bwcone.notices.notice import Notice


class FieldTiedToLine(Notice, kind="field-tied-to-line"):
    """The variant's model has a magnetic field, but the recipe has none. So `B` is tied to the
    absorption line that is likely to be the fundamental. That is the lowest line of the series
    that the strongest line belongs to.

    What to do: if that line is a harmonic, give `B` in a variant of your own.
    """

    wording = "B is tied to the line {line}, which is taken as the fundamental."
    line: str


class UnbalancedCylinder(Notice, kind="unbalanced-cylinder"):
    """XSPEC's `bwcycl` is fitted without the energy balance and the momentum balance.

    What to do: do not read its `Mdot` as a measurement of the accretion rate.
    """

    wording = "bwcycl is held to neither balance, so its Mdot is free."


class StarFitted(Notice, kind="star-fitted"):
    """The variant changes the star's mass and radius, but the recipe fits one of them.

    What to do: nothing. Only the other one is changed.
    """

    wording = "The star's {parameter} is fitted, and is not changed."
    parameter: str


class AssumedView(Notice, kind="assumed-view"):
    """The variant adds light bending and gravitational redshift, for fixed and typical angles.

    What to do: if you know the star's angles, give them in a variant of your own.
    """

    wording = (
        "The star is seen {inclination:g}° from its spin axis, with the columns {obliquity:g}° "
        "from that axis."
    )
    inclination: float
    obliquity: float


class OtherData(Notice, kind="variant-other-data"):
    """The variant changes the data, such as their band, so its statistic has another scale.

    What to do: compare its values with those of the other variants, but not its quality of fit.
    """

    wording = "Its data differ, so do not compare its statistic or its ln Z with the others."


class ContinuumAtBound(Notice, kind="variant-at-bound"):
    """A parameter of the variant's continuum is at one of the bounds that bwcone gave it.

    What to do: if this variant matters to you, add your own with `from = "NAME"` and wider bounds.
    """

    wording = "These parameters are at a bound: {names}."
    names: tuple[str, ...]


class NoEvidence(Notice, kind="variant-no-evidence"):
    """The variant has a best fit, but its posterior or its evidence failed for the given reason.

    What to do: run `bwcone fit --evidence` on the variant's recipe, to see what goes wrong.
    """

    wording = "Its evidence could not be computed: {reason}."
    reason: str
