"""The examples in the README and the docs, run page by page as a reader would."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from bwcone import PARAMETERS, __version__
from bwcone.cli.main import main
from bwcone.fitting import Recipe, load_result

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
STAND_IN = f"""
sys.path.append({str(ROOT / "tests")!r})
import pyxspec_stand_in as xspec
xspec.AllModels = xspec.AllModels()
sys.modules["xspec"] = xspec
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bwcone ")]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p) or blocks(p, "python")], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch, python, request):
    monkeypatch.chdir(tmp_path)
    for name in ("examples", "tables"):
        (tmp_path / name).symlink_to(ROOT / name)
    for text in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)", text):
            (tmp_path / named[1]).write_text(text)
        else:
            assert Recipe(tomllib.loads(text)).data
    for words in commands(page):
        if any(word.startswith("DATA/") for word in words):
            folder = str(request.getfixturevalue("data"))
            words = [word.replace("DATA", folder) for word in words]
        if words[0] == "data":
            request.getfixturevalue("real_mirror")
        assert main(words) == 0, words
    if page.name == "first-fit.md":
        assert load_result("second").posterior["converged"]
    python(STAND_IN + "".join(blocks(page, "python")))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda p: p.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_parameter_page_and_the_citation_are_current():
    text = (ROOT / "docs" / "reference" / "parameters.md").read_text()
    for i in PARAMETERS:
        row = rf"`{i.name}` \| {i.plain_unit} \| {i.default:.4g} \|.*"
        row += rf"\| {i.minimum:g} to {i.maximum:g} \|"
        assert re.search(row, text), i.name
    assert f"version: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
