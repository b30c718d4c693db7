"""The sentences of the methods paragraph that list a fit's priors."""

import math
from collections.abc import Iterator

from bwcone.fitting.model.priors import Flat, Gaussian, LogNormal, Range
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.report.document.parts import Symbol, Text, joined, listed, pieces
from bwcone.report.paper.phrases import number, sentence, without_repeats
from bwcone.report.prior_curve import PriorCurve
from bwcone.report.symbols import ABOVE, BELOW, amount_text, name_text

_LOGNORMAL = "log-normal (median, and factor at 1σ)"
_NORMAL = "normal"
_FLAT = {"value": "uniform", "log": "log-uniform", "cosine": "isotropic"}
_LIMITED = "limited"


def prior_sentences(session: Fit, result: FitResult) -> list[Text]:
    """Return a sentence on the priors, and one on the ranges that only limit a quantity."""
    entries: dict[str, list[Text]] = {shape: [] for shape in (_LOGNORMAL, _NORMAL, *_FLAT.values())}
    limits: list[Text] = []
    widths = {q.name.local for q in session.recipe.quantities if q.group == "line"}
    for name, (shape, details) in without_repeats(result, _priors(session, result)):
        symbol = name_text(name)
        if result.local_name(name) in widths and name.endswith(".width"):
            # Only for an absorption line is this the relative width.
            symbol = Symbol(name, f"{name_text(name.replace('.width', '.sigma')).latex}$/E$")
        entries.get(shape, limits).append((symbol, " ", *pieces(details)))
    clauses = [(shape, " for ", *listed(texts)) for shape, texts in entries.items() if texts]
    sentences = [sentence("The priors were ", joined("; ", clauses))] if clauses else []
    return [*sentences, sentence("We required ", listed(limits))] if limits else sentences


def _priors(session: Fit, result: FitResult) -> Iterator[tuple[str, tuple[str, Text]]]:
    """Yield each quantity's name, with its prior's shape and numbers."""
    for variable in session.space.free:
        prior = variable.prior
        if isinstance(prior, Flat):
            # Without a posterior, a flat prior is only a pair of bounds.
            shape = _FLAT[prior.measure] if result.posterior else _LIMITED
            yield variable.name, (shape, _range(variable.minimum, variable.maximum, variable.unit))
        else:
            yield variable.name, _gaussian(prior, variable.minimum, variable.maximum, variable.unit)
    for held in session.recipe.derived_priors:
        unit = result.units[held.name]
        if isinstance(held.prior, Range):
            yield held.name, (_LIMITED, _range(held.prior.low, held.prior.high, unit))
        elif isinstance(held.prior, Gaussian):
            yield held.name, _gaussian(held.prior, -math.inf, math.inf, unit)


def _gaussian(prior: Gaussian, low: float, high: float, unit: str) -> tuple[str, Text]:
    # A bound is stated if it cuts off 1% of the prior or more.
    least, most = PriorCurve(prior, -math.inf, math.inf).bulk()
    cut = _range(low if low > least else -math.inf, high if high < most else math.inf, unit)
    if isinstance(prior, LogNormal):
        numbers = [amount_text(number(prior.centre), unit), number(prior.factor), cut]
        return _LOGNORMAL, ("(", *joined(", ", numbers), ")")
    spread = number(prior.centre), " ± ", number(prior.sigma)
    return _NORMAL, ("(", *joined(", ", [amount_text(spread, unit, brackets=True), cut]), ")")


def _range(low: float, high: float, unit: str) -> Text:
    if math.isfinite(low) and math.isfinite(high):
        return amount_text(("in [", number(low), ", ", number(high), "]"), unit)
    if math.isfinite(low):
        return amount_text((ABOVE, number(low)), unit)
    if math.isfinite(high):
        return amount_text((BELOW, number(high)), unit)
    return ""
