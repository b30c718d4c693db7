"""What the view refuses, beyond what the column does."""

from bwcone.errors import InvalidParameterError, ModelNotApplicableError

#: The most compact star, as 2GM/(Rc²). At ⅔ light orbits the surface, and has images without end.
MOST_COMPACT = 0.66


class TooCompactError(ModelNotApplicableError):
    """The star's surface lies within 1% of its photon sphere, or inside it."""

    cause = "star too compact"


class PhaseIntervalError(InvalidParameterError):
    """A phase interval is empty, runs backwards or spans more than a turn."""

    cause = "invalid phase interval"
