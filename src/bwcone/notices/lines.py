"""Warnings and caveats about which cyclotron line gives the magnetic field."""

from bwcone.notices.notice import Notice


class AboutTheField(Notice):
    """A caveat on `B` that says how safely it follows from the cyclotron lines."""


class AssumedFundamental(AboutTheField, kind="assumed-fundamental"):
    """The fit has one cyclotron line, and takes it as the fundamental. A harmonic can be deeper
    than its fundamental, so bwcone looks for a line at half the energy. It found none, and gives
    the optical depth that such a line would need for a detection at 5σ.

    What to do: state the assumption when you quote `B`. To see what changes if the line is a
    harmonic, run `bwcone compare`, and look at the variant `with-fundamental`.
    """

    wording = (
        "the only cyclotron line, at {energy:.3g} keV, is assumed to be the fundamental; the data "
        "would have shown a line at half that energy if its optical depth were above {depth:.2g}"
    )
    energy: float
    depth: float


class UntestedFundamental(AboutTheField, kind="untested-fundamental"):
    """The fit has one cyclotron line, and takes it as the fundamental. The data cannot test that,
    because they do not cover half of the line's energy, or have too few counts there. If the line
    is a harmonic, the field is half of `B`.

    What to do: add data at lower energies, or state the assumption when you quote `B`. The variant
    `with-fundamental` of `bwcone compare` shows what changes if the line is a harmonic.
    """

    wording = (
        "the only cyclotron line, at {energy:.3g} keV, is assumed to be the fundamental; the data "
        "could not have shown a line at half that energy"
    )
    energy: float


class FundamentalNearTenKev(AboutTheField, kind="fundamental-near-10-kev"):
    """The fundamental is a shallow dip between 8 and 14 keV, and only one harmonic confirms it.
    Many pulsars have such a dip, the "10 keV feature", whatever their field is.

    What to do: if the higher line is the fundamental, give its energy with `--cyclotron`.
    """

    wording = (
        "the fundamental, at {energy:.3g} keV, is shallow and may be the 10 keV feature instead, "
        "which would double the field"
    )
    energy: float


class FundamentalNotSeen(AboutTheField, kind="fundamental-not-seen"):
    """The only detected line is taken as a harmonic, and its fundamental is not detected.

    What to do: state that assumption when you quote `B`, or put `B` on the detected line.
    """

    wording = (
        "the line at {line:.3g} keV is assumed to be a harmonic, but no fundamental is detected at "
        "{energy:.3g} keV"
    )
    energy: float
    line: float


class DoubtfulField(Notice):
    """A warning that `B` may not come from the fundamental. It is a caveat on `B` too."""


class HarmonicAsFundamental(DoubtfulField, kind="harmonic-as-fundamental"):
    """`B` comes from a line, but the model has another absorption line well below that one. The
    lower line is then likely to be the fundamental, and `B` is too high. `Te` can be wrong too.

    What to do: [put `B` on the lower line](../fitting.md#cyclotron-lines), and fit again.
    """

    wording = (
        "B comes from the line at {energy:.3g} keV, which may be a harmonic: the model has another "
        "line at {lower:.3g} keV. If that is the fundamental, B should be near {field:.3g}. Put B "
        "on the fundamental, and fit again."
    )
    energy: float
    lower: float
    field: float


class UnmodelledFundamental(DoubtfulField, kind="unmodelled-fundamental"):
    """The model has one cyclotron line, but the residuals have a dip near half of its energy. The
    gain is a linear estimate. A missing absorber or emitter can also leave such a dip.

    What to do: run a first fit without `--plain` and `--cyclotron`, or fit the variant
    `with-fundamental` of `bwcone compare`.
    """

    wording = (
        "B comes from the line at {energy:.3g} keV, which may be a harmonic: another line near "
        "{lower:.3g} keV would improve the fit by about {gain:.0f}. If that is the fundamental, B "
        "is twice too high. Fit again with both lines."
    )
    energy: float
    lower: float
    gain: float


class FieldNotFromLine(DoubtfulField, kind="field-not-from-line"):
    """The model has an absorption line that may be a cyclotron line, but `B` is not tied to it. `B`
    then only places the column's cyclotron emission, and is no measurement of the field.

    What to do: tie `B` to the energy of the fundamental, divided by 11.57 keV, and fit again.
    """

    wording = (
        "B does not come from a cyclotron line: it puts the fundamental at {energy:.3g} keV, but "
        "the model's line is at {line:.3g} keV. Tie B to the fundamental, and fit again."
    )
    energy: float
    line: float
