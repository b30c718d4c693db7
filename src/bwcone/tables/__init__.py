"""OGIP table models with a measured error, for programs that have no bwcone."""

from bwcone.tables.accuracy import Accuracy, Errors
from bwcone.tables.build import TableReport, build_table, build_table_from_fit, forecast_table
from bwcone.tables.forecast import Forecast
from bwcone.tables.general import build_general
from bwcone.tables.recipe import TableRecipe, load_table_recipe

__all__ = [
    "Accuracy",
    "Errors",
    "Forecast",
    "TableRecipe",
    "TableReport",
    "build_general",
    "build_table",
    "build_table_from_fit",
    "forecast_table",
    "load_table_recipe",
]
