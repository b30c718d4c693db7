"""Imports run one way, as CONTRIBUTING.md draws them."""

import ast
import graphlib
from functools import cache

LAYERS = [
    {"version", "errors", "constants"},
    {"arrays", "support", "compiling", "notices"},
    {"parameters"},
    {"column"},
    {"transport"},
    {"spectrum"},
    {"components", "pulse"},
    {"diagnostics", "ogip"},
    {"models"},
    {"plots", "hosts"},
    {"examples"},
    {"fitting"},
    {"tables"},
    {"exchange"},
    {"report"},
    {"global_fit"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
STAGES = ["model", "recipe", "data", "likelihood", "search", "chain", "sampling", "result", "store"]
STAGES += [
    "findings",
    "companions",
    "load",
    "session",
    "checks",
    "run",
    "automatic",
    "comparison",
    "__init__",
]
#: Public functions that call upwards. `fitting.load_recipe` opens `.xcm` files too, and each host
#: has its `global_fit`.
EXCEPTIONS = {("fitting", "exchange"), ("hosts", "global_fit"), ("hosts", "fitting")}
#: The methods by which a result shows itself, and the modules that they may ask for that
SHOWING = ("__repr__", "_repr_html_", "write_into")
SHOWN_BY = ("bwcone.report.brief", "bwcone.report.checks.show")


@cache
def nodes(path):
    """Return a file's imports, without those by which a result asks `report` to show it."""
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and node.name in SHOWING:
            node.body = [s for s in node.body if getattr(s, "module", "") not in SHOWN_BY]
    return [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]


def imports(root, *inside):
    """Return the pairs of parts of a package, of which the first imports the second."""
    package, seen = root.joinpath("src", *inside), set()
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for node in nodes(path):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                parts = (*node.module.split("."), alias.name)
                if parts[: len(inside)] == inside:
                    seen.add((own, parts[len(inside)]))
    return {(a, b) for a, b in seen if a != b}


def test_no_import_runs_against_the_flow(root):
    seen = imports(root, "bwcone")
    assert ("spectrum", "transport") in seen
    assert {(a, b) for a, b in seen if LEVEL[b] >= LEVEL[a]} == EXCEPTIONS


def test_a_fits_stages_come_in_one_order(root):
    seen = imports(root, "bwcone", "fitting")
    assert ("likelihood", "data") in seen
    assert {(a, b) for a, b in seen if STAGES.index(b) > STAGES.index(a)} == set()


def imported_modules(path, modules):
    """Return those of `modules` that a file imports, at its top or inside a function."""
    names = set()
    for node in nodes(path):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                names.add(submodule if submodule in modules else node.module)
    return names & modules.keys()


def test_no_modules_import_each_other_in_a_cycle(root):
    modules = {}
    for path in (root / "src/bwcone").rglob("*.py"):
        parts = path.relative_to(root / "src").with_suffix("").parts
        modules[".".join(parts).removesuffix(".__init__")] = path
    graph = {name: imported_modules(path, modules) for name, path in modules.items()}
    assert "bwcone.compiling.short_cuts" in graph["bwcone.compiling.compiler"]
    graphlib.TopologicalSorter(graph).prepare()  # raises a CycleError that names the modules


def test_a_spectrum_needs_only_numpy_and_scipy(python):
    code = "import bwcone; bwcone.photon_flux([1, 2], bwcone.HER_X1); print(*sys.modules)"
    loaded = set(python(code).stdout.split())
    heavy = {"astropy", "matplotlib", "sherpa", "scipy.integrate", "scipy.optimize", "tqdm"}
    assert "scipy.linalg" in loaded
    assert not loaded & (heavy | {"bwcone.diagnostics", "bwcone.hosts"})
