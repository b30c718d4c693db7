"""The sections of a fit's report, in order. The terminal and the web page print the same ones."""

from collections.abc import Mapping

from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.recipe.writer import recipe_text
from bwcone.fitting.result import FitResult
from bwcone.fitting.result.verdict import is_missing_source
from bwcone.fitting.run import Fit
from bwcone.report import tables
from bwcone.report.catalogue import FIGURES, caption_of
from bwcone.report.data_files import data_table
from bwcone.report.document.parts import Block, Items, Listing, Paragraph, Picture, Section, Style
from bwcone.report.document.terminal import as_text
from bwcone.report.document.web import as_page
from bwcone.report.findings import findings_table, key_to
from bwcone.report.paper.methods import methods_latex, methods_text
from bwcone.report.quality import quality_lines


def result_text(result: FitResult) -> str:
    """Return what `bwcone fit` prints."""
    return as_text([*opening(result), *_summary(result), _data(result), _warnings(result)])


def html_page(result: FitResult, images: Mapping[str, bytes], session: Fit) -> str:
    """Return `report.html`, with the PNG `images` inside it."""
    recipe = session.recipe
    blocks = [
        *opening(result),
        _warnings(result),
        *_summary(result),
        *_figures(result, images),
        _best_fit(result, recipe),
        _column(result, recipe),
        _data(result),
        _methods(result, session),
        Listing("The recipe", recipe_text(result.recipe)),
        _credits(result, recipe),
    ]
    standing = "Accepted" if result.verdict["accepted"] else "Rejected"
    return as_page(f"{standing}: {result.title or 'bwcone fit'}", blocks)


def opening(result: FitResult) -> list[Paragraph]:
    """Return the verdicts and the title, with which every display of a result begins."""
    verdict = result.verdict
    style: Style = "accepted" if verdict["accepted"] else "rejected"
    if verdict["accepted"] and any(map(is_missing_source, result.detections)):
        style = "doubtful"
    paragraphs = [Paragraph(verdict["text"], style)]
    physics = result.physics
    if physics:
        style = "normal" if physics["plausible"] else "doubtful"
        paragraphs.append(Paragraph(physics["text"], style))
    return [*paragraphs, Paragraph(result.title, "title")]


def _warnings(result: FitResult) -> Items:
    return Items(result.warnings, "Warning")


def _summary(result: FitResult) -> list[Block]:
    fixed = [f"{name}={value:g}" for name, value in tables.fixed_values(result).items()]
    return [
        _findings(result),
        _modes(result),
        _detections(result),
        _tried(result),
        Section("Fixed parameters", [Paragraph(", ".join(fixed))]),
        Section("Quality of the fit", [Paragraph(line) for line in quality_lines(result)]),
    ]


def _findings(result: FitResult) -> Section:
    heading = "Results" if result.verdict["accepted"] else "Results of this rejected fit"
    if not result.findings:
        return Section(heading, [])
    key = key_to(result)
    if not result.posterior:
        key += " Sample the posterior (--posterior) before you publish these values."
    return Section(heading, [Paragraph(key, "quiet"), findings_table(result)])


def _modes(result: FitResult) -> Section:
    table = tables.mode_table(result)
    note = Paragraph(
        "The posterior has several separate solutions, and an interval above may span the gap "
        "between them. These are the medians in each.",
        "quiet",
    )
    return Section("Separate modes", [note, table] if table else [])


def _detections(result: FitResult) -> Section:
    note = Paragraph(
        "The gain is how much worse the fit is without the component. A detection needs at least "
        "the gain under Needed, and half of that in the statistic alone.",
        "quiet",
    )
    blocks: list[Block] = [note, tables.detection_table(result)] if result.detections else []
    return Section("Detections", blocks)


def _tried(result: FitResult) -> Section:
    note = Paragraph(
        "The first fit tried adding these components. The gain is the drop in the statistic plus "
        "the priors' penalty. An empirical component describes a shape, and has no physical model.",
        "quiet",
    )
    return Section("What was tried", [note, tables.tried_table(result)] if result.tried else [])


def _figures(result: FitResult, images: Mapping[str, bytes]) -> list[Section]:
    pictures: dict[str, list[Picture]] = {}
    for name, figure in FIGURES.items():
        if f"{name}.png" in images:
            caption = caption_of(name, result, bool(result.posterior))
            pictures.setdefault(figure.heading, []).append(Picture(images[f"{name}.png"], caption))
    return [Section(heading, own) for heading, own in pictures.items()]


def _best_fit(result: FitResult, recipe: Recipe) -> Section:
    blocks: list[Block] = []
    if result.intervals:
        note = (
            f"Under each value is its {100 * result.level:g}% confidence interval. An end in "
            "square brackets is a parameter limit, or the search for that end did not converge."
        )
        blocks.append(Paragraph(note, "quiet"))
    if result.free:
        blocks.append(tables.best_fit_table(result))
    fluxes = [q.name for q in recipe.quantities if q.group in ("flux", "width")]
    if fluxes:
        blocks.append(Section("Fluxes and equivalent widths", [tables.flux_table(result, fluxes)]))
    if result.other_minima:
        blocks.append(Section("Other solutions", [tables.other_minima_table(result)]))
    return Section("The best fit", blocks)


def _column(result: FitResult, recipe: Recipe) -> Section:
    if not result.has_column:
        return Section("The column", [])
    note = "These quantities are derived from the parameters."
    if recipe.epochs[0].viewed:
        note += " They describe one of the two columns, in its own frame."
    return Section("The column", [Paragraph(note, "quiet"), tables.column_table(result)])


def _data(result: FitResult) -> Section:
    return Section("Data", [data_table(result.data, result.profiles)])


def _methods(result: FitResult, session: Fit) -> Section:
    note = Paragraph(
        "This paragraph describes this fit, and you may adapt it for a paper. The command bwcone "
        "paper writes it as LaTeX, together with the figures as PDF.",
        "quiet",
    )
    latex = Listing("The paragraph in LaTeX", methods_latex(session, result))
    return Section("Methods", [note, Paragraph(methods_text(session, result)), latex])


def _credits(result: FitResult, recipe: Recipe) -> Section:
    components = [part for epoch in recipe.epochs for part in epoch.components.values()]
    xspec = "Arnaud 1996, ASP Conf. Ser. 101, 17"
    references = []
    if result.has_column:
        references.append(
            "The model: Becker & Wolff 2022, ApJ 939, 67, as computed by bwcone "
            f"{result.versions['bwcone']}."
        )
    if any(component.type.xspec.name in ("TBabs", "TBpcf") for component in components):
        references.append(
            f"The absorption: TBabs (Wilms, Allen & McCray 2000, ApJ 542, 914), "
            f"from XSPEC ({xspec})."
        )
    if any(component.type.function for component in components):
        references.append(
            f"The other components: XSPEC's libraries ({xspec}). The XSPEC manual names the paper "
            "of each model."
        )
    if result.posterior:
        references.append(
            "The sampler's moves: after Au, Graham & Thiery 2023, JRSS B 85, 757. The test of its "
            "convergence: ArviZ (Kumar et al. 2019, JOSS 4, 1143)."
        )
    return Section(
        "Versions and what to cite", [versions_paragraph(result.versions), Items(references)]
    )


def versions_paragraph(versions: Mapping[str, str]) -> Paragraph:
    """Return the versions of the software that gave a result."""
    names = [f"{name} {version}" for name, version in versions.items()]
    return Paragraph(f"{', '.join(names)}.", "quiet")
