"""The methods paragraph: the data, the model, the assumptions and the priors of one fit.

Each sentence is made from the recipe that was fitted, so that it holds for any kind of fit.
"""

from collections.abc import Mapping

import numpy as np

from bwcone.components.abundances import is_own
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.model.component import Expression, Role
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.sources import OtherSource
from bwcone.fitting.recipe.spectra import NO_GAIN
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.notices.sessions import HostEvaluated
from bwcone.report.document.latex import latex_of
from bwcone.report.document.parts import Number, Piece, Symbol, Text, joined, listed, pieces
from bwcone.report.paper.assumptions import assumptions
from bwcone.report.paper.phrases import by_name, component_word, named, sentence
from bwcone.report.paper.priors import prior_sentences
from bwcone.report.paper.table import reservation, verdict_comments
from bwcone.report.symbols import name_text, statistic_text
from bwcone.support.numbers import short

#: The band of the recipe is quoted if the bins end this close to it.
_BAND_TOLERANCE = 0.05
_STATISTICS = {
    "cstat": "the Cash statistic",
    "wstat": "the W statistic",
    "pgstat": "the statistic pgstat",
}


def methods_text(session: Fit, result: FitResult) -> Text:
    """Return the paragraph for a fit and its `result`."""
    recipe = session.recipe
    sentences = [
        *_data(session),
        *_model(recipe, result),
        *assumptions(session, result),
        *prior_sentences(session, result),
        *_inference(result),
        reservation(result),
    ]
    return joined(" ", sentences)


def methods_latex(session: Fit, result: FitResult) -> str:
    """Return the text of `methods.tex`, which needs no LaTeX packages."""
    return f"{verdict_comments(result)}{latex_of(methods_text(session, result))}\n"


def _data(session: Fit) -> list[Text]:
    recipe = session.recipe
    datasets = session.datasets
    sentences = []
    if datasets:
        bands = by_name({d.name: _band(d) for d in datasets})
        methods = by_name({d.name: (_bins(d), ", and ", *_statistic(d)) for d in datasets})
        sentences.append(sentence("We fitted ", _spectra(recipe), " over ", bands))
        sentences.append(sentence("We used ", methods))
    if recipe.profiles:
        names = named("set of pulse profiles", "sets of pulse profiles", recipe.profiles)
        errors = [v for source in recipe.profiles for v in source.variables]
        has_error = any(v.name.parameter == "model_error" and not v.is_zero for v in errors)
        likelihood = ", with a Gaussian process for the error of the model" if has_error else ""
        start = "We also fitted " if datasets else "We fitted "
        sentences.append(sentence(start, "the Fourier terms of ", names, likelihood))
    others = [source for source in recipe.sources if isinstance(source, OtherSource)]
    if others:
        sentences.append(sentence("The fit included ", named("data set", "data sets", others)))
    return sentences


def _spectra(recipe: Recipe) -> Text:
    if all(data.is_resolved for data in recipe.data):
        return named("phase-resolved spectrum", "phase-resolved spectra", recipe.data)
    resolved = sum(data.is_resolved for data in recipe.data)
    remark = f" ({resolved} of them phase-resolved)" if resolved else ""
    return *pieces(named("spectrum", "spectra", recipe.data)), remark


def _band(dataset: Dataset) -> str:
    # A band may be far wider than the channels that are used, as in a fit from XSPEC.
    asked = np.array(dataset.observation.band)
    covered = np.array([dataset.binned.low.min(), dataset.binned.high.max()])
    first, last = np.where(np.isclose(asked, covered, rtol=_BAND_TOLERANCE), asked, covered)
    text = f"{short(first, 3):g}–{short(last, 3):g} keV"
    gaps = [f"{low:g}–{high:g} keV" for low, high in dataset.recipe.ignore]
    return f"{text} without {' and '.join(gaps)}" if gaps else text


def _bins(dataset: Dataset) -> str:
    data = dataset.recipe
    text = "the bins of the spectral files"
    if data.regroups:
        text = "optimal bins (Kaastra & Bleeker 2016)" if data.optimal else "bins"
        sizes = []
        if data.group_channels:
            sizes.append(f"{data.group_channels} channels")
        if data.group_counts:
            sizes.append(f"{data.group_counts} counts")
        if sizes:
            text += f" of at least {' and '.join(sizes)}"
    if data.gain != NO_GAIN and not data.fits_gain:
        text += f", with a gain slope of {data.gain[0]:g} and an offset of {data.gain[1]:g} keV"
    return text


def _statistic(dataset: Dataset) -> tuple[Piece, ...]:
    name = dataset.binned.statistic.name
    if dataset.recipe.statistic != "chi2":
        return (_STATISTICS[name],)
    additions = []
    shares = dataset.systematic[dataset.used]
    if shares.any():
        size = f"{100 * shares.max():.3g}% of the data"
        additions.append(f"up to {size}" if shares.min() < shares.max() else size)
    if dataset.recipe.model_systematic:
        additions.append(f"{100 * dataset.recipe.model_systematic:.3g}% of the model")
    systematic = f" with a systematic error of {' and '.join(additions)}" if additions else ""
    return Symbol("χ²", statistic_text(name).latex), systematic


def _model(recipe: Recipe, result: FitResult) -> list[Text]:
    software = f"bwcone {result.versions['bwcone']}"
    column = f"the conical accretion column of Becker & Wolff (2022), as computed by {software}"
    if HostEvaluated() in result.notices:
        return [sentence("The model was evaluated by another program, and contains ", column)]
    formulas = by_name({epoch.name: _formula(epoch) for epoch in recipe.epochs})
    if recipe.has_column and not recipe.component_types:
        sentences = [sentence("The model was ", column)]
    elif recipe.has_column:
        where = ", where column is "
        sentences = [sentence("In XSPEC's notation the model was ", formulas, where, column)]
    else:
        where = f", fitted with {software}"
        sentences = [sentence("In XSPEC's notation the model was ", formulas, where)]
    return [*sentences, *_components(recipe, result), _absorption(recipe), _epochs(recipe, result)]


def _formula(epoch: Epoch) -> str:
    def word(name: str) -> str:
        return component_word(name, epoch.components[name].type)

    expression = Expression(epoch.components)
    terms = [[*map(word, factors), word(name)] for name, factors in expression.terms.items()]
    if epoch.has_column:
        terms.insert(0, [*map(word, expression.column_factors), "column"])
    total = " + ".join(" × ".join(term) for term in terms)
    if len(terms) > 1 and expression.common:
        total = f"({total})"
    return " × ".join([*map(word, expression.common), total])


def _components(recipe: Recipe, result: FitResult) -> list[Text]:
    components = {name: c for epoch in recipe.epochs for name, c in epoch.components.items()}
    sentences = []
    for name, component in components.items():
        kind = component.type
        if kind.xspec.formula:
            sentences.append(sentence("Here ", kind.xspec.name, " is ", kind.xspec.formula))
        if component.spectra:
            spectra = listed(component.spectra)
            sentences.append(sentence("The component ", name, " applies only to ", spectra))
    empirical = [name for name in components if result.is_empirical(name)]
    if empirical:
        start = "The components " if empirical[1:] else "The component "
        verb = "are" if empirical[1:] else "is"
        sentences.append(sentence(start, listed(empirical), f" {verb} empirical"))
    return list(dict.fromkeys(sentences))


def _absorption(recipe: Recipe) -> Text:
    absorbers = [kind for kind in recipe.component_types if kind.role is Role.ABSORBER]
    if not absorbers:
        return ""
    abundances = f"XSPEC's abundances {recipe.abundances}"
    if is_own(recipe.abundances):
        abundances = "our own abundances"
    if all("TB" in kind.xspec.name for kind in absorbers):
        return sentence("The absorption follows Wilms et al. (2000), with ", abundances)
    return sentence("We used ", abundances, f" and its cross sections {recipe.xsect}")


def _epochs(recipe: Recipe, result: FitResult) -> Text:
    if len(recipe.epochs) < 2:
        return ""
    owners: dict[str, list[str]] = {}
    for name in map(result.name_of, result.free):
        if name.epoch:
            owners.setdefault(name.local, []).append(name.epoch)
    start = "We fitted ", *pieces(named("epoch", "epochs", recipe.epochs)), " together"
    if not owners:
        return sentence(start, ", and they share all free parameters of the model")
    own = [_own_parameter(local, epochs, result.epochs) for local, epochs in owners.items()]
    return sentence(
        start, ", with separate values of ", listed(own), ". They share the other free parameters"
        " of the model"
    )  # fmt: skip


def _own_parameter(local: str, owners: list[str], epochs: Mapping[str, object]) -> Text:
    if len(owners) == len(epochs):
        return name_text(local)
    return name_text(local), " (in ", *listed(owners), ")"


def _inference(result: FitResult) -> list[Text]:
    percent = f"{100 * result.level:g}%"
    quality = (
        f"The best fit has a statistic of {result.statistic:.1f} for {result.dof} degrees of "
        "freedom."
    )
    posterior = result.posterior
    if not result.free:
        return [quality]
    if posterior:
        r_hat = Symbol("R-hat", r"$\hat R$"), " = ", Number(f"{posterior['r_hat']:.3f}")
        chains = f"{posterior['walkers']} Markov chains of {posterior['steps']} steps"
        quoted = f"), and quote its medians with central {percent} credible intervals"
        return [sentence("We sampled the posterior with ", chains, " (", r_hat, quoted), quality]
    cost = "the statistic plus the penalty from the priors" if result.penalty else "the statistic"
    intervals = percent if result.intervals else f"approximate {percent}"
    quoted = f", and quote the best fit with {intervals} confidence intervals"
    return [sentence("We minimised ", cost, quoted), quality]
