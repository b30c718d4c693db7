"""Which variants the data accept, and which quantities survive them."""

import math
from collections.abc import Sequence

from bwcone.fitting.comparison.outcome import BASE, Quantity, Variant
from bwcone.fitting.result import Finding

#: A model this far above the best in Akaike's criterion has next to no support.
UNSUPPORTED = 10.0
#: A shift that is below the instruments' calibration, in a flux and in anything else
_OF_A_FLUX, _OF_OTHERS = 0.03, 0.01
#: The fewest other variants against which a quantity counts as tested
_TESTS = 2


def criterion(variant: Variant) -> float:
    """Return Akaike's criterion, with only those parameters counted that the data determine."""
    return (variant["statistic"] or 0) + 2 * (variant["effective_parameters"] or 0)


def supersedes(variant: Variant, other: Variant) -> bool:
    """Return whether `other` has next to no support beside `variant`."""
    return criterion(variant) + UNSUPPORTED <= criterion(other)


def rank(variants: Sequence[Variant]) -> float:
    """Give fits of the same data their `delta`, reject those far behind, and return the margin.

    A flaw in the calibration that adds √(2 dof) to the statistic goes unnoticed, and a model that
    happens to absorb it gains that much. So a smaller lead does not reject the others.
    """
    best = min([v for v in variants if v["accepted"]] or variants, key=criterion)
    margin = max(UNSUPPORTED, math.sqrt(2 * (best["dof"] or 0)))
    for variant in variants:
        variant["delta"] = delta = criterion(variant) - criterion(best)
        if variant["accepted"] and delta > margin:
            variant["accepted"], variant["reason"] = False, f"far worse than {best['name']}"
    return margin


def spanned(variants: Sequence[Variant], margin: float) -> list[Variant]:
    """Return the accepted variants, or if there are none the least bad."""
    near = [v for v in variants if v["delta"] is not None and v["delta"] <= margin]
    return [variant for variant in variants if variant["accepted"]] or near


def judged(name: str, unit: str, variants: Sequence[Variant], margin: float) -> Quantity:
    """Return what becomes of one of the base's quantities. The base is the first variant."""
    having = [v for v in spanned(variants, margin) if name in v["findings"]]
    if not having:
        return Quantity(
            unit=unit, low=None, high=None, robust=False, moved_by=None, reference=None,
            reason="no accepted variant has it", variants=[],
        )  # fmt: skip
    leader = min(having, key=lambda v: (v["name"] != BASE, v["delta"] is None, v["delta"]))
    own = leader["findings"][name]
    others = {v["name"]: v["findings"][name] for v in having if v is not leader}
    shifts = {other: _shift(own, found, unit) for other, found in others.items()}
    moved_by = max(shifts, key=lambda other: shifts[other], default=None)
    without = [
        v["name"]
        for v in variants
        if name in v["drops"] and v["accepted"] and not supersedes(variants[0], v)
    ]
    reason = ""
    if not leader["accepted"]:
        reason = "the data accept no variant"
    elif without:
        moved_by, reason = without[0], "the data do not need its component"
    elif own["verdict"] != "measured":
        reason = "the data do not measure it"
    elif moved_by and shifts[moved_by] > 1:
        reason = "it moves by more than its error"
    elif len(others) < _TESTS:
        reason = "too few accepted variants have it"
    findings = [own, *others.values()]
    return Quantity(
        unit=unit, low=min(f["low"] for f in findings), high=max(f["high"] for f in findings),
        robust=not reason, moved_by=moved_by, reference=leader["name"], reason=reason,
        variants=[variant["name"] for variant in having],
    )  # fmt: skip


def _shift(own: Finding, other: Finding, unit: str) -> float:
    """Return how far `other` has moved. At 1 it has moved by the error of `own`.

    The error is half the interval, so that `other` then ends where twice the interval would.
    """
    points = [[f["low"], f["value"], f["high"]] for f in (own, other)]
    least = _OF_A_FLUX if unit.startswith("erg/") else _OF_OTHERS
    if min(map(min, points)) > 0:
        points = [[math.log(x) for x in three] for three in points]
    else:
        least *= abs(own["value"])
    (low, value, high), (lower, moved, higher) = points
    error = max((high - low) / 2, least, 1e-300)
    beyond = max(low - lower, higher - high, 0) / error
    # Where none reaches beyond, the best values tell which moves it most.
    return beyond or 1e-6 * abs(moved - value) / error
