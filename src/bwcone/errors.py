"""Everything bwcone raises on purpose."""


class BwconeError(Exception):
    """A problem with the user's input or set-up. Its message is complete without a traceback."""


class InputError(BwconeError, ValueError):
    """A grid, file, recipe or option that cannot be used."""


class MissingDependencyError(BwconeError, ImportError):
    """An optional package is needed. The message says how to install it."""


class ModelNotApplicableError(BwconeError, ValueError):
    """The model has no trustworthy spectrum for these parameters."""

    cause = "the model does not apply"


class InvalidParameterError(ModelNotApplicableError):
    """A value has no physical meaning."""

    cause = "invalid parameter"


class NoSteadyStateError(ModelNotApplicableError):
    """The lowest eigenvalue is 3 or less, so photons pile up without end."""

    cause = "no steady state"


class MoundFillsColumnError(ModelNotApplicableError):
    """BW22 eq. 152 has no root below the top of the column."""

    cause = "thermal mound above the column top"


class AccuracyError(ModelNotApplicableError):
    """The solver cannot vouch for its tolerance."""

    cause = "beyond the solver's accuracy"
