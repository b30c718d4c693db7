"""Imports run one way, as CONTRIBUTING.md draws them."""

import ast

LAYERS = [
    {"version", "errors", "constants"},
    {"arrays", "support"},
    {"parameters"},
    {"column"},
    {"transport"},
    {"spectrum"},
    {"components", "pulse"},
    {"diagnostics", "ogip"},
    {"models"},
    {"plots", "hosts"},
    {"tables", "examples"},
    {"fitting"},
    {"report"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def test_no_import_runs_against_the_flow(root):
    package, seen = root / "src" / "bwcone", set()
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bwcone."):
                seen.add((own, node.module.split(".")[1]))
    assert ("spectrum", "transport") in seen
    assert {(a, b) for a, b in seen if a != b and LEVEL[b] >= LEVEL[a]} == set()


def test_a_spectrum_needs_only_numpy_and_scipy(python):
    code = "import bwcone; bwcone.photon_flux([1, 2], bwcone.HER_X1); print(*sys.modules)"
    loaded = set(python(code).stdout.split())
    heavy = {"astropy", "matplotlib", "sherpa", "scipy.integrate", "scipy.optimize", "tqdm"}
    assert "scipy.linalg" in loaded
    assert not loaded & (heavy | {"bwcone.diagnostics", "bwcone.hosts"})
