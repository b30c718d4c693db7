"""A comparison as the rows that the terminal, the page and the LaTeX table all show."""

import textwrap

from bwcone.diagnostics.derived import QUANTITIES
from bwcone.fitting.comparison.outcome import Comparison, Quantity, Variant
from bwcone.fitting.result import Finding
from bwcone.support.display import aligned, printable, rounded

#: Of the column's derived quantities, those that are shown. `compare.json` has all.
_CHIEF = ("luminosity", "luminosity_ratio", "cyclotron_energy", "r0")
_MINOR = (".depth", ".width", "cyclotron_depth", "cyclotron_width", ".constant")


def local_name(comparison: Comparison, name: str) -> str:
    """Return a name without its epoch."""
    epoch, _, local = name.partition(".")
    return local if epoch in comparison.epochs and local else name


def shown_quantities(comparison: Comparison) -> list[str]:
    """Return the quantities that an observer would quote."""
    locals_ = {name: local_name(comparison, name) for name in comparison.quantities}
    return [
        name
        for name, local in locals_.items()
        if local in _CHIEF or not (local in QUANTITIES or name.endswith(_MINOR))
    ]


def standing(variant: Variant) -> str:
    """Return "accepted", or why not."""
    head = "rejected" if variant["status"] == "fitted" else variant["status"]
    return "accepted" if variant["accepted"] else f"{head}: {variant['reason']}"


def variant_table(comparison: Comparison) -> list[list[str]]:
    """Return a heading, and a line of figures for each variant."""

    def figures(v: Variant) -> list[str]:
        z, delta = v["evidence"], v["delta"]
        if v["status"] != "fitted":
            return [""] * 6
        return [
            f"{v['statistic']:.1f}",
            str(v["dof"]),
            f"{v['p_value']:.2g}",
            f"{v['penalty']:.1f}",
            "" if delta is None else f"{delta:.1f}",
            f"{z['log']:.1f} ± {max(z['error'], 0.1):.1f}" if z else "",
        ]

    variants = comparison.variants
    heading = [
        "variant",
        variants[0]["statistic_name"] or "",
        "dof",
        "p",
        "penalty",
        "ΔAIC",
        "ln Z",
    ]
    lines = [heading, *([v["name"], *figures(v)] for v in variants)]
    return lines if any(v["evidence"] for v in variants) else [line[:-1] for line in lines]


def span(found: Finding | Quantity | None) -> list[str]:
    """Return an interval's ends, or nothing if there is none."""
    if not found or (low := found["low"]) is None or (high := found["high"]) is None:
        return []
    return [rounded(end, high - low) for end in (low, high)]


def quantity_table(comparison: Comparison, robust: bool) -> list[list[str]]:
    """Return a heading, and a line for each quantity that is `robust`, or for each that is not."""
    lines = [["quantity", "in the recipe", "over all accepted", "unit", "moved most by", "why not"]]
    own = comparison.variants[0]["findings"]
    for name in shown_quantities(comparison):
        if (q := comparison.quantities[name])["robust"] == robust:
            ranges = (" to ".join(span(x)) for x in (own.get(name), q))
            lines.append([name, *ranges, q["unit"], q["moved_by"] or "", q["reason"]])
    if not any(variant["accepted"] for variant in comparison.variants):
        lines[0][2] = "over the least bad"
    return [line[: len(line) - robust] for line in lines] if lines[1:] else []


def source_of(comparison: Comparison) -> str:
    """Return what the intervals are."""
    percent = f"{100 * comparison.level:g}%"
    if comparison.from_posteriors:
        return f"{percent} intervals of the posteriors"
    return f"ranges of the solutions that are as good as the best at {percent} confidence"


def comparison_text(comparison: Comparison) -> str:
    """Return what `bwcone compare` prints."""
    variants, table = comparison.variants, variant_table(comparison)
    verdicts = ["", *map(standing, variants)]
    lines = [comparison.title, textwrap.fill(comparison.verdict, 100), ""]
    lines += aligned([[*line, verdict] for line, verdict in zip(table, verdicts, strict=True)])
    for heading, robust in (("Robust", True), ("Not robust", False)):
        if rows := quantity_table(comparison, robust):
            lines += ["", f"{heading}:", *aligned(rows)]
    lines += ["", f"The intervals are {source_of(comparison)}."]
    lines += [f"{v['name']}: {note}" for v in variants for note in v["notes"]]
    return printable("\n".join(lines)).strip()
