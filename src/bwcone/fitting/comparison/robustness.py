"""Which variants the data accept, and which quantities are the same in all of those."""

import math
from collections.abc import Sequence
from typing import Literal

from bwcone.fitting.comparison.outcome import BASE, Quantity, Variant
from bwcone.fitting.comparison.plan import Change
from bwcone.fitting.model.names import Name
from bwcone.fitting.result import Detection, Finding, FitResult

#: A model whose AIC is this far above the best one's has almost no support.
UNSUPPORTED = 10.0
#: Smaller relative shifts than these are within the instruments' calibration.
_FLUX_CALIBRATION = 0.03
_OTHER_CALIBRATION = 0.01
#: A quantity is robust only if at least this many other accepted variants have it.
FEWEST_VARIANTS = 2

#: Whether the data need the component that a quantity belongs to
Need = Literal["needed", "not needed", "untested"]


def criterion(variant: Variant) -> float:
    """Return Akaike's criterion (AIC), counting only the parameters that the data determine."""
    return (variant["statistic"] or 0) + 2 * (variant["effective_parameters"] or 0)


def supersedes(variant: Variant, other: Variant) -> bool:
    """Return whether `other` has almost no support beside `variant`."""
    return criterion(variant) + UNSUPPORTED <= criterion(other)


def rank(variants: Sequence[Variant]) -> float:
    """Give fits of the same data their `delta`, reject those far behind, and return the margin.

    A calibration error that adds √(2 dof) to the statistic would not be noticed, and a model that
    happens to absorb that error gains as much. So a smaller lead does not reject the other models.
    """
    accepted = [variant for variant in variants if variant["accepted"]]
    best = min(accepted or variants, key=criterion)
    margin = max(UNSUPPORTED, math.sqrt(2 * (best["dof"] or 0)))
    for variant in variants:
        delta = criterion(variant) - criterion(best)
        variant["delta"] = delta
        if variant["accepted"] and delta > margin:
            variant["accepted"] = False
            variant["reason"] = f"far worse than {best['name']}"
    return margin


def spanned(variants: Sequence[Variant], margin: float) -> list[Variant]:
    """Return the accepted variants. If there are none, return those that fit best."""
    near = [v for v in variants if v["delta"] is not None and v["delta"] <= margin]
    return [variant for variant in variants if variant["accepted"]] or near


def need_of(name: Name, base: FitResult, removals: Sequence[Change]) -> Need:
    """Return what the base fit's own tests of detection say about a quantity's component.

    `removals` are the variants that each remove one component. The continuum is always needed.
    """
    removal = next((change for change in removals if name.local in change.drops), None)
    if removal is None:
        return "needed"
    tests = [
        test
        for test in base.detections
        if base.local_name(test["strength"]) in removal.drops
        and (name.epoch == test["epoch"] or "" in (name.epoch, test["epoch"]))
    ]
    if not tests:
        return "untested"
    is_needed = any(_lowers_aic(test, base, removal) for test in tests)
    return "needed" if is_needed else "not needed"


def _lowers_aic(test: Detection, base: FitResult, removal: Change) -> bool:
    """Return whether a detected component lowers the AIC enough, counting all its parameters."""
    parameters = {base.local_name(name) for name in base.free}.intersection(removal.drops)
    return test["detected"] and test["statistic_gain"] - 2 * len(parameters) >= UNSUPPORTED


def judged(
    name: str, unit: str, variants: Sequence[Variant], margin: float, need: Need = "needed"
) -> Quantity:
    """Return the range of one of the base's quantities, and whether it is robust.

    The base is the first of the `variants`. `need` is the outcome of `need_of`.
    """
    having = [variant for variant in spanned(variants, margin) if name in variant["findings"]]
    quantity = Quantity(
        unit=unit,
        low=None,
        high=None,
        robust=False,
        moved_by=None,
        reference=None,
        reason="no accepted variant has it",
        variants=[variant["name"] for variant in having],
    )
    if not having:
        return quantity
    reference = min(having, key=lambda v: (v["name"] != BASE, v["delta"] is None, v["delta"] or 0))
    own = reference["findings"][name]
    shifts = {
        v["name"]: _shift(own, v["findings"][name], unit) for v in having if v is not reference
    }
    moved_by = max(shifts, key=lambda other: shifts[other], default=None)
    lacking = [variant for variant in variants if name in variant["drops"]]
    as_good = [v for v in lacking if v["accepted"] and not supersedes(variants[0], v)]
    if as_good:
        need = "not needed"
        moved_by = as_good[0]["name"]
    elif need == "untested" and any(variant["kind"] == "companion" for variant in lacking):
        need = "needed"

    reason = ""
    if not reference["accepted"]:
        reason = "the data accept no variant"
    elif need == "not needed":
        reason = "the data do not need its component"
    elif own["verdict"] != "measured":
        reason = "the data do not measure it"
    elif moved_by and shifts[moved_by] > 1:
        reason = "it moves by more than its error"
    elif len(shifts) < FEWEST_VARIANTS:
        reason = "too few accepted variants have it"
    elif need == "untested":
        reason = "the variant without its component (no-NAME) has not been fitted"
    quantity["low"] = min(variant["findings"][name]["low"] for variant in having)
    quantity["high"] = max(variant["findings"][name]["high"] for variant in having)
    quantity["robust"] = not reason
    quantity["moved_by"] = moved_by
    quantity["reference"] = reference["name"]
    quantity["reason"] = reason
    return quantity


def _shift(own: Finding, other: Finding, unit: str) -> float:
    """Return how far the interval of `other` extends beyond that of `own`, in half-widths of it."""
    points = [[finding["low"], finding["value"], finding["high"]] for finding in (own, other)]
    least = _FLUX_CALIBRATION if unit.startswith("erg/") else _OTHER_CALIBRATION
    if min(map(min, points)) > 0:
        points = [[math.log(point) for point in three] for three in points]
    else:
        least *= abs(own["value"])
    low, value, high = points[0]
    other_low, other_value, other_high = points[1]
    error = max((high - low) / 2, least, 1e-300)
    beyond = max(low - other_low, other_high - high, 0) / error
    # If no interval extends beyond, the best values decide which variant moves it most.
    return beyond or 1e-6 * abs(other_value - value) / error
