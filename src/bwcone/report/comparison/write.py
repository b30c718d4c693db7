"""Writing a comparison's page, table and figure together."""

import base64
from importlib import resources
from pathlib import Path

from matplotlib.figure import Figure

from bwcone.fitting.comparison.outcome import FILE, Comparison
from bwcone.fitting.comparison.store import REPORT
from bwcone.report.comparison import tables
from bwcone.report.comparison.figure import plot_comparison
from bwcone.report.comparison.latex import latex_tables
from bwcone.support.files import PathLike, check_writable, staged
from bwcone.support.optional import require


def write_comparison(comparison: Comparison, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write `compare.html`, `compare.tex`, `compare.png` and `compare.json`, all or none."""
    out, (page, latex, figure) = Path(folder), REPORT
    check_writable((out / name for name in REPORT), overwrite)
    record = comparison.to_json()
    if (out / FILE).exists() and (out / FILE).read_bytes() != record.encode():
        check_writable([out / FILE], overwrite)
    with staged(out) as scratch:
        plot_comparison(comparison, drawn := Figure())
        drawn.savefig(scratch / figure, dpi=120)
        html = html_page(comparison, (scratch / figure).read_bytes(), out)
        for name, text in ((page, html), (latex, latex_tables(comparison)), (FILE, record)):
            (scratch / name).write_text(text, encoding="utf-8", errors="backslashreplace")


def html_page(comparison: Comparison, figure: bytes, folder: Path) -> str:
    """Return the page, with the PNG `figure` inside it and links to the recipes in `folder`."""
    jinja2 = require("jinja2", "fit")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = (resources.files(__package__) / "page.html").read_text("utf-8")
    paths = {v["name"]: f"variants/{v['name']}/recipe.toml" for v in comparison.variants}
    return environment.from_string(template).render(
        c=comparison,
        tables=tables,
        figure=base64.b64encode(figure).decode(),
        links={name: path for name, path in paths.items() if (folder / path).exists()},
    )
