"""Chooses the components that the data need: all candidates are tried, and the best one is kept.

That is repeated until no candidate is needed. A candidate's gain is the fall in the cost, with
every parameter refitted.

The column's own feature first takes the strongest cyclotron line, which may be a harmonic. So a
line at half its energy is tried too. If that is needed, it becomes the column's feature, even if
the column then fits worse: the lines decide the field, and the continuum does not.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bwcone.errors import BwconeError
from bwcone.fitting.automatic import series
from bwcone.fitting.automatic.attempts import (
    STARTS,
    THRESHOLD,
    Outcome,
    outcome_at,
    point_of,
    refit,
    try_beside,
    try_with_new_column,
)
from bwcone.fitting.automatic.candidates import Candidate, candidates, lower_line, shows_line
from bwcone.fitting.automatic.plain import field_range
from bwcone.fitting.findings.review import SIMILAR
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.model.column import CYCLOTRON_LINE
from bwcone.fitting.model.priors import Range
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import Tried
from bwcone.fitting.run import Fit
from bwcone.fitting.sampling.hints import wide_hints
from bwcone.fitting.search.multistart import search
from bwcone.support.workers import progress_bar, workers

#: The starts after a change to the series, which moves the column's cyclotron emission
_SERIES_STARTS = 9
#: The most times that components are added and then checked
_PASSES = 3
#: The name of the line that is tried at half the energy of the column's feature
_LOWER = "fundamental"

_Task = tuple[Objective, Candidate, Outcome]


class Selection(NamedTuple):
    """The components that were kept, the fit with them, and a record of all that were tried."""

    kept: list[Candidate]
    values: Values
    tried: list[Tried]
    #: What keeps `B` on the fundamental, if the column would rather take a harmonic
    field: Range | None = None


def with_all(recipe: Recipe, kept: Sequence[Candidate], field: Range | None = None) -> Recipe:
    """Return a recipe with the components `kept`, and with `B` within the range `field`."""
    draft = recipe.draft
    if field:
        draft = draft.with_priors({"B": (field,)})
    for candidate in kept:
        draft = candidate.added_to(draft)
    return Recipe.of(draft)


def select(session: Fit) -> Selection:
    """Return what the data of a fit need beside its model."""
    steps = _Stepwise(session)
    with progress_bar(session.progress, "trying components", 0, unit="fit") as bar:
        steps.settle(bar)
        if steps.drop_fundamental(bar):
            steps.settle(bar)
    return steps.selection()


class _Stepwise:
    """The components that are `kept` so far, and the `best` fit with them."""

    def __init__(self, session: Fit) -> None:
        self._session = session
        self._searched_widely = False
        bands = np.array([dataset.observation.band for dataset in session.datasets])
        self._band = float(bands.min()), float(bands.max())
        self.kept: list[Candidate] = []
        self.best = outcome_at(session.objective, session.best.point)
        #: The best fit so far with each set of components
        self._known = {_names([]): self.best}
        #: As in `Selection`
        self._field: Range | None = None
        #: The best fit before the column's feature moved to a lower line
        self._before_moving: Outcome | None = None
        self._was_series_refuted = False
        #: What the report says of a kept component, by name
        self._notes: dict[str, str] = {}
        self._records: dict[str, Tried] = {}
        #: For each kept one, the others that were needed at its step, and those about as good
        self._rivals: dict[str, list[str]] = {}
        self._equals: dict[str, list[str]] = {}

    def _recipe(self, kept: Sequence[Candidate]) -> Recipe:
        return with_all(self._session.recipe, kept, self._field)

    def _objective_of(self, recipe: Recipe) -> Objective:
        return Fit(recipe, datasets=self._session.datasets).objective

    def _objective(self, kept: Sequence[Candidate]) -> Objective:
        return self._objective_of(self._recipe(kept))

    def _offered(self, kept: Sequence[Candidate], values: Values) -> list[Candidate]:
        return candidates(self._recipe(kept), *self._band, values)

    def _allows(self, field: float) -> bool:
        """Return whether `B` may take this value."""
        B = self._session.space.variables["B"]
        return B.free and B.minimum < field < B.maximum

    def _search(self, objective: Objective, starts: int, hint: Values) -> None:
        """Search for the column again, since other components may call for another one."""
        with workers(objective, self._session.jobs, self._session.executor) as run:
            hints = [point_of(objective, hint)]
            lowest = search(objective, run, starts, len(self.kept), False, hints)[0].minimum
        self._known[_names(self.kept)] = self.best = outcome_at(objective, lowest.point)

    def _search_new_series(self, values: Values) -> None:
        """Search after the lines have changed their roles. The earlier fits then mean nothing."""
        self._known = {}
        self._rivals = {}
        recipe = self._recipe(self.kept).with_starts(series.at_multiples(self.kept, values))
        self._search(self._objective_of(recipe), _SERIES_STARTS, values)

    def settle(self, bar: Any) -> None:
        """Add components while the data need any, and then check those that are kept."""
        for _ in range(_PASSES):
            while self.add_one(bar):
                pass
            added = self.kept
            while self.kept and self.review(bar):
                pass
            # A component that has gone may have hidden the need for another one.
            if self.kept is added:
                break

    def _each(self, function: Callable[..., Outcome], tasks: list[Any], bar: Any) -> list[Outcome]:
        bar.total += len(tasks)
        found = []
        with workers(tasks, self._session.jobs, self._session.executor) as run:
            for outcome in run(partial(_on_task, function), range(len(tasks))):
                found.append(outcome)
                bar.update()
        return found

    def _lowest(self, kept: Sequence[Candidate], outcome: Outcome) -> Outcome:
        """Note a fit with the components `kept`, and return the best so far with them."""
        key = _names(kept)
        self._known[key] = min(outcome, self._known.get(key, outcome), key=lambda o: o.cost)
        return self._known[key]

    def _starts(self) -> Iterator[tuple[Candidate, Values]]:
        """Yield each candidate with the values that it starts from. Some have several starts."""
        values = self.best.values
        offered = self._offered(self.kept, values)
        yield from ((candidate, values) for candidate in offered)
        if not {"B", "d_c"} <= set(self._session.space.names):
            return
        half = series.at_half(series.own_line(values))
        may_halve = self._allows(values["B"] / 2) and shows_line(half.energy, *self._band)
        if may_halve and series.may_be_harmonics(self.kept, values, half.energy):
            yield lower_line(2 * half.energy), values
        if any(candidate.multiple for candidate in self.kept):
            return
        if may_halve and not self._was_series_refuted:
            # The column's cyclotron emission can fill a fundamental, so that no dip is left.
            (*_, harmonic), start = series.as_harmonics(self.kept, values, half, self._band)
            yield harmonic, start
        for dip in (candidate for candidate in offered if candidate.name == "dip"):
            for start in series.beyond_the_dip(dip, values, self._band):
                if self._allows(start["B"]):
                    yield dip, start
        # The feature may have left the fundamental that the user gave, towards a deep harmonic.
        given = self._session.space.variables["B"]
        if not given.guessed and not 0.9 < values["B"] / given.value < 1.1:
            start = series.with_own_line(values, series.own_line(self._session.space.start))
            yield from ((c, start) for c in self._offered(self.kept, start) if c.multiple)

    def _tasks(self) -> list[_Task]:
        """Return each candidate with its model, and the fit that it starts from."""
        tasks = []
        for c, values in self._starts():
            start = self.best._replace(values=values)
            if values is not self.best.values:
                # The cost at another start is not known.
                start = start._replace(cost=np.inf)
            try:
                tasks.append((self._objective([*self.kept, c]), c, start))
            except BwconeError as error:
                self._records[c.name] = _record(c, 0.0, False, f"not tried: {error}")
        return tasks

    def add_one(self, bar: Any) -> bool:
        """Try each candidate and keep the best. Return whether the data needed any."""
        tasks: dict[str, _Task] = {}
        found: dict[str, Outcome] = {}
        each = self._tasks()
        outcomes = self._each(try_beside if self.kept else try_with_new_column, each, bar)
        for task, outcome in zip(each, outcomes, strict=True):
            name = task[1].name
            if name != _LOWER:
                outcome = self._lowest([*self.kept, task[1]], outcome)
            elif not self._is_fundamental(task[1], outcome):
                outcome = self.best
            if outcome.cost <= found.get(name, self.best).cost:
                tasks[name] = task
                found[name] = outcome
        self._records |= {n: _judged(tasks[n][1], self.best, found[n], False) for n in found}
        needed = [name for name in found if _is_needed(self.best, found[name])]
        if not needed:
            return False
        if not self._searched_widely:
            # A component may only be making up for a column that the search has missed.
            self._searched_widely = True
            before = self.best
            self._known[_names([])] = self.best = _searched_widely(self._session, before)
            if self.best.cost < before.cost - 1:
                return True
        name, *others = sorted(needed, key=lambda name: _merit(tasks[name][1], found[name]))
        objective, chosen, _ = tasks[name]
        if name == _LOWER:
            self._move_to_fundamental(chosen, found[name])
            return True
        self.kept.append(chosen)
        self._rivals[name] = others
        self._equals[name] = [n for n in others if found[n].cost < found[name].cost + SIMILAR]
        if chosen.multiple == 2:
            self._search_new_series(found[name].values)
        else:
            self._search(objective, STARTS, found[name].values)
        # The candidates that it excludes keep the gain that they had before it was added.
        for other in found.keys() - {candidate.name for candidate, _ in self._starts()} - {name}:
            self._records[other]["note"] = f"tried before {chosen.title}, which takes its place"
        return True

    def _is_fundamental(self, lower: Candidate, outcome: Outcome) -> bool:
        """Return whether the line `lower` has ended where it begins a series with the others."""
        energy = series.line_of(lower, outcome.values).energy
        return series.may_be_harmonics(self.kept, outcome.values, energy)

    def _move_to_fundamental(self, lower: Candidate, outcome: Outcome) -> None:
        """Make the line `lower` the column's feature, and all the lines above it harmonics."""
        line = series.line_of(lower, outcome.values)
        self._before_moving = self.best
        self.kept, start = series.as_harmonics(self.kept, outcome.values, line, self._band)
        B = self._session.space.variables["B"]
        self._field = Range(*map(B.clipped, field_range(line.energy)))
        self._forget_lines()
        gain = self._records.pop(_LOWER)["gain"]
        self._notes["harmonic"] = (
            f"the first line found; a line at half its energy gained {gain:.0f}, and gives B"
        )
        self._search_new_series(start)

    def _forget_lines(self) -> None:
        """Drop what is known of the harmonics, which were of another series."""
        self._records = {n: r for n, r in self._records.items() if not n.startswith("harmonic")}
        self._notes = {}

    def drop_fundamental(self, bar: Any) -> bool:
        """Move the column's feature up to the only harmonic, if the lower line is not needed.

        That line may only have made up for a component that was added later. Or the column may
        only have used its cyclotron emission to make a hump, and that is no evidence of a field.
        """
        harmonics = [candidate for candidate in self.kept if candidate.multiple]
        if [candidate.multiple for candidate in harmonics] != [2]:
            return False
        values = self.best.values
        start = series.with_own_line(values, series.line_of(harmonics[0], values))
        if not self._allows(start["B"]):
            return False
        rest = [candidate for candidate in self.kept if not candidate.multiple]
        objective = self._objective_of(with_all(self._session.recipe, rest))
        hints = [start, start | self._before_moving.values] if self._before_moving else [start]
        tasks = [(objective, self.best._replace(values=hint)) for hint in hints]
        single = min(self._each(refit, tasks, bar), key=lambda outcome: outcome.cost)
        if _is_needed(single, self.best) and self._is_feature_needed():
            return False
        self._was_series_refuted = True
        self.kept = rest
        self._field = None
        self._forget_lines()
        self._search_new_series(single.values)
        return True

    def _is_feature_needed(self) -> bool:
        """Return whether the data need the absorption of the column's own feature."""
        recipe = self._recipe(self.kept)
        fitted = recipe.variables_at(self.best.values)
        without = Recipe.of(recipe.draft.forget(CYCLOTRON_LINE.belongings, fitted))
        return _is_needed(refit(self._objective_of(without), self.best), self.best)

    def review(self, bar: Any) -> bool:
        """Swap or drop one that is kept, and return whether any was.

        A later component may fit the same feature as an earlier one, or may have led to a better
        column, so that the earlier one is no longer needed.
        """
        kept = self.kept
        best = self.best
        rest = {c.name: [other for other in kept if other is not c] for c in kept}
        refits = self._each(refit, [(self._objective(r), best) for r in rest.values()], bar)
        without = {n: self._lowest(rest[n], fit) for n, fit in zip(rest, refits, strict=True)}
        self._records |= {c.name: _judged(c, without[c.name], best, True) for c in kept}
        swaps = [
            (out, rival)
            for out in kept[:-1]
            for name in self._rivals.pop(out.name, [])[:2]
            for rival in self._offered(rest[out.name], best.values)
            if rival.name == name
        ]
        tasks = [(self._objective([*rest[out.name], r]), r, without[out.name]) for out, r in swaps]
        gains = [
            (_merit(out, best) - _merit(rival, found), out, rival, found)
            for (out, rival), found in zip(swaps, self._each(try_beside, tasks, bar), strict=True)
            if _is_needed(without[out.name], found)
        ]
        swap = max(gains, key=lambda swap: swap[0], default=None)
        idle = [c for c in kept if not _is_needed(without[c.name], best)]
        if swap and swap[0] > 1:
            _, out, better, lowest = swap
            note = f"{better.title} fits the same feature better"
            self._records[out.name] |= {"kept": False, "note": note}
            self.kept = [better if c is out else c for c in kept]
            self.best = lowest
        elif idle:
            weakest = min(idle, key=lambda c: without[c.name].cost)
            self._records[weakest.name] = _judged(weakest, without[weakest.name], best, False)
            self.kept = rest[weakest.name]
            self.best = without[weakest.name]
        return self.kept is not kept

    def selection(self) -> Selection:
        """Return the outcome, with the kept components first."""
        records = self._records
        for name in _names(self.kept):
            equals = [records[other] for other in self._equals.get(name, []) if other in records]
            equals = [record for record in equals if not record["kept"]]
            records[name]["equals"] = [record["name"] for record in equals]
            titles = [record["title"] for record in equals]
            if titles:
                records[name]["note"] = f"{' or '.join(titles)} would do about as well"
        for name in self._notes.keys() & _names(self.kept):
            records[name]["note"] = self._notes[name]
        tried = sorted(records.values(), key=lambda r: (not r["kept"], -r["gain"]))
        return Selection(self.kept, self.best.values, tried, self._field)


def _on_task(function: Callable[..., Outcome], tasks: list[Any], number: int) -> Outcome:
    return function(*tasks[number])


def _searched_widely(session: Fit, best: Outcome) -> Outcome:
    """Descend from all over the prior, and from the best fit with its iron line begun anew."""
    objective = session.objective
    space = session.space
    hints = wide_hints(objective, session.recipe.seed, session.jobs, session.executor)
    iron = {name: space.start[name] for name in ("E_K", "sigma_K", "d_K") if name in space.names}
    hints += [point_of(objective, best.values | iron), point_of(objective, best.values)]
    with workers(objective, session.jobs, session.executor) as run:
        return outcome_at(
            objective, search(objective, run, STARTS, 0, False, hints)[0].minimum.point
        )


def _names(kept: Sequence[Candidate]) -> frozenset[str]:
    return frozenset(candidate.name for candidate in kept)


def _merit(candidate: Candidate, outcome: Outcome) -> float:
    """Return the cost by which rivals are ranked. A doubtful one must be clearly better."""
    return outcome.cost + SIMILAR * candidate.is_doubtful(outcome.values)


def _is_needed(without: Outcome, with_it: Outcome) -> bool:
    """Return whether the cost falls by the threshold, and the statistic by half of that."""
    gains = without.cost - with_it.cost, 2 * (without.statistic - with_it.statistic)
    return min(gains) > THRESHOLD


def _judged(candidate: Candidate, without: Outcome, with_it: Outcome, kept: bool) -> Tried:
    gain = max(without.cost - with_it.cost, 0.0)
    note = ""
    if gain > THRESHOLD and not _is_needed(without, with_it):
        note = "most of the gain is in the prior penalty, not in the fit statistic"
    return _record(candidate, gain, kept, note)


def _record(candidate: Candidate, gain: float, kept: bool, note: str) -> Tried:
    return Tried(
        name=candidate.name, title=candidate.title, epoch="", gain=gain, threshold=THRESHOLD,
        kept=kept, empirical=candidate.empirical, note=note,
    )  # fmt: skip
