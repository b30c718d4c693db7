"""From OGIP files to a fit. Needs the `fit` extra."""

from bwcone.fitting.automatic.plain import quick_recipe
from bwcone.fitting.automatic.run import first_fit
from bwcone.fitting.checks.outcomes import Contour, GoodnessOfFit, Plan, Significance, load_check
from bwcone.fitting.comparison.outcome import Comparison, load_comparison
from bwcone.fitting.comparison.run import compare
from bwcone.fitting.load import load_recipe
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import FitResult, load_result
from bwcone.fitting.run import Fit, fit

__all__ = [
    "Comparison",
    "Contour",
    "Fit",
    "FitResult",
    "GoodnessOfFit",
    "Plan",
    "Recipe",
    "Significance",
    "compare",
    "first_fit",
    "fit",
    "load_check",
    "load_comparison",
    "load_recipe",
    "load_result",
    "quick_recipe",
]
