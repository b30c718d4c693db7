"""The manual: its examples, its links and its reference. The site's build runs the tutorials."""

import importlib
import re
import runpy
import shutil
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from matplotlib import pyplot

from bwcone import __version__
from bwcone.fitting import Recipe, load_result
from bwcone.fitting.model.own_types import OWN_TYPES
from bwcone.fitting.recipe import profiles
from bwcone.models import INFO
from bwcone.support.recipe import Section
from bwcone.tables import TableRecipe

ROOT = Path(__file__).resolve().parents[1]
TOOLS = ROOT / "docs" / "tools"
examples = SimpleNamespace(**runpy.run_path(str(TOOLS / "examples.py")))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [*examples.TUTORIALS, examples.RECORDED]
#: These register models with a host, which the other tests must not see.
APART = ("sherpa.md", "xspec.md")
IN_A_NEW_PROCESS = f"""
sys.path += [{str(ROOT / "tests")!r}, {str(TOOLS)!r}]
import examples, pathlib, pyxspec_stand_in as xspec
xspec.AllModels = xspec.AllModels()
sys.modules["xspec"] = xspec
examples.run(pathlib.Path(sys.argv[1]).read_text(), pathlib.Path())
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "(?:sh|python|toml)") and p not in TUTORIALS],
    ids=lambda p: p.name,
)
@pytest.mark.usefixtures("blank_figures")
def test_the_examples_run(page, tmp_path, python, request):
    for text in blocks(page, "toml"):
        if not re.match(r"# \S+\.toml", text):
            assert Recipe(tomllib.loads(text)).data
    if any("bwcone data" in text for text in blocks(page, "sh")):
        request.getfixturevalue("real_mirror")
    if page.name in APART:
        python(IN_A_NEW_PROCESS, page, cwd=tmp_path)
    else:
        request.addfinalizer(lambda: pyplot.close("all"))
        examples.run(page.read_text(), tmp_path)


#: What makes the tutorial on a paper short enough for a test
SHORTER = {
    "--posterior --out fit": "--out fit",
    "--trials 100": "--trials 2",
    "--points 7": "--points 3",
    "--exposure 36000 300000": "--exposure 36000",
    "--only npex fdcut heavy-star": "--only heavy-star",
    " | Separate modes .. 10% | chains of": "",
}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.usefixtures("real_mirror")
def test_the_tutorial_on_a_paper_runs_with_fewer_steps(tmp_path):
    text = examples.RECORDED.read_text()
    for long, short in SHORTER.items():
        assert long in text
        text = text.replace(long, short)
    examples.run(text, tmp_path)
    assert 1.8 < load_result(tmp_path / "fit").findings["B"]["value"] < 2.6
    assert b"undefined" not in (tmp_path / "vela.log").read_bytes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```sh\nbwcone data nothing\n```", "this command failed"),
        (
            "```python\nprint('a')\n```\n<!-- output: a .. b -->\n```text\n```",
            "'b' was not printed",
        ),
        ("```toml\n# a.toml\nx\n```\n```diff\n--- a.toml\n-y\n+z\n```", "does not have these"),
    ],
)
def test_an_example_that_goes_wrong_is_noticed(text, message, tmp_path):
    with pytest.raises(examples.ExampleError, match=message):
        examples.run(text, tmp_path)


def test_a_page_gets_fresh_output(tmp_path):
    code = "```python\nprint(*'abcd', sep='\\n')\n```\n"
    page = code + "<!-- output: a .. b | d -->\n```text\n{}```\n"
    old = page.format("old\n")
    assert examples.filled(old, examples.run(old, tmp_path)) == page.format("a\nb\n...\nd\n")


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"], ids=lambda p: p.name
)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_pages_that_the_package_names_exist():
    files = [*(ROOT / "src").rglob("*.py"), *(ROOT / "examples").glob("*.toml")]
    named = {name for f in files for name in re.findall(r"docs/[\w/-]+\.md", f.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_reference_and_the_citation_are_current():
    for path, text in runpy.run_path(str(TOOLS / "reference.py"))["pages"]().items():
        assert path.read_text() == text, "run python docs/tools/reference.py"
    assert f"version: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize(
    "name", ["", ".fitting", ".report", ".pulse", ".diagnostics", ".tables", ".hosts.sherpa"]
)
def test_the_api_page_has_every_public_name(name):
    module = importlib.import_module(f"bwcone{name}")
    page = (ROOT / "docs" / "reference" / "api.md").read_text()
    assert f".. automodule:: {module.__name__}\n   :members:\n" in page
    for public in module.__all__:
        # Sphinx leaves out what has no docstring of its own.
        found = getattr(module, public)
        assert (callable(found) and found.__doc__) or f"`{public}`" in page, public


def test_the_reference_has_the_keys_that_the_readers_accept(monkeypatch):
    accepted, init = {}, Section.__init__

    def noted(section, content, where, keys=None):
        if keys is not None:
            accepted.setdefault(where, set()).update(keys := list(keys))
        init(section, content, where, keys)

    monkeypatch.setattr(Section, "__init__", noted)
    line = {"a": {"energy": 30}}
    everything = {
        "data": [{"spectrum": "a.pha", "epoch": "low"}],
        "profile": [{"file": "a.csv", "epoch": "low"}],
        "column": {"D": 2, "Te": {}},
        "gabs": line,
        "gaussian": {"b": line["a"]},
        "xspec": {"c": {"model": "highecut"}},
        "flux": {"d": {"band": [3, 10]}},
        "priors": {"Te": [2, 9]},
        "tried": {"e": {}},
    }
    tables = ("tbabs", "partial_coverer", "fdcut", "energy_balance", "momentum_balance")
    Recipe(everything | {name: {} for name in tables}, where="")
    TableRecipe({"axes": {"Te": {"min": 4, "max": 6, "nodes": 2}}}, where="table")

    listed = {k: set(v) for k, v in tomllib.loads((TOOLS / "keys.toml").read_text()).items()}
    expected = {
        "": listed["top"],
        " [[data]] 1": listed["data"],
        " [[profile]] 1": listed["profile"] | {v.name for v in profiles.VARIABLES},
        " [[profile]] 1 [columns]": listed["columns"],
        " [column] [Te]": listed["parameter"],
        " [xspec] [c]": listed["xspec"] | listed["absorber"] | {"cutoffE", "foldE"},
        " [epoch] [low]": listed["epoch"],
        " [priors] Te": listed["prior"],
        " [flux] [d]": listed["flux"],
        " [tried] [e]": listed["tried"],
        "table": listed["table"],
        "table [axes] [Te]": listed["axis"],
        "table [energy]": listed["energy"],
        "table [axes]": {*INFO, "Escale", "chi_c"},
        "table [fixed]": set(INFO),
    }
    for name in ("energy_balance", "momentum_balance", "search", "errors", "posterior"):
        expected[f" [{name}]"] = listed[name]
    for kind, component in OWN_TYPES.items():
        own = listed["absorber"] - ({"on"} if component.additive else set())
        own |= listed.get(kind, set())
        where = f" [{kind}]" + "".join(f" [{name}]" for name in everything.get(kind, ()))
        expected[where] = own | {v.name for v in component.variables}
    page = (ROOT / "docs" / "reference" / "recipe.md").read_text()
    for name in ("column", "view"):
        names = page.partition(f"## `[{name}]`")[2].split("\n\n")[2]
        expected[f" [{name}]"] = expected[f" [epoch] [low] [{name}]"] = set(
            re.findall(r"\w+", names)
        )
    assert accepted == expected


def test_the_reference_explains_every_kind_of_notice():
    page = (ROOT / "docs" / "reference" / "notices.md").read_text()
    entries = dict(re.findall(r"^### `(\S+)`\n(.*?)(?=^#|\Z)", page, re.MULTILINE | re.DOTALL))
    sources = "".join(path.read_text() for path in (ROOT / "src").rglob("*.py"))
    # "text" is what an earlier release stored, and has no meaning of its own.
    kinds = re.findall(r'^class \w+\([^)]*kind="([\w-]+)"', sources, re.MULTILINE)
    assert entries.keys() == set(kinds) - {"text"}
    for kind, entry in entries.items():
        explanation = re.sub(r"^>.*", "", entry, flags=re.MULTILINE)
        meaning, _, advice = explanation.partition("**What to do:**")
        assert len(meaning.split()) > 3, kind
        assert advice.strip(), kind
