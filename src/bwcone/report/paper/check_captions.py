"""The captions of the checks' figures, which give the outcome that the figures leave out."""

from bwcone.fitting.checks.outcomes import (
    Check,
    Contour,
    GoodnessOfFit,
    Plan,
    Significance,
    SimulatedTest,
)
from bwcone.notices.checks import BetterMinimum, CheckOfPoorFit
from bwcone.notices.text import sentences
from bwcone.report.checks.outline import p_text
from bwcone.report.document.parts import Text, joined, listed
from bwcone.report.paper.phrases import sentence
from bwcone.report.symbols import name_text

_OWN_LINES = {"iron": "the iron line", "cyclotron": "the fundamental cyclotron line"}


def check_caption(check: Check) -> Text:
    """Return the caption. It ends with any warning that makes the outcome invalid."""
    grave = [n for n in check.notices if isinstance(n, CheckOfPoorFit | BetterMinimum)]
    return joined(" ", [_description(check), *sentences(grave)])


def _description(check: Check) -> Text:
    if isinstance(check, Significance):
        return _of_significance(check)
    if isinstance(check, GoodnessOfFit):
        return (
            f"The statistic of the fits to {check.trials} simulations of the best fit, and of the "
            f"fit to the real data. {_count(check)} fit at least as badly, so {p_text(check)}."
        )
    if isinstance(check, Contour):
        what = "Confidence contours of " if len(check.axes) == 2 else "The profile of "
        names = listed(name_text(axis["name"]) for axis in check.axes)
        rest = ". All other parameters are fitted again at each point, with their priors"
        return sentence(what, names, rest)
    assert isinstance(check, Plan)
    return (
        f"The half-width of each {check.level:.0%} interval against the exposure, if the best fit "
        "is true. Open circles are set mainly by the priors. The dotted line falls as the square "
        "root of the exposure."
    )


def _count(test: SimulatedTest) -> str:
    return f"Of these simulations, {test.reached or 'none'}"


def _of_significance(check: Significance) -> str:
    title = _OWN_LINES.get(check.component, f"the component {check.component}")
    search = ""
    if check.energies and check.energies[0] < check.energies[1]:
        search = " Its energy is searched from {:.3g} to {:.3g} keV.".format(*check.energies)
    return (
        f"The gain from adding {title} to the fits of {check.trials} simulations without it."
        f"{search} The real data gain {check.gain:.1f}. {_count(check)} gain as much, so "
        f"{p_text(check)}."
    )
