"""The sentences of the methods paragraph on what a fit takes for granted."""

from bwcone.components.balance import EnergyBalance
from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.model.column import CYCLOTRON_LINE, IRON_LINE
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.report.document.parts import Symbol, Text, listed, pieces
from bwcone.report.paper.phrases import (
    by_name,
    component_word,
    number,
    sentence,
    with_symbols,
    without_repeats,
)
from bwcone.report.symbols import TIMES, amount_text, name_text
from bwcone.report.tables import stated_values

_B = name_text("B")
_RATIO = name_text("luminosity_ratio")


def assumptions(session: Fit, result: FitResult) -> list[Text]:
    """Return sentences on the column's lines, view and balances, and on what is fixed or tied."""
    sentences = [_own_lines(result), _series(session)]
    if result.has_column:
        sentences += [_view(session, result), _energy(session)]
        balances = {epoch.name: _momentum(epoch) for epoch in session.recipe.epochs}
        start = "The equation of motion (eq. 197 of Becker & Wolff) was "
        sentences.append(sentence(start, by_name(balances)))
    return [*sentences, _computed(session), _fixed(session, result), _tied(result)]


def _has(result: FitResult, local: str) -> bool:
    """Return whether a parameter is anything but fixed at zero, in some epoch."""
    return any(
        value or name in result.findings or name in result.free
        for name, value in result.parameters.items()
        if result.local_name(name) == local
    )


def _own_lines(result: FitResult) -> Text:
    if not result.has_column:
        return ""
    energy = f"{CYCLOTRON_KEV:.4g} keV", TIMES, _B, "/(", Symbol("1e12", "$10^{12}$"), " G)"
    lines: list[Text] = []
    if _has(result, IRON_LINE.strength):
        lines.append("a Gaussian iron line")
    if _has(result, CYCLOTRON_LINE.strength):
        lines.append(("a cyclotron line, which we take to be the fundamental, at ", *energy))
    if not lines:
        return "We did not use the column's own iron and cyclotron lines."
    return sentence("The column includes ", listed(lines))


def _series(session: Fit) -> Text:
    multiples = {
        component_word(name, component.type): component.multiple
        for epoch in session.recipe.epochs
        for name, component in epoch.components.items()
        if component.multiple
    }
    roles = []
    for name, multiple in multiples.items():
        role = "the fundamental cyclotron line"
        if multiple > 1:
            role = f"a harmonic, near {multiple} times the fundamental's energy"
        roles.append(f"{name} as {role}")
    return sentence("We treated ", listed(roles)) if roles else ""


def _view(session: Fit, result: FitResult) -> Text:
    quantities = _B, " and ", name_text("Te")
    if not session.recipe.epochs[0].viewed:
        return sentence(
            "The column's light is averaged over all directions, and ", quantities,
            " are not corrected for the gravitational redshift",
        )  # fmt: skip
    columns = "two columns" if _has(result, "view.w_second") else "one column"
    return sentence(
        f"We traced the light of {columns} through the Schwarzschild metric, so ", quantities,
        " are the values at the star",
    )  # fmt: skip


def _energy(session: Fit) -> Text:
    methods = {epoch.name: _energy_method(session, epoch) for epoch in session.recipe.epochs}
    return sentence("The balance of luminosity and accretion power was ", by_name(methods))


def _energy_method(session: Fit, epoch: Epoch) -> Text:
    held = [
        p.prior for p in session.recipe.derived_priors if p.name == epoch.own("luminosity_ratio")
    ]
    for prior in held:
        if isinstance(prior, EnergyBalance):
            return "imposed, by holding ", _RATIO, f" {prior}"
    if "ratio" in epoch.names:
        return "set by the parameter ", _RATIO
    return ("imposed through the prior on ", _RATIO) if held else "not imposed"


def _momentum(epoch: Epoch) -> str:
    balance = epoch.momentum
    if balance is None:
        return "not imposed"
    scale = "peak" if balance.relative else "free-fall"
    return (
        f"imposed with a tolerance of {100 * balance.tolerance:.3g}% of the squared {scale} speed, "
        f"{'with' if balance.shock else 'without'} a shock at the top"
    )


def _computed(session: Fit) -> Text:
    names = dict.fromkeys(v.name.local for v in session.recipe.variables if v.computed)
    if not names:
        return ""
    source = _RATIO if "theta1" in names else "the cross sections"
    return sentence("We computed ", listed(map(name_text, names)), " from ", source)


def _fixed(session: Fit, result: FitResult) -> Text:
    values = [
        (name, (value, result.units[name]))
        for name, value in stated_values(result).items()
        if not session.space.variables[name].moves
    ]
    equations = [
        (name_text(name), " = ", *pieces(amount_text(number(value), unit)))
        for name, (value, unit) in without_repeats(result, values)
    ]
    return sentence("We fixed ", listed(equations)) if equations else ""


def _tied(result: FitResult) -> Text:
    equations = [
        (name_text(name), " = ", *pieces(with_symbols(formula, result)))
        for name, formula in without_repeats(result, result.ties.items())
    ]
    return sentence("We tied ", listed(equations)) if equations else ""
