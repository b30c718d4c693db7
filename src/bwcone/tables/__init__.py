"""OGIP table models with a measured error, for programs that have no bwcone."""

from bwcone.tables.accuracy import Accuracy
from bwcone.tables.build import TableReport, build_table
from bwcone.tables.recipe import TableRecipe, load_table_recipe

__all__ = ["Accuracy", "TableRecipe", "TableReport", "build_table", "load_table_recipe"]
