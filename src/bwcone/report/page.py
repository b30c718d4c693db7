"""A result as one web page that needs no other file."""

import base64
from importlib import resources

import tomli_w

from bwcone.fitting.result import FitResult
from bwcone.report import rows
from bwcone.report.spectra import spectrum_rows
from bwcone.support.optional import require


def html_page(result: FitResult, images: dict[str, bytes]) -> str:
    """Return the page, with the PNG `images` inside it."""
    jinja2 = require("jinja2", "fit")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = (resources.files(__package__) / "page.html").read_text("utf-8")
    return environment.from_string(template).render(
        r=result,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        rows=rows,
        spectrum_rows=spectrum_rows,
        recipe=tomli_w.dumps(result.recipe),
        absorbed=any(name.endswith(".nH") for name in result.parameters),
    )
