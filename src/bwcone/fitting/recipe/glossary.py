"""Which component each of a fit's names belongs to, and what it means."""

from typing import TypedDict

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.recipe.components import Component
from bwcone.fitting.recipe.profiles import MEANINGS
from bwcone.fitting.recipe.quantities import IRON_WIDTH
from bwcone.fitting.recipe.reader import Recipe
from bwcone.models import CROSS_SECTIONS
from bwcone.parameters import PARAMETERS
from bwcone.pulse.view import VIEW_PARAMETERS


class Term(TypedDict):
    """The heading that a name stands under, and its meaning."""

    component: str
    meaning: str


COLUMN, DERIVED, SPECTRA = "The column", "Derived from the column", "The spectra"
_FEATURE, _IRON = "The cyclotron feature", "The iron line"
_HEADINGS = dict.fromkeys(("sigma_c", "d_c", "cyclotron_depth", "cyclotron_width"), _FEATURE)
_HEADINGS |= dict.fromkeys(("E_K", "sigma_K", "d_K", IRON_WIDTH), _IRON)
_OWN = {i.name: i.description for i in (*PARAMETERS, *CROSS_SECTIONS)}
_OWN |= {f"view.{i.name}": i.description for i in VIEW_PARAMETERS}
_OF_A_SPECTRUM = {"constant": "cross-calibration factor", "background_level": "background's factor"}

#: By XSPEC's name of a model, in lower case
_MODELS = {
    "absorption by gas": "tbabs ztbabs phabs zphabs wabs zwabs tbfeo tbvarabs vphabs tbgas",
    "a partial coverer": "tbpcf pcfabs zpcfabs",
    "an ionised partial coverer": "zxipcf",
    "an absorption line": "gabs zgabs lorabs voigtabs notch",
    "a cyclotron line": "cyclabs",
    "an absorption edge": "edge zedge smedge",
    "an emission line": "gaussian zgauss lorentz voigt",
    "a blackbody": "bbody bbodyrad zbbody",
    "a disc's blackbody": "diskbb",
    "a power law": "powerlaw zpowerlw pegpwrlw",
    "a broken power law": "bknpower",
    "a power law with a cut-off": "cutoffpl",
    "a high-energy cut-off": "highecut zhighect",
    "a Fermi-Dirac cut-off": "fdcut",
    "thermal Comptonization": "comptt compst nthcomp compps",
    "bulk and thermal Comptonization": "bwcycl compmag comptb",
    "bremsstrahlung": "bremss zbremss",
    "a hot plasma": "apec vapec mekal",
    "Compton scattering out of the beam": "cabs",
    "a constant factor": "constant",
}
_TITLES = {model: title for title, models in _MODELS.items() for model in models.split()}
#: By a parameter's name in lower case, with its model's before it where that matters
_PARAMETERS = {
    "hydrogen column density": "nh",
    "covered fraction": "fraction pcf cvrfract",
    "line's energy": "energy linee",
    "line's width": "sigma width",
    "line's strength": "strength",
    "line's photon flux": "flux gaussian.norm zgauss.norm lorentz.norm voigt.norm",
    "cut-off energy": "cutoff cutoffe",
    "e-folding energy": "fold folde highecut",
    "photon index": "phoindex gamma",
    "photon index below the break": "phoindx1",
    "photon index above the break": "phoindx2",
    "energy of the break": "breake",
    "temperature": "kt",
    "temperature at the inner edge": "tin",
    "electron temperature": "kt_e kte te comptt.kt compst.kt",
    "seed photons' temperature": "t0 kt_bb ktbb kts",
    "optical depth": "tau taup",
    "optical depth at the edge": "maxtau",
    "edge's energy": "edgee",
    "fundamental's depth": "depth0",
    "fundamental's energy": "cyclabs.e0",
    "fundamental's width": "width0",
    "harmonic's depth": "depth2",
    "harmonic's width": "width2",
    "abundance over the Sun's": "abundanc abund",
    "log of the ionisation parameter": "log_xi",
    "redshift": "redshift",
    "factor": "factor",
    "geometry: a disc up to 1, a sphere above": "comptt.approx",
    "(radius in km / distance in 10 kpc)^2": "bbodyrad.norm",
    "luminosity in 1e39 erg/s / (distance in 10 kpc)^2": "bbody.norm",
    "(inner radius in km / distance in 10 kpc)^2 cos i": "diskbb.norm",
    "photons/keV/cm2/s at 1 keV": "powerlaw.norm cutoffpl.norm bknpower.norm nthcomp.norm",
    "normalisation": "norm",
    "escape through the wall": "bwcycl.xi",
    "bulk over thermal Comptonization": "bwcycl.delta",
    "magnetic field": "bwcycl.b",
    "accretion rate": "bwcycl.mdot",
    "column's radius": "bwcycl.r0",
}
_MEANINGS = {name: meaning for meaning, names in _PARAMETERS.items() for name in names.split()}


def term_of(local: str) -> Term:
    """Return what a name within an epoch tells by itself, as in results that have no glossary."""
    stem, _, key = local.rpartition(".")
    if key in _OF_A_SPECTRUM:
        return Term(component=SPECTRA, meaning=_OF_A_SPECTRUM[key])
    if stem:
        heading = "The view" if local in _OWN else stem
        return Term(component=heading, meaning=_OWN.get(local) or _MEANINGS.get(key.lower(), ""))
    if local in QUANTITIES:
        return Term(component=DERIVED, meaning=QUANTITIES[local][1])
    return Term(component=_HEADINGS.get(local, COLUMN), meaning=_OWN.get(local, ""))


def _heading(name: str, component: Component) -> str:
    model = component.xspec_name
    title = _TITLES.get(model.lower())
    return f"{name}: {title} ({model})" if title else f"{name}: XSPEC's {model}"


def glossary(recipe: Recipe) -> dict[str, Term]:
    """Return the term of each variable and derived quantity."""
    terms = {variable.name: term_of(variable.name) for variable in recipe.variables}
    for epoch in recipe.epochs:
        terms |= {name: term_of(local) for local, name in epoch.names.items()}
        if not epoch.has_column and "D" in epoch.names:
            terms[epoch.names["D"]]["component"] = "The source"
        for name, c in epoch.components.items():
            for usual, variable in zip(c.variables, epoch.variables_of(name), strict=True):
                key = usual.name.lower()
                meaning = _MEANINGS.get(f"{c.xspec_name.lower()}.{key}") or _MEANINGS.get(key)
                meaning = meaning or f"{usual.name} of {c.xspec_name}: see that model's manual"
                terms[variable] = Term(component=_heading(name, c), meaning=meaning)
    for name in (profile.name for profile in recipe.profiles):
        heading = f"{name}: pulse profiles"
        terms |= {f"{name}.{k}": Term(component=heading, meaning=m) for k, m in MEANINGS.items()}
    bands = {band.name: band for band in recipe.bands}
    for q in recipe.quantities:
        stem, components = q.local.rpartition(".")[0], recipe.epochs[q.epoch].components
        if q.group == "flux":
            heading = f"{stem}: the band {bands[stem].low:g}-{bands[stem].high:g} keV"
        elif stem in components:
            heading = _heading(stem, components[stem])
        else:
            heading = _HEADINGS.get(q.local, DERIVED)
        lead = {"width": "equivalent width, "}.get(q.group, "")
        terms[q.name] = Term(component=heading, meaning=lead + q.meaning)
    return terms
