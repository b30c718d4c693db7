"""Finding the data of a stored result again."""

from pathlib import Path

from bwcone.errors import InputError
from bwcone.fitting.data.spectra.dataset import Dataset, load_datasets
from bwcone.fitting.likelihood.load import load_terms
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import FitResult
from bwcone.support.files import PathLike


def reopened(result: FitResult, data_dir: PathLike | None) -> tuple[Recipe, list[Dataset]]:
    """Return a result's recipe and its data: from `data_dir`, or else from where they may be."""
    usual = (result.data_dir, result.folder, result.folder and Path(result.folder).parent, ".")
    problems = []
    for folder in [data_dir] if data_dir else dict.fromkeys(filter(None, usual)):
        try:
            recipe = Recipe(_moved(result, data_dir), Path(folder), "the stored fit's recipe")
            datasets = load_datasets(recipe)
            load_terms(recipe, datasets)
            return recipe, datasets
        except InputError as error:
            problems.append(error)
    raise InputError(
        f"the stored fit's data cannot be read: {problems[0]}. If they have moved, give their "
        "folder with --data-dir, or in Python with data_dir=FOLDER"
    )


def _moved(result: FitResult, data_dir: PathLike | None) -> dict:
    """Return the recipe, with `data_dir` in place of the folder of each absolute path of data."""

    def moved(value: object) -> object:
        if data_dir and isinstance(value, str) and Path(value).is_absolute():
            name = Path(value).name
            return name if (Path(data_dir) / name).exists() else value
        return value

    def table(content: object) -> object:
        if isinstance(content, list):
            return list(map(table, content))
        return {k: moved(v) for k, v in content.items()} if isinstance(content, dict) else content

    return {
        k: table(v) if k.lower() in ("data", "profile") else v for k, v in result.recipe.items()
    }
