"""Stage 1, the recipe: what the user asks for, checked."""

from bwcone.fitting.recipe.reader import Recipe, load_recipe

__all__ = ["Recipe", "load_recipe"]
