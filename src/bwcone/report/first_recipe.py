"""The `recipe.toml` of a fit that had none, with the reason for each choice."""

from pathlib import Path

from bwcone.fitting.recipe.document import Place
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.tried import tried_table
from bwcone.fitting.recipe.writer import KeyPath, recipe_text
from bwcone.fitting.result import FitResult

_HEAD = """\
The recipe of this fit. Edit it, and run: bwcone fit recipe.toml --out ANOTHER_FOLDER
A number fixes a parameter and a table frees it. The starts are the best fit."""
_STATISTICS = {
    "chi2": "for rates, or with a systematic error",
    "wstat": "for raw counts",
    "pgstat": "for raw counts, and a background with errors",
}
_OF_DATA = {
    "band": "keV",
    "group": "bins as wide as the resolution allows",
    "group_counts": "the fewest counts in a bin",
    "systematic": "a fraction of each bin's counts",
}
_REASONS: dict[KeyPath, str] = {
    ("column", "D"): "kpc",
    ("column", "Mdot"): "set by the prior on luminosity_ratio",
    ("column", "k0"): "0 if radiation stops the gas",
    ("column", "ytop"): "set by the equation of motion",
    ("column", "B"): "the fundamental's energy over 11.57 keV",
    ("column", "d_c"): "the fundamental cyclotron line; 0 for none",
    ("column", "E_K"): "the iron line",
    ("per_epoch",): "the epochs share all other parameters",
    ("tbabs",): "absorption on the way to us",
    ("momentum_balance",): "the column obeys its equation of motion",
    ("momentum_balance", "relative"): "measured against the column's own speed",
    ("momentum_balance", "shock"): "true below 3e35 erg/s",
    ("priors",): "keep the column physical, and the lines narrow",
    ("priors", "luminosity_ratio"): "the column radiates the accreted energy",
    ("priors", "alpha"): "shapes as varied as Her X-1's and X Per's",
    ("priors", "theta1"): "a polar cap is under 10 degrees",
    ("priors", "B"): "keeps B on the fundamental",
    ("priors", "harmonic.energy_ratio"): "ties the harmonic to B",
    ("tried",): "a record for the report; it does not affect the fit",
    ("flux", "fitted"): "the flux and luminosity in the band",
}


def first_recipe(recipe: Recipe, result: FitResult, folder: Path) -> str:
    """Return the text of a fit's recipe, for a file in `folder`."""
    starts = {name: result.parameters[name] for name in result.free}
    draft = recipe.with_starts(starts).draft.moved_to(folder)
    if recipe.imported:
        return recipe_text(draft.to_dict())
    if result.tried:
        draft = draft.with_settings(tried=tried_table(result.tried))
    comments = {(): _HEAD, **_REASONS}
    for number, data in enumerate(recipe.data):
        reasons = _OF_DATA | {"statistic": _STATISTICS[data.statistic]}
        comments |= {("data", number, key): text for key, text in reasons.items()}
    for record in result.tried:
        place = Place(record["epoch"], record["name"])
        if record["kept"] and place in draft.components:
            title = record["title"]
            if record["empirical"]:
                title += " (empirical)"
            comments[draft.table_path(place)] = f"{title}: lowered the cost by {record['gain']:.0f}"
    return recipe_text(draft.to_dict(), comments)
