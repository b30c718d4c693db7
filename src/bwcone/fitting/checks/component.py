"""The component that `significance` tests, and the shapes that a search for it starts from."""

import math
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from bwcone.arrays import Floats
from bwcone.constants import CYCLOTRON_KEV
from bwcone.errors import InputError
from bwcone.fitting.data.spectra.binned import Binned
from bwcone.fitting.findings.detection import Part, parts_of
from bwcone.fitting.findings.estimates import moving_names
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.model.column import CYCLOTRON_LINE, OWN_LINES
from bwcone.fitting.model.component import Role
from bwcone.fitting.model.priors import Range
from bwcone.fitting.model.space import Space
from bwcone.fitting.model.variables import Values, Variable
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.fit_model import FitModel
from bwcone.fitting.search.optimise import derivatives
from bwcone.support.recipe import spelled

#: A line is looked for up to this factor beyond the band.
_BEYOND = 1.05
#: The widest line that a search starts from, as a share of its energy, and the factor between
#: one width and the next
_WIDEST = 0.25
_WIDTH_STEP = 3.0
#: The most energies for one width, and the most shapes of a component that is no line
_MOST_ENERGIES = 500
_MOST_SHAPES = 48
#: A coordinate has no effect if a step of 1 in it changes the data by less than this many σ.
_IDLE = 1e-2


class Tested(NamedTuple):
    """A component whose strength is free."""

    name: str
    part: Part
    epoch: Epoch
    #: For a line or an edge: the variables of its energy and its width, and the keV for 1 in the
    #: first. The column's cyclotron line has `B` in the place of an energy.
    energy: str | None
    width: str | None
    kev: float


def tested_component(objective: Objective, name: str) -> Tested:
    """Return the component that the user calls `name`."""
    parts = {".".join(filter(None, (p.epoch, p.component))): p for p in parts_of(objective)}
    if not parts:
        raise InputError("this fit has no line or other component whose strength is free")
    if name.lower() not in map(str.lower, parts):
        present = {own.lower() for epoch in objective.epochs for own in epoch.components}
        present |= {line.name for line in OWN_LINES if objective.model.has_column}
        choices = f"Choose from: {', '.join(parts)}"
        if any(part.component.lower() == name.lower() for part in parts.values()):
            raise InputError(f"each epoch has its own strength of {name}. {choices}")
        if name.lower() in present:
            raise InputError(
                f"{name} cannot be tested, because it has no free strength in this fit, or is the "
                f"only source of photons. {choices}"
            )
    name = spelled(name, parts, "component")
    part = parts[name]
    epoch = next(e for e in objective.epochs if e.spectra and part.strength in e.names.values())
    if part.component not in epoch.components:
        line = next(line for line in OWN_LINES if line.name == part.component)
        energy, width, _ = (epoch.names[local] for local in line.parameters)
        kev = CYCLOTRON_KEV if line is CYCLOTRON_LINE else 1.0
        return Tested(name, part, epoch, energy, width, kev)
    kind = epoch.components[part.component].type
    in_kev: list[str | None] = []
    # An edge has no known role.
    if kind.role is Role.LINE or (kind.role is Role.UNKNOWN and not kind.additive):
        own = zip(epoch.variables_of(part.component), kind.variables, strict=True)
        in_kev += [name for name, default in own if default.unit == "keV" and name != part.strength]
    in_kev += [None, None]
    return Tested(name, part, epoch, in_kev[0], in_kev[1], 1.0)


def without_strength_priors(
    objective: Objective, tested: Tested, values: Values, energies: tuple[float, float] | None
) -> Objective:
    """Return the fit in which a component's strength may be zero, and has no prior.

    A line is then free between any `energies`, in keV, with no prior on its energy either.
    """
    variables = dict(objective.space.variables)
    strength = variables[tested.part.strength]
    variables[strength.name] = replace(
        strength, minimum=min(strength.minimum, 0), stated_prior=None
    )
    rows = np.tile([values[name] for name in objective.space.names], (2, 1))
    rows[:, objective.space.names.index(strength.name)] = 0, 1e-3 * strength.typical
    names = moving_names(objective)
    with np.errstate(all="ignore"):
        without, with_it = objective.quantities(names, objective.predict(objective.table(rows)))
    sizes = {name for name, a, b in zip(names, without, with_it, strict=True) if a == 0 != b}
    # A maximum, such as that of a line's depth, says where the model makes sense, and stays.
    priors = [
        held
        for held in objective.model.derived_priors
        if held.name not in sizes or (isinstance(held.prior, Range) and held.prior.low == -math.inf)
    ]
    if energies:
        low, high = _band(objective, tested)
        if energies[1] <= low or high <= energies[0]:
            raise InputError(f"the energies must reach into the band, {low:.3g} to {high:.3g} keV")
        energy = _freed_energy(variables, tested, energies)
        variables[energy.name] = energy
        on_energy = _measures_of_energy(objective, tested)
        priors = [held for held in priors if held.name not in on_energy]
    parts = {field.name: getattr(objective.model, field.name) for field in fields(FitModel)}
    parts["derived_priors"] = tuple(priors)
    model = FitModel(**parts)
    exact = objective.terms[0].setting.exact
    return Objective(model, Space(variables.values()), objective.terms, objective.continuum, exact)


def _measures_of_energy(objective: Objective, tested: Tested) -> set[str]:
    """Return the derived quantities that say where a line is, such as a harmonic's ratio."""
    owner = objective.space.variables[str(tested.energy)].name.component
    names: set[str] = {tested.epoch.own("cyclotron_energy")} if tested.kev != 1 else set()
    for quantity in objective.derived.quantities.values():
        used = quantity.formula.names if quantity.formula else set()
        if tested.energy in used and tested.width not in used and quantity.name.component == owner:
            names.add(quantity.name)
    return names


def _freed_energy(
    variables: dict[str, Variable], tested: Tested, energies: tuple[float, float]
) -> Variable:
    if tested.energy is None:
        raise InputError(f"{tested.name} is not a line, so it has no energies to search")
    energy = variables[tested.energy]
    if energy.tie:
        raise InputError(
            f"{energy.name} is tied to other parameters, so it cannot be searched over other "
            "energies. Free it in the recipe, and fit again"
        )
    low, high = (end / tested.kev for end in energies)
    value = min(max(energy.value, low), high)
    return replace(energy, free=True, value=value, minimum=low, maximum=high, stated_prior=None)


class Shapes(NamedTuple):
    """Where a search for a component starts. It depends on the bounds, and not on the line."""

    #: The coordinates that are scanned, and a row of their values for each start. NaN leaves a
    #: coordinate where the fit without the component has it.
    scanned: list[int]
    rows: Floats
    #: For a line: the lowest and the highest energy that is scanned, in keV
    energies: list[float] | None


def shapes_to_scan(objective: Objective, tested: Tested, null: Floats) -> Shapes:
    """Return the shapes for a component. `null` is the best fit without it."""
    space = objective.space
    slopes = derivatives(objective.residuals, null, space.low, space.high)[: objective.bins]
    is_idle = dict(zip(space.names, np.linalg.norm(slopes, axis=0) < _IDLE, strict=True))

    def inputs(name: str | None) -> list[str]:
        """Return the free variables behind one, those without another effect first."""
        free = space.free_inputs(name) if name in space.variables else set()
        return sorted(free - {tested.part.strength}, key=lambda own: (not is_idle[own], own))

    if tested.energy is None:
        names = [own for name in tested.part.shape for own in inputs(name) if is_idle[own]]
        return _scattered(space, list(dict.fromkeys(names)))

    def moved(name: str, coordinates: Floats) -> Floats:
        """Return the table for other coordinates of one free variable."""
        points = np.tile(null, (len(coordinates), 1))
        points[:, space.names.index(name)] = coordinates
        return space.table(space.free_values(points))

    data = [objective.data[i] for i in tested.epoch.spectra]
    band = _band(objective, tested)
    at_null = space.values(null)
    places = np.array([math.nan])
    energies = np.array([tested.kev * at_null[tested.energy]])
    mover = inputs(tested.energy)[:1]
    if mover:
        i = space.names.index(mover[0])
        places = np.linspace(space.low[i], space.high[i], 20_000)
        table = moved(mover[0], places)
        energies = tested.kev * table[:, space.index[tested.energy]]
        seen = (band[0] <= energies) & (energies <= band[1]) & _is_allowed(objective, tested, table)
        if not seen.any():
            return Shapes([], np.empty((1, 0)), None)
        order = np.argsort(energies[seen])
        places = places[seen][order]
        energies = energies[seen][order]

    widener = [name for name in inputs(tested.width) if is_idle[name] and name == tested.width]
    widths = [at_null[tested.width] if tested.width else 0.0]
    if widener:
        finest = _resolution(data, energies[0]) / 2
        widths = _widths(space.variables[widener[0]], finest, _WIDEST * energies[-1])
    rows = []
    for width in widths:
        own = [space.coordinates(at_null | {n: width})[space.names.index(n)] for n in widener]
        chosen = np.interp(_steps(data, energies[0], energies[-1], width), energies, places)
        if mover and not is_idle[mover[0]]:
            chosen = np.append(math.nan, chosen)
        rows += [[*place, *own] for place in (chosen[:, None] if mover else [[]])]
    scanned = [space.names.index(name) for name in mover + widener]
    return Shapes(scanned, np.array(rows), [float(energies[0]), float(energies[-1])])


def _band(objective: Objective, tested: Tested) -> tuple[float, float]:
    """Return the energies in keV at which the spectra can show a line."""
    bands = np.array([objective.spectra[i].band for i in tested.epoch.spectra])
    return bands.min() / _BEYOND, bands.max() * _BEYOND


def _is_allowed(objective: Objective, tested: Tested, table: Floats) -> np.ndarray:
    """Return which rows keep a line within the ranges that the priors set on its energy."""
    allowed = np.ones(len(table), dtype=bool)
    measures = _measures_of_energy(objective, tested)
    for held in objective.derived_priors:
        is_formula = held.name in measures and objective.derived.quantities[held.name].formula
        if isinstance(held.prior, Range) and (is_formula or held.name == tested.energy):
            values = objective.derived([held.name], table, [])[:, 0]
            low, high = held.prior.ends
            allowed &= (low <= values) & (values <= high)
    return allowed


def _widths(variable: Variable, finest: float, widest: float) -> list[float]:
    low = variable.clipped(finest)
    high = max(variable.clipped(widest), low)
    count = 1 + math.ceil(math.log(high / low, _WIDTH_STEP) - 0.3)
    return np.geomspace(low, high, count).tolist()


def _steps(data: list[Binned], low: float, high: float, width: float) -> list[float]:
    """Return energies that are about one σ of the observed line apart."""
    steps = [low]
    least = math.log(high / low) / _MOST_ENERGIES
    while steps[-1] < high:
        energy = steps[-1]
        step = max(math.hypot(width, _resolution(data, energy)), least * energy)
        steps.append(min(energy + step, high))
    return steps


def _resolution(data: list[Binned], energy: float) -> float:
    """Return the σ in keV of a narrow line in the best spectrum, with that spectrum's bins."""
    sigmas = []
    for binned in data:
        widths = np.maximum(binned.high - binned.low, 1e-9)
        density = binned.line_at(energy) / widths
        if binned.low.min() <= energy <= binned.high.max() and density.max() > 0:
            sigmas.append(widths[density >= density.max() / 2].sum() / 2.355)
    return float(min(sigmas, default=0.02 * energy))


def _scattered(space: Space, names: list[str]) -> Shapes:
    """Return shapes that fill the bounds of the free variables `names` evenly."""
    if not names:
        return Shapes([], np.empty((1, 0)), None)
    shares = qmc.Halton(len(names), scramble=False).random(min(12 * len(names), _MOST_SHAPES) + 1)
    rows = np.tile([variable.value for variable in space.free], (len(shares) - 1, 1))
    scanned = [space.names.index(name) for name in names]
    for i, share in zip(scanned, shares[1:].T, strict=True):
        low = space.free[i].minimum
        high = space.free[i].maximum
        if low < 0:
            rows[:, i] = low + share * (high - low)
        else:
            # Hard limits often span many decades.
            low = max(low, 1e-4 * high)
            rows[:, i] = low * (high / low) ** share
    return Shapes(scanned, space.free_coordinates(rows)[:, scanned], None)
