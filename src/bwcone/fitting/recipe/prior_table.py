"""A recipe's `[priors]`: read, and given to the variables and derived quantities that it names."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bwcone.components.balance import EnergyBalance
from bwcone.errors import InputError
from bwcone.fitting.model.names import Name
from bwcone.fitting.model.priors import Flat, Gaussian, LogNormal, Normal, Prior, Priors, Range
from bwcone.fitting.model.series import ENERGY_RATIO, ratio_priors
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.recipe.balance import MomentumBalance
from bwcone.fitting.recipe.epochs import Epoch
from bwcone.fitting.recipe.quantities import Quantity
from bwcone.notices.recipe import RangeCut
from bwcone.support.recipe import Section, spelled

_SHAPES = ("normal", "lognormal", "uniform", "loguniform", "isotropic")
KEYS = (*_SHAPES, "range", "min", "max")
_FORMS = "{ normal = [mean, sigma] }, { lognormal = [median, factor] } or { range = [low, high] }"
#: How many σ from its centre a prior is followed
_REACH = 12.0


@dataclass(frozen=True)
class DerivedPrior:
    """A prior on a derived or tied quantity. It multiplies the free variables' own priors."""

    name: Name
    prior: Gaussian | Range | EnergyBalance | MomentumBalance


class PriorTable:
    """Gives the free `variables` their priors, and lists the priors on `derived` quantities.

    A prior under a local name applies to every epoch that has no prior under its own name. A
    harmonic whose `energy_ratio` has no prior gets the usual one.
    """

    def __init__(
        self,
        table: Section,
        variables: Sequence[Variable],
        quantities: Sequence[Quantity],
        epochs: Sequence[Epoch],
    ) -> None:
        by_name = {variable.name: variable for variable in variables}
        targets = {name: [name] for name in (*by_name, *(q.name for q in quantities))}
        in_epochs = [q.name for q in quantities] + [n for e in epochs for n in e.names.values()]
        for name in in_epochs:
            if name not in targets.setdefault(name.local, []):
                targets[name.local].append(name)
        #: The priors under the names that the user gave them
        self.written = _written(table, targets)
        self.derived: list[DerivedPrior] = []
        self.notices: list[RangeCut] = []
        for key, priors in self.written.items():
            names = [name for name in targets[key] if name == key or name not in self.written]
            moving = [name for name in names if name not in by_name or by_name[name].moves]
            if names and not moving:
                advice = f"free it, as in {key.parameter} = {{}}"
                raise table.error(key, f"is fixed, so its prior would do nothing: {advice}")
            try:
                for name in moving:
                    if name in by_name and by_name[name].free:
                        by_name[name] = _with_priors(by_name[name], priors, self.notices)
                    else:
                        self.derived += _on_derived(name, priors)
            except InputError as error:
                raise InputError(f"{table.where}: {error}") from None
        for epoch in epochs:
            for line, multiple in epoch.harmonics().items():
                name = Name(ENERGY_RATIO, line, epoch.name)
                if name not in self.written and name.local not in self.written:
                    self.derived += _on_derived(name, ratio_priors(multiple))
        self.variables = list(by_name.values())


def _written(table: Section, known: Collection[Name]) -> dict[Name, Priors]:
    priors: dict[Name, Priors] = {}
    for given, entry in _entries(table.content, "", {name.lower() for name in known}):
        try:
            name = spelled(given, known, "quantity")
        except InputError as error:
            raise InputError(f"{table.where}: {error}") from None
        if name in priors:
            raise table.error(given, "is given twice")
        if isinstance(entry, list | tuple | np.ndarray):
            entry = {"range": entry}
        elif isinstance(entry, str) and entry.lower() == "isotropic":
            entry = {"isotropic": True}
        if not isinstance(entry, Mapping) or not entry:
            raise table.error(given, f"must be {_FORMS}")
        section = Section(entry, f"{table.where} {given}", KEYS)
        priors[name] = (*_range(section), *_shape(section))
    return priors


def _entries(content: Mapping[str, Any], stem: str, known: set[str]) -> Iterator[tuple[str, Any]]:
    """Undo the nesting that TOML makes of a name like `tbabs.nH`."""
    for key, entry in content.items():
        name = f"{stem}{key}"
        if not isinstance(entry, Mapping) or not entry:
            yield name, entry
            continue
        # A spectrum may be called B, and then B.constant stands beside B's own prior.
        inner = {
            k: v
            for k, v in entry.items()
            if f"{name}.{k}".lower() in known
            or (name.lower() not in known and str(k).lower() not in KEYS)
        }
        yield from _entries(inner, f"{name}.", known)
        own = {k: v for k, v in entry.items() if k not in inner}
        if own:
            yield name, own


def _range(entry: Section) -> Iterator[Range]:
    ranges = [key for key in ("range", "uniform", "loguniform") if key in entry]
    ends = [key for key in ("min", "max") if key in entry]
    given = ranges + ends[:1]
    if len(given) > 1:
        raise entry.error(given[0], f"and {given[1]} exclude each other")
    if ranges:
        low, high = _pair(entry, ranges[0], "[low, high]")
    else:
        low = entry.number("min", least=-math.inf) if "min" in entry else -math.inf
        high = entry.number("max", least=-math.inf) if "max" in entry else math.inf
    if not low < high:
        raise InputError(f"{entry.where}: the range's low end must be below its high end")
    if "loguniform" in entry and low <= 0:
        raise entry.error("loguniform", "needs a low end above 0")
    if given:
        yield Range(low, high)


def _shape(entry: Section) -> Iterator[Flat | Gaussian]:
    shapes = [key for key in _SHAPES if key in entry]
    if len(shapes) > 1:
        raise entry.error(shapes[0], f"and {shapes[1]} exclude each other")
    if "normal" in entry:
        mean, sigma = _pair(entry, "normal", "[mean, sigma]")
        if not sigma > 1e-12 * abs(mean):
            raise entry.error("normal", "needs a sigma above zero; to fix a value, give a number")
        yield Normal(mean, sigma)
    elif "lognormal" in entry:
        median, factor = _pair(entry, "lognormal", "[median, factor]")
        if not (1e-100 < median < 1e100 and 1 + 1e-12 < factor < 1e6):
            raise entry.error("lognormal", "needs a median above 0, and a factor from 1 to 1e6")
        yield LogNormal(median, factor)
    elif "uniform" in entry or "loguniform" in entry:
        yield Flat("value" if "uniform" in entry else "log")
    elif entry.flag("isotropic"):
        yield Flat("cosine")


def _pair(entry: Section, key: str, form: str) -> tuple[float, float]:
    values = entry.content[key]
    if not isinstance(values, list | tuple | np.ndarray) or len(values) != 2:
        raise entry.error(key, f"must be two numbers, {form}")
    first, second = (
        Section({key: v}, entry.where).number(key, None, -1e200, 1e200) for v in values
    )
    return first, second


def _on_derived(name: Name, priors: Priors) -> Iterator[DerivedPrior]:
    for prior in priors:
        if isinstance(prior, Flat):
            raise InputError(
                f"{name} follows from other parameters, so its prior cannot be made {prior}: "
                "give it a range, a normal or a lognormal"
            )
        if name.local in ("v_surface", "v_th") and isinstance(prior, LogNormal):
            raise InputError(f"{name} is negative, so it cannot be lognormal")
        yield DerivedPrior(name, prior)


def _with_priors(v: Variable, priors: Priors, notices: list[RangeCut]) -> Variable:
    if priors and v.kind == "phase" and not v.written:
        v = _turned_to(v, priors[0])
    for prior in priors:
        low = v.minimum
        high = v.maximum
        if isinstance(prior, Range):
            low = max(low, prior.low)
            high = min(high, prior.high)
            if -math.inf < prior.low < low or high < prior.high < math.inf:
                notices.append(RangeCut(v.name, str(prior), low, high))
        elif prior.measure == "cosine" and not (v.unit == "deg" and 0 <= low < high <= 180):
            raise InputError(f"{v.name} is no angle from 0 to 180 degrees, so it cannot be {prior}")
        else:
            v = replace(v, stated_prior=prior)
        far = False
        if isinstance(prior, Gaussian):
            v = replace(v, value=prior.centre if v.guessed else v.value, guessed=False)
            if isinstance(prior, Normal):
                v = replace(v, typical=min(v.typical, prior.sigma))
            elif low <= 0:
                low = prior.centre * math.exp(-_REACH * math.log(prior.factor))
            far = abs(prior.residual(np.clip([prior.centre], low, high)).item()) > 5
        if far or not low < high:
            raise InputError(
                f"the prior of {v.name} ({prior}) lies outside its bounds, "
                f"{v.minimum:g} to {v.maximum:g}"
            )
        v = replace(v, minimum=low, maximum=high, value=min(max(v.value, low), high))
    return v


def _turned_to(phase: Variable, prior: Prior) -> Variable:
    """Move the one turn that a phase may take, if its default turn would cut the prior."""
    if isinstance(prior, Range):
        low = prior.low if prior.low > -math.inf else prior.high - 1
        high = prior.high if prior.high < math.inf else low + 1
        inside = phase.minimum <= low and high <= phase.maximum
        return phase if inside else phase.one_turn(low, high - low)
    if isinstance(prior, Gaussian):
        below, above = prior.residual(np.array([phase.minimum, phase.maximum]))
        return phase if below <= -4 and above >= 4 else phase.one_turn(prior.centre - 0.5)
    return phase
