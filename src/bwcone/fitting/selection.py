"""Which components the data demand: each candidate is tried, and the best is kept, until none is.

A candidate's gain is the fall in the cost, with every parameter refitted.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import BwconeError
from bwcone.fitting.findings.review import SIMILAR
from bwcone.fitting.likelihood.objective import Objective, squares
from bwcone.fitting.recipe.candidates import Candidate, Content, candidates
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.variables import Values
from bwcone.fitting.result import Tried
from bwcone.fitting.run import Fit
from bwcone.fitting.sampling.posterior import Posterior
from bwcone.fitting.sampling.starts import find_starts
from bwcone.fitting.search.multistart import search
from bwcone.fitting.search.optimise import derivatives, descend
from bwcone.support.workers import progress_bar, workers

#: The gain that keeps a candidate. `scripts/measure/selection.py` shows how often noise reaches it.
THRESHOLD = 18.0
#: The starts of the search that follows each new component, which may call for another column
_STARTS = 4


class Outcome(NamedTuple):
    """A model's best fit."""

    cost: float
    statistic: float
    values: Values


class Selection(NamedTuple):
    """The components that were kept, the fit with them, and a record of all that were tried."""

    kept: list[Candidate]
    values: Values
    tried: list[Tried]


def with_all(content: Content, kept: Sequence[Candidate]) -> Content:
    """Return a recipe with the components `kept`."""
    for candidate in kept:
        content = candidate.added_to(content)
    return content


def select(session: Fit) -> Selection:
    """Return what the data of a fit demand beside its model."""
    plain, progress = session.recipe.content, session.progress

    def make(content: Content) -> Fit:
        return Fit(Recipe(content, session.recipe.data_dir), datasets=session.datasets)

    best = _outcome(session.objective, session.best.point)
    low, high = (
        min(d.observation.band[0] for d in session.datasets),
        max(d.observation.band[1] for d in session.datasets),
    )
    kept: list[Candidate] = []
    #: For each kept one, the others that the data demanded at the same step
    rivals: dict[str, list[Candidate]] = {}
    equals: dict[str, list[str]] = {}
    searched_widely = False
    #: The best fit so far with each set of components
    known, records = {frozenset[str](): best}, {}
    with progress_bar(progress, "trying components", 0, unit="fit") as bar:
        while offered := candidates(with_all(plain, kept), low, high, best.values):
            trials = {}
            for candidate in offered:
                try:
                    trials[candidate.name] = (
                        make(with_all(plain, [*kept, candidate])).objective,
                        candidate,
                    )
                except BwconeError as error:
                    records[candidate.name] = _record(candidate, 0.0, False, f"not tried: {error}")
            bar.total += len(trials)
            found = {}
            with workers(trials, session.jobs, session.executor) as run:
                for name, outcome in zip(
                    trials, run(_try, [(name, best) for name in trials]), strict=True
                ):
                    found[name] = outcome
                    records[name] = _judged(trials[name][1], best, outcome, False)
                    bar.update()
            if not (demanded := [name for name in found if _is_demanded(best, found[name])]):
                break
            if not searched_widely:
                # A component may only be making up for a column that the search has missed.
                searched_widely, before = True, best
                known[_names(kept)] = best = _searched_widely(session, best)
                if best.cost < before.cost - 1:
                    continue
            objective, chosen = trials[name := min(demanded, key=lambda name: found[name].cost)]
            kept.append(chosen)
            rivals[name] = [trials[n][1] for n in sorted(demanded, key=lambda n: found[n].cost)[1:]]
            close = (c for c in rivals[name] if found[c.name].cost < found[name].cost + SIMILAR)
            equals[name] = [c.name for c in close]
            # Those that it shuts out keep the gain that they had before it.
            still = _names(candidates(with_all(plain, kept), low, high, found[name].values))
            for other in found.keys() - still - {name}:
                records[other]["note"] = f"tried before {chosen.title}, which takes its place"
            with workers(objective, session.jobs, session.executor) as run:
                hints = [_point(objective, found[name].values)]
                lowest = search(objective, run, _STARTS, len(kept), False, hints)[0].minimum
            known[_names(kept)] = best = _outcome(objective, lowest.point)

    # A later component may do an earlier one's work, or may have led to a better column.
    while kept:
        without = {c.name: _without(plain, make, kept, c, best, known) for c in kept}
        records |= {c.name: _judged(c, without[c.name], best, True) for c in kept}
        swaps = [
            (
                _try(
                    {r.name: (make(with_all(plain, [*rest, r])).objective, r)},
                    (r.name, without[c.name]),
                ),
                c,
                r,
            )
            for c in kept[:-1]
            for rest in [[other for other in kept if other is not c]]
            for r in rivals.pop(c.name, [])[:2]
            if r.name in _names(candidates(with_all(plain, rest), low, high, best.values))
        ]
        if swaps and (swap := min(swaps, key=lambda swap: swap[0].cost))[0].cost < best.cost - 1:
            best, out, better = swap
            records[out.name] |= {"kept": False, "note": f"{better.title} does its work better"}
            kept = [better if c is out else c for c in kept]
            continue
        if not (idle := [c for c in kept if not _is_demanded(without[c.name], best)]):
            break
        weakest = min(idle, key=lambda c: without[c.name].cost)
        records[weakest.name] = _judged(weakest, without[weakest.name], best, False)
        kept, best = [c for c in kept if c is not weakest], without[weakest.name]
    for name in _names(kept):
        if titles := [records[n]["title"] for n in equals.get(name, []) if not records[n]["kept"]]:
            records[name]["note"] = f"{' or '.join(titles)} would do about as well"
    return Selection(
        kept, best.values, sorted(records.values(), key=lambda r: (not r["kept"], -r["gain"]))
    )


def _searched_widely(session: Fit, best: Outcome) -> Outcome:
    """Descend from all over the prior, and from the best fit with its iron line begun anew."""
    objective, space, target = session.objective, session.space, Posterior(session.objective)
    with workers(target, session.jobs, session.executor) as run:
        z = find_starts(target, run, [], session.recipe.seed, False)
    hints = sorted(space.free_coordinates(target.prior.values(z)), key=objective.cost)[:3]
    iron = {name: space.start[name] for name in ("E_K", "sigma_K", "d_K") if name in space.names}
    hints += [_point(objective, best.values | iron), _point(objective, best.values)]
    with workers(objective, session.jobs, session.executor) as run:
        return _outcome(
            objective, search(objective, run, _STARTS, 0, False, hints)[0].minimum.point
        )


def _names(kept: Sequence[Candidate]) -> frozenset[str]:
    return frozenset(candidate.name for candidate in kept)


def _point(objective: Objective, values: Values) -> Floats:
    return objective.space.coordinates(objective.space.start | values)


def _outcome(objective: Objective, point: Floats) -> Outcome:
    residuals = objective.residuals(point[None])[0]
    return Outcome(
        squares(residuals), squares(residuals[: objective.bins]), objective.values(point)
    )


def _is_demanded(without: Outcome, with_it: Outcome) -> bool:
    """Return whether the gain is enough, and at least half of that is the data's."""
    gains = without.cost - with_it.cost, 2 * (without.statistic - with_it.statistic)
    return min(gains) > THRESHOLD


def _judged(candidate: Candidate, without: Outcome, with_it: Outcome, kept: bool) -> Tried:
    gain = max(without.cost - with_it.cost, 0.0)
    eases = gain > THRESHOLD and not _is_demanded(without, with_it)
    return _record(candidate, gain, kept, "it eases the priors, and not the statistic" * eases)


def _record(candidate: Candidate, gain: float, kept: bool, note: str) -> Tried:
    return Tried(
        name=candidate.name, title=candidate.title, epoch="", gain=gain, threshold=THRESHOLD,
        kept=kept, empirical=candidate.empirical, note=note,
    )  # fmt: skip


def _without(
    plain: Content,
    make: Callable[[Content], Fit],
    kept: list[Candidate],
    dropped: Candidate,
    best: Outcome,
    known: dict[frozenset[str], Outcome],
) -> Outcome:
    others = [candidate for candidate in kept if candidate is not dropped]
    objective = make(with_all(plain, others)).objective
    with workers(objective, 1):
        found = descend(objective, _point(objective, best.values), 40, tolerance=0.1)
    outcomes = [_outcome(objective, found.point), *filter(None, [known.get(_names(others))])]
    return min(outcomes, key=lambda outcome: outcome.cost)


def _try(trials: dict[str, tuple[Objective, Candidate]], task: tuple[str, Outcome]) -> Outcome:
    """Descend from the likeliest of a candidate's shapes, and from another if that is worth it."""
    (objective, candidate), base = trials[task[0]], task[1]
    strength = f"{candidate.name}.{candidate.strength}"
    outcomes = [base._replace(values=objective.space.start | base.values | {strength: 0.0})]
    starts = scan(objective, candidate, base.values)
    for number, (hope, point) in enumerate(starts[:2]):
        if not number or (hope > THRESHOLD / 3 and hope > starts[0][0] / 2):
            outcomes.append(_outcome(objective, descend(objective, point, 25, tolerance=0.2).point))
    return min(outcomes, key=lambda outcome: outcome.cost)


def scan(objective: Objective, candidate: Candidate, values: Values) -> list[tuple[float, Floats]]:
    """Return the gain and the start of each shape, the best first, if the model were linear."""
    space, strength = (
        objective.space,
        objective.space.variables[f"{candidate.name}.{candidate.strength}"],
    )
    faint, shapes = strength.value / 10, candidate.grid()
    none = _point(objective, values | {strength.name: 0.0})
    rows = objective.residuals(
        np.array(
            [
                none,
                *(_point(objective, values | shape | {strength.name: faint}) for shape in shapes),
            ]
        )
    )
    # Take out what the other parameters could do, in steps that are not long.
    slopes = derivatives(objective.residuals, none, space.low, space.high)
    slopes[:, space.names.index(strength.name)] = 0
    inverse = np.linalg.inv(slopes.T @ slopes + np.eye(len(none)))
    found = []
    for shape, effect in zip(shapes, np.nan_to_num(rows[1:] - rows[0]) / faint, strict=True):
        moves = inverse @ (effect @ slopes)
        own = effect - slopes @ moves
        size = np.clip(-(own @ rows[0]) / (own @ effect + 1e-300), faint / 10, strength.maximum / 2)
        starts = [_point(objective, values | shape | {strength.name: x}) for x in (size, size / 5)]
        starts.append(np.clip(starts[0] - size * moves, space.low, space.high))
        found.append((float(-size * (2 * own @ rows[0] + size * own @ effect)), starts))
    found.sort(key=lambda pair: -pair[0])
    return [(hope, min(starts, key=objective.cost)) for hope, starts in found[:2]]
