"""The sections of a comparison's report, for the terminal, the web page and LaTeX."""

from collections.abc import Mapping, Sequence

from bwcone.fitting.comparison.outcome import Comparison, Variant
from bwcone.notices.notice import notice_from_dict
from bwcone.notices.text import sentences, topic
from bwcone.report.comparison.conclusion import conclusion
from bwcone.report.comparison.tables import quantity_table, variant_table
from bwcone.report.document.latex import as_latex
from bwcone.report.document.parts import Block, Items, Listing, Paragraph, Picture, Section, pieces
from bwcone.report.document.terminal import as_text
from bwcone.report.document.web import as_page
from bwcone.report.outline import versions_paragraph

_ROBUST = (
    "A quantity is robust if the data measure it, the data need its component, and no accepted "
    "variant's interval extends beyond twice the interval of your recipe. Shifts under 3% in a "
    "flux, and under 1% in other quantities, are ignored. Quote the range over the accepted "
    "variants as the systematic uncertainty."
)
_FIGURE = (
    "Each quantity's interval in every accepted variant. The shaded band is the interval of your "
    "recipe, or of the best accepted variant if your recipe is rejected. The variant that moves a "
    "quantity most is coloured. Filled dots are measured, triangles are limits, and open dots are "
    "set by the prior."
)
#: The journal's figure does not say "robust" over its panels.
JOURNAL_CAPTION = (
    "Each quantity's interval in every accepted variant of the model. The shaded band is the "
    "interval in the model base, or in the best variant if base is rejected. It is blue if the "
    "quantity is robust, and orange if not. The variant that moves a quantity most is coloured. "
    "Filled dots are measured, triangles are limits, and open dots are set by the prior."
)


def comparison_text(comparison: Comparison) -> str:
    """Return what `bwcone compare` prints."""
    accepted = [variant for variant in comparison.variants[1:] if variant["accepted"]]
    blocks: list[Block] = [
        *opening(comparison),
        _variants(comparison, {}),
        _quantities(comparison),
        _further_warnings(comparison, accepted, "the accepted variants"),
        _own_warnings(comparison),
    ]
    return as_text(blocks)


def html_page(comparison: Comparison, figure: bytes, links: Mapping[str, str]) -> str:
    """Return `compare.html`, with the PNG `figure` inside it and `links` to the recipes."""
    blocks: list[Block] = [
        *opening(comparison),
        _own_warnings(comparison),
        _quantities(comparison),
        Section("Each quantity in each variant", [Picture(figure, _FIGURE)]),
        _variants(comparison, links),
        _further_warnings(comparison, comparison.variants[1:], "the variants"),
        versions_paragraph(comparison.versions),
    ]
    return as_page(comparison.title or "bwcone compare", blocks)


def latex_tables(comparison: Comparison) -> str:
    """Return `compare.tex`: the table of the variants, and the table of the quantities."""
    title = f"{comparison.title}. " if comparison.title else ""
    variants = as_latex(variant_table(comparison), (title, *pieces(conclusion(comparison))))
    return variants + as_latex(quantity_table(comparison), title + _source_of(comparison))


def opening(comparison: Comparison) -> list[Paragraph]:
    """Return the conclusion and the title, with which every display of a comparison begins."""
    is_accepted = comparison.variants[0]["accepted"]
    return [
        Paragraph(conclusion(comparison), "accepted" if is_accepted else "rejected"),
        Paragraph(comparison.title, "title"),
    ]


def _own_warnings(comparison: Comparison) -> Items:
    return Items(comparison.variants[0]["warnings"], "Warning")


def _further_warnings(comparison: Comparison, variants: Sequence[Variant], whose: str) -> Section:
    """Return the warnings of `variants` that the recipe's own fit does not have."""
    known = {topic(notice_from_dict(stored)) for stored in comparison.variants[0]["notices"]}
    names_by_text: dict[str, list[str]] = {}
    for variant in variants:
        notices = map(notice_from_dict, variant["notices"])
        for text in sentences(notice for notice in notices if topic(notice) not in known):
            names_by_text.setdefault(text, []).append(variant["name"])
    texts = [f"{', '.join(names)}: {text}" for text, names in names_by_text.items()]
    return Section(f"Further warnings of {whose}", [Items(texts)] if texts else [])


def _source_of(comparison: Comparison) -> str:
    percent = f"{100 * comparison.level:g}%"
    if comparison.from_posteriors:
        return f"The ranges are {percent} credible intervals of the posteriors."
    return f"The ranges are approximate {percent} confidence intervals around the best fits."


def _quantities(comparison: Comparison) -> Section:
    note = Paragraph(f"{_source_of(comparison)} {_ROBUST}", "quiet")
    return Section("Which results are robust", [note, quantity_table(comparison)])


def _variants(comparison: Comparison, links: Mapping[str, str]) -> Section:
    note = (
        "p is the probability that a correct model gives so high a statistic. The penalty comes "
        "from the priors. AIC is the statistic plus twice the number of parameters that the data "
        "determine. A variant is accepted if its own fit is accepted and its ΔAIC is at most "
        f"{comparison.margin:.0f}."
    )
    if any(variant["evidence"] for variant in comparison.variants):
        note += (
            " A difference of 3 in ln Z means odds of 20 to 1, for the priors in "
            "variants/NAME/posterior/recipe.toml."
        )
    if links:
        note += " Each name is a link to a recipe that bwcone fit can run."
    blocks: list[Block] = [Paragraph(note, "quiet"), variant_table(comparison, links)]
    added = _added_priors(comparison)
    if added:
        blocks.append(Listing("Priors that were added to compute the evidence", "\n".join(added)))
    return Section("The variants", blocks)


def _added_priors(comparison: Comparison) -> list[str]:
    lines = []
    for variant in comparison.variants:
        for name, prior in variant["added_priors"].items():
            shapes = " ".join(f"{shape} {numbers}" for shape, numbers in prior.items())
            lines.append(f"{variant['name']}: {name} {shapes}")
    return lines
