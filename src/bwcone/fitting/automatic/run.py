"""The fit of spectra that come with no recipe, and the recipe that it leaves for the user."""

import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from bwcone.constants import CYCLOTRON_KEV
from bwcone.errors import InputError
from bwcone.fitting.automatic.observations import not_simultaneous, read_observations
from bwcone.fitting.automatic.plain import (
    FIELDS,
    SPECTRA,
    WHERE,
    field_range,
    plain_draft,
    plain_recipe,
)
from bwcone.fitting.automatic.selection import Selection, select, with_all
from bwcone.fitting.data.spectra.dataset import Dataset, load_datasets
from bwcone.fitting.model.entries import free
from bwcone.fitting.model.priors import Range
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.balance import balance_table
from bwcone.fitting.recipe.draft import Draft
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import FitResult
from bwcone.fitting.run import Fit
from bwcone.fitting.search.by_epoch import joined
from bwcone.support.arguments import FLAG, NUMBER, TEXT, WORK, checked, either, list_of
from bwcone.support.files import PathLike
from bwcone.support.workers import progress_bar, workers

#: What epochs share: the distance, the star's field, the iron line's shape, and TBabs
_SHARED = ("D", "B", "E_K", "sigma_K", "tbabs.nH")
_FREE_BY_DEFAULT = ("alpha", "xi", "psi", "theta1", "Te")


@checked(
    spectra=SPECTRA,
    distance=NUMBER,
    cyclotron=NUMBER,
    epochs=either("True, False or a list of names", FLAG, list_of("", TEXT)),
    plain=FLAG,
    **WORK,
)
def first_fit(
    spectra: PathLike | Sequence[PathLike],
    distance: float,
    *,
    cyclotron: float | None = None,
    epochs: bool | Sequence[str] = False,
    plain: bool = False,
    jobs: int | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    **data_keys: Any,
) -> Fit:
    """Fit the model of `quick_recipe`, and add the further components that the data need.

    Parameters
    ----------
    spectra, distance, cyclotron, **data_keys
        As for `quick_recipe`.
    epochs : bool or sequence of str
        Whether the spectra show several states of the star. Spectra that different detectors took
        at the same time are then one epoch. You can also give each spectrum's epoch by name.
    plain : bool
        If true, no further components are tried.
    jobs, progress, executor
        As for `Fit`.

    Returns
    -------
    Fit
        The fit after its search. Its recipe starts at the best fit, and its result lists the
        components that were tried.
    """
    observations = read_observations(spectra, data_keys, epochs)
    datasets = observations.datasets

    def fit_of(recipe: Recipe) -> Fit:
        session = Fit(recipe, jobs=jobs, progress=progress, executor=executor, datasets=datasets)
        session.notices += observations.notices
        return session

    groups = observations.by_epoch()
    recipes = {
        name: plain_recipe(g.tables, g.datasets, distance, cyclotron) for name, g in groups.items()
    }
    if len(groups) == 1:
        (recipe,) = recipes.values()
        session = _fit_one_epoch(fit_of, recipe, plain)
        if not epochs:
            session.notices += not_simultaneous(datasets)
        return session

    def select_each(names: Sequence[str]) -> dict[str, Selection]:
        states = [(recipes[name], groups[name].datasets) for name in names]
        selections = {}
        with (
            workers(states, jobs, executor) as run,
            progress_bar(progress, "each epoch alone", len(states)) as bar,
        ):
            tasks = [(number, plain) for number in range(len(states))]
            for name, selection in zip(names, run(_select_alone, tasks), strict=True):
                selections[name] = selection
                bar.update()
        return selections

    selections = select_each(list(groups))
    draft = plain_draft(observations.tables, distance, cyclotron)
    fundamental = None if cyclotron else _fundamental_of(selections.values())
    if fundamental:
        # The epochs share B, but a faint one may have shown only a harmonic.
        low, high = field_range(fundamental)
        astray = [name for name, own in selections.items() if not low < own.values["B"] < high]
        for name in astray:
            group = groups[name]
            recipes[name] = plain_recipe(group.tables, group.datasets, distance, fundamental)
        if astray:
            selections |= select_each(astray)
        draft = draft.with_priors({"B": (Range(max(low, FIELDS[0]), min(high, FIELDS[1])),)})
    return _fit_epochs(fit_of, _joint_recipe(draft, recipes, selections), selections)


def _fundamental_of(selections: Iterable[Selection]) -> float | None:
    """Return the energy of the fundamental in keV, if any epoch shows it with a harmonic."""
    fields = [own.values["B"] for own in selections if any(c.multiple for c in own.kept)]
    return CYCLOTRON_KEV * statistics.median_low(fields) if fields else None


def _for_selection(recipe: Recipe, plain: bool) -> Recipe:
    """Return the recipe from which components are chosen, or with `plain` the final one."""
    if plain:
        return recipe
    # A model that still lacks components fits badly. Its search gets stuck less often if it may
    # pass through slow columns, so only the final fit has the relative balance.
    balance = {**recipe.draft.momentum[""], "relative": False}
    return Recipe.of(recipe.draft.with_momentum_balance(balance))


def _selected(session: Fit, plain: bool) -> Selection:
    return Selection([], session.values, []) if plain else select(session)


def _select_alone(states: list[tuple[Recipe, list[Dataset]]], task: tuple[int, bool]) -> Selection:
    number, plain = task
    recipe, datasets = states[number]
    return _selected(Fit(_for_selection(recipe, plain), datasets=datasets, jobs=1), plain)


def _fit_one_epoch(fit_of: Callable[[Recipe], Fit], recipe: Recipe, plain: bool) -> Fit:
    first = fit_of(_for_selection(recipe, plain))
    selection = _selected(first, plain)
    chosen = with_all(recipe, selection.kept, selection.field)
    session = fit_of(chosen.with_starts(selection.values))
    session.tried = selection.tried
    if plain:
        session.start_from(first)
    elif selection.kept:
        session.search([selection.values])
    else:
        session.refine_from(first, selection.values)
    return session


def _fit_epochs(
    fit_of: Callable[[Recipe], Fit], recipe: Recipe, selections: Mapping[str, Selection]
) -> Fit:
    joint = fit_of(recipe)
    own_fits: list[Values] = [
        {epoch.names.get(name, name): x for name, x in selection.values.items()}
        for epoch, selection in zip(recipe.epochs, selections.values(), strict=True)
    ]
    joint.search([joint.space.values(point) for point in joined(joint.objective, own_fits)])
    session = fit_of(recipe.with_starts(joint.values))
    session.start_from(joint)
    for name, selection in selections.items():
        session.tried += [{**record, "epoch": name} for record in selection.tried]
    return session


def _joint_recipe(
    draft: Draft, recipes: Mapping[str, Recipe], selections: Mapping[str, Selection]
) -> Recipe:
    """Return the recipe of all epochs. Each has its own column, line strengths and components."""
    shocks = {name: recipe.draft.momentum[""]["shock"] for name, recipe in recipes.items()}
    shared_shock = all(shocks.values())
    draft = draft.with_parameters({"Mdot": free()})
    draft = draft.with_momentum_balance(balance_table(shared_shock))
    draft = draft.with_per_epoch(n for n in (*_FREE_BY_DEFAULT, *draft.entries) if n not in _SHARED)
    for name, selection in selections.items():
        for candidate in selection.kept:
            draft = candidate.added_to(draft, name)
        if shocks[name] != shared_shock:
            draft = draft.with_momentum_balance(balance_table(shocks[name]), name)
    return Recipe.of(draft)


def resumed_recipe(
    result: FitResult,
    spectra: PathLike | Sequence[PathLike],
    distance: float,
    *,
    cyclotron: float | None = None,
    epochs: bool = False,
    plain: bool = False,
    **data_keys: Any,
) -> Recipe:
    """Return the recipe of an earlier first fit, if these arguments ask for the same fit."""
    observations = read_observations(spectra, data_keys, epochs)
    stored = Recipe(result.recipe, where=WHERE)
    wanted = Recipe.of(plain_draft(observations.as_one_epoch().tables, distance, cyclotron))
    is_same = (
        result.has_column
        and _column_choices(wanted) == _column_choices(stored)
        and _data_choices(observations.datasets) == _data_choices(load_datasets(stored))
    )
    if not is_same or (plain and result.tried):
        raise InputError(
            "the saved result is of other data or another model, so it cannot be resumed: give the "
            "same spectra and options, or its recipe.toml"
        )
    return stored


def _column_choices(recipe: Recipe) -> list[object]:
    """Return what the distance and the cyclotron energy of a first fit have decided."""
    by_name = {variable.name: variable for variable in recipe.variables}
    distance, field, line = (by_name[recipe.epochs[0].names[name]] for name in ("D", "B", "d_c"))
    # These are the bounds as written. A series of lines narrows them further, by a prior.
    return [distance.value, recipe.draft.entries[field.name].bounds, line.free]


def _data_choices(datasets: Sequence[Dataset]) -> list[object]:
    return [(d.recipe.epoch, d.binned.net.tolist(), d.binned.matrix.sum()) for d in datasets]
