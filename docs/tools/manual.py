"""The Sphinx extension that turns the plain Markdown pages into the site."""

import hashlib
import json
import os
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util import logging

import bwcone
import examples

_FOR_THE_SITE = re.compile(r"^<!-- site\n(.*?)^-->", re.MULTILINE | re.DOTALL)
_TUTORIALS = [page.stem for page in examples.TUTORIALS]


def _ran(app: Sphinx, name: str, text: str) -> Path:
    """Return the folder in which a tutorial has run, with this code and this package."""
    package = Path(bwcone.__file__).parent
    sources = sorted(p for p in package.rglob("*") if p.suffix in (".py", ".html"))
    digest = hashlib.sha256(json.dumps(examples.steps(text)).encode())
    for source in (*sources, Path(examples.__file__)):
        digest.update(source.read_bytes())
    folder = Path(app.doctreedir).parent / "tutorials" / name / digest.hexdigest()[:12]
    if not (folder / "outputs.json").exists():
        logging.getLogger(__name__).info("running %s.md", name)
        shutil.rmtree(folder.parent, ignore_errors=True)
        folder.mkdir(parents=True)
        try:
            outputs = examples.run(text, folder, folder)
        except examples.ExampleError as error:
            raise ExtensionError(f"{name}.md: {error}") from None
        (folder / "outputs.json").write_text(json.dumps(outputs))
    return folder


def _read(app: Sphinx, name: str, source: list[str]) -> None:
    if name in _TUTORIALS:
        folder = _ran(app, name, source[0])
        outputs = json.loads((folder / "outputs.json").read_text())
        pictures = Path(os.path.relpath(folder, app.srcdir)).as_posix()
        source[0] = examples.filled(source[0], outputs, f"{pictures}/")
    source[0] = _FOR_THE_SITE.sub(r"\1", source[0])


def _docstring(app: Sphinx, what: str, name: str, obj: object, _: object, lines: list[str]) -> None:
    """Mend what a docstring says for other readers than Sphinx."""
    if what == "module":
        lines.clear()
    elif what in ("attribute", "property") and lines:
        # Napoleon would take what stands before a colon for a type.
        lines[0] = lines[0].replace(": ", "; ")
    # A bar is an absolute value here, and no substitution.
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]
    lines[:] = [re.sub(r"`docs/([\w/-]+)\.md`", r":doc:`/\1`", line) for line in lines]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-get-outdated", lambda *_: _TUTORIALS)
    app.connect("source-read", _read)
    app.connect("autodoc-process-docstring", _docstring, priority=400)
    return {"parallel_read_safe": False}
