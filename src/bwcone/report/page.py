"""A result as one web page that needs no other file."""

import base64
from importlib import resources

import tomli_w

from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import FitResult, finding_text
from bwcone.report import rows
from bwcone.report.findings import findings_of, key_to
from bwcone.report.profiles import profile_rows
from bwcone.report.spectra import spectrum_rows
from bwcone.support.optional import require


def html_page(result: FitResult, images: dict[str, bytes], recipe: Recipe) -> str:
    """Return the page, with the PNG `images` inside it."""
    jinja2 = require("jinja2", "fit")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = (resources.files(__package__) / "page.html").read_text("utf-8")
    components = [c for epoch in recipe.epochs for c in epoch.components.values()]
    fluxes = [q.name for q in recipe.quantities if q.group in ("flux", "width")]
    return environment.from_string(template).render(
        r=result,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        rows=rows,
        findings=findings_of(result),
        key=key_to(result),
        finding_text=finding_text,
        fluxes=rows.flux_table(result, fluxes),
        uses_xspec=any(c.function for c in components),
        profile_rows=profile_rows,
        spectrum_rows=spectrum_rows,
        recipe=tomli_w.dumps(result.recipe),
        absorbed=any(c.xspec_name in ("TBabs", "TBpcf") for c in components),
    )
