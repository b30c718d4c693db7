"""What a worker does for one variant."""

from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from scipy import sparse

from bwcone.errors import InputError
from bwcone.fitting.automatic.attempts import scan
from bwcone.fitting.automatic.candidates import Candidate
from bwcone.fitting.comparison.continua import usual_norms
from bwcone.fitting.comparison.priors import missing_priors
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.model.priors import written_priors
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit

#: The base's data, and those of any variant that changes them
Data = list[list[Dataset]]


class Task(NamedTuple):
    """A recipe to be fitted, and the number of its `Data`."""

    recipe: Recipe
    data: int
    hints: list[Values]
    #: The component that it adds to the fit in `hints`
    candidate: Candidate | None = None
    jobs: int = 1
    #: Where a chain is kept, if the worker can see that folder
    chain: Path | None = None
    #: A stored result of this variant, perhaps from another release, which may save the search
    earlier: FitResult | None = None


class Fitted(NamedTuple):
    """A variant's result, and the priors that were added to compute its evidence."""

    result: FitResult
    added_priors: dict[str, Any]


def without_matrix(dataset: Dataset) -> Dataset:
    """Return data that can be sent: the bins' response is all that a fit needs, and far smaller."""
    slim = copy(dataset)
    response = dataset.observation.response
    empty = replace(response, matrix=sparse.csr_array(response.matrix.shape), coarse=())
    slim.observation = replace(dataset.observation, response=empty)
    return slim


def best_fit(data: Data, task: Task) -> Fitted:
    """Search for a variant's best fit."""
    session = Fit(task.recipe, jobs=task.jobs, datasets=data[task.data])
    if not _restored(session, task.earlier):
        session.search(_with_candidate(session, task) if task.candidate else task.hints)
    if task.recipe.intervals:
        session.find_intervals()
    return Fitted(session.result(), {})


def _restored(session: Fit, earlier: FitResult | None) -> bool:
    """Take the minima of a stored result, and return whether it was of this fit."""
    if earlier is None:
        return False
    try:
        session.restore(earlier)
    except InputError:
        return False
    return True


def _with_candidate(session: Fit, task: Task) -> list[Values]:
    """Return the base's fit with none of the new component, and with its likeliest shapes."""
    (values,) = task.hints
    candidate = task.candidate
    space = session.space
    assert candidate
    strength = candidate.own(candidate.strength)
    strengths = [epoch.names[strength] for epoch in task.recipe.epochs]
    none = {name: 0.0 for name in strengths if name not in values}
    if strength in space.names:
        shapes = [space.values(point) for _, point in scan(session.objective, candidate, values)]
    else:
        points = [space.coordinates(space.start | values | shape) for shape in candidate.grid()]
        shapes = [space.values(min(points, key=session.objective.cost))]
    return [values | none, *shapes]


def posterior(data: Data, task: Task) -> Fitted:
    """Sample a variant from its best fit, under proper priors, and find its evidence."""
    datasets = data[task.data]
    norms = usual_norms(task.recipe, [dataset.binned for dataset in datasets])
    added = missing_priors(task.recipe, Fit(task.recipe, datasets=datasets).space.free, norms)
    # With those priors none of XSPEC's wide limits is left, which `imported` would refuse.
    settings = {"posterior": {"evidence": True}, "search": {"starts": 1}, "imported": None}
    recipe = Recipe.of(task.recipe.draft.with_priors(added).with_settings(**settings))
    session = Fit(recipe, jobs=task.jobs, datasets=datasets)
    session.search(task.hints)
    session.sample(task.chain if task.chain and task.chain.parent.is_dir() else None)
    session.evidence()
    result = session.result()
    if "chain" in result.verdict["reasons"]:
        raise InputError("its chain has not converged")
    written = {str(name): written_priors(priors) for name, priors in added.items()}
    return Fitted(result, written)
