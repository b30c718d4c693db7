"""A comparison's conclusion: which models the data accept or prefer, and which results survive."""

from collections.abc import Sequence

from bwcone.fitting.comparison.outcome import Comparison, Variant
from bwcone.fitting.comparison.robustness import FEWEST_VARIANTS
from bwcone.report.comparison.tables import LIKE_B, shown_quantities
from bwcone.report.document.parts import Text, joined, listed, pieces, plain
from bwcone.report.symbols import name_text

#: A list has at most this many names, and then a count.
_MOST_NAMES = 10
#: A smaller difference in ln Z may come from the choice of the priors alone.
_DECISIVE_LN_Z = 3
_MODELS = ("recipe", "continuum")


def conclusion(comparison: Comparison) -> Text:
    """Return two or three sentences."""
    fitted = [variant for variant in comparison.variants if variant["status"] == "fitted"]
    accepted = [variant for variant in fitted if variant["accepted"]]
    if not accepted:
        return comparison.verdict
    return joined(
        " ", [_standing(fitted), _preference(fitted, comparison.margin), _survivors(comparison)]
    )


def _some(texts: Sequence[Text]) -> Text:
    if len(texts) <= _MOST_NAMES + 1:
        return listed(texts)
    return listed([*texts[:_MOST_NAMES], f"{len(texts) - _MOST_NAMES} others"])


def _name(variant: Variant) -> str:
    return "your recipe" if variant["kind"] == "recipe" else variant["name"]


def _standing(fitted: list[Variant]) -> str:
    # The continua come first, so that they are always named.
    ordered = sorted(fitted, key=lambda variant: variant["kind"] not in _MODELS)
    accepted = [_name(variant) for variant in ordered if variant["accepted"]]
    rejected = [_name(variant) for variant in ordered if not variant["accepted"]]
    text = f"The data accept {plain(_some(accepted))}"
    return f"{text}, and reject {plain(_some(rejected))}." if rejected else f"{text}."


def _delta(variant: Variant) -> float:
    # A variant that has other data cannot be ranked.
    return float("inf") if variant["delta"] is None else variant["delta"]


def _preference(fitted: list[Variant], margin: float) -> str:
    base = fitted[0]
    if not base["accepted"]:
        best = min((variant for variant in fitted if variant["accepted"]), key=_delta)
        return (
            f"Of the accepted variants {best['name']} fits best, so run the comparison again from "
            "its recipe."
        )
    rivals = [variant for variant in fitted if variant["kind"] == "continuum"]
    if not rivals:
        return "No other continuum was fitted."
    accepted = [variant for variant in rivals if variant["accepted"]]
    if not accepted:
        return "So they prefer the continuum of your recipe to each other one that was fitted."
    first, second = sorted([base, min(accepted, key=_delta)], key=_delta)
    text = (
        f"Of the continua, {_name(first)} fits best, but its lead over {_name(second)} "
        f"is too small to prefer it (ΔAIC = {_delta(second) - _delta(first):.1f}, and these data "
        f"would need {margin:.0f})"
    )
    return f"{text}{_by_evidence([base, *accepted])}."


def _by_evidence(variants: list[Variant]) -> str:
    logs = {_name(v): v["evidence"]["log"] for v in variants if v["evidence"]}
    if len(logs) < len(variants):
        return ""
    first, second, *_ = sorted(logs, key=lambda name: -logs[name])
    lead = logs[first] - logs[second]
    if lead < _DECISIVE_LN_Z:
        return ", and the evidence does not decide either"
    return f", though the evidence favours {first} (by {lead:.1f} in ln Z, for these priors)"


def _survivors(comparison: Comparison) -> Text:
    robust = []
    fragile = []
    for name in shown_quantities(comparison):
        quantity = comparison.quantities[name]
        reference = quantity["reference"]
        # What too few variants have was not tested, so it has neither survived nor failed.
        if comparison.local_name(name) in LIKE_B or len(quantity["variants"]) <= FEWEST_VARIANTS:
            continue
        if quantity["robust"]:
            robust.append(name)
        elif reference and comparison.variant(reference)["findings"][name]["verdict"] == "measured":
            fragile.append(name)
    text: Text = "No result is robust"
    if robust:
        text = "These results survive in all accepted variants: ", *_names(comparison, robust)
    if fragile:
        verb = "is" if len(_merged(comparison, fragile)) == 1 else "are"
        others = *_names(comparison, fragile), f" {verb} measured, but not robust"
        text = *pieces(text), "; ", *others
    return *pieces(text), "."


def _merged(comparison: Comparison, names: list[str]) -> list[str]:
    """Return `names`, with one name for a quantity that they hold in every epoch."""
    left_out = {comparison.local_name(n) for n in comparison.quantities if n not in names}
    merged = [
        n if comparison.local_name(n) in left_out else comparison.local_name(n) for n in names
    ]
    return list(dict.fromkeys(merged))


def _names(comparison: Comparison, names: list[str]) -> tuple:
    return pieces(_some([name_text(name) for name in _merged(comparison, names)]))
