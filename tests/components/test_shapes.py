import numpy as np
import pytest
from sherpa.astro import xspec

from bwcone.components.shapes import ROUGH, AbsorptionLine, EmissionLine

GRIDS = [np.linspace(3, 35, 33), np.geomspace(1, 100, 2000)]
LINES = [(15.5, 0.1, 0.5), (15.2, 0.01, 3), (20, 9, 1), (20, 2, 10), (3, 0.5, 2), (34, 8, 40)]


@pytest.mark.parametrize("edges", GRIDS, ids=["coarse", "fine"])
@pytest.mark.parametrize("line", LINES)
def test_the_lines_are_xspecs(edges, line):
    theirs = xspec.XSgabs().calc(line, edges[:-1], edges[1:])
    assert AbsorptionLine(edges)(*line) == pytest.approx(theirs, abs=1e-6)
    theirs = xspec.XSgaussian().calc(line, edges[:-1], edges[1:])
    assert EmissionLine(edges)(*line) == pytest.approx(theirs, abs=1e-6 * line[2])


@pytest.mark.parametrize(("name", "values"), [("bbody", (1.3, 0.02)), ("edge", (7.2, 0.1))])
def test_the_rough_models_are_near_xspecs(name, values):
    edges = np.geomspace(3, 12, 71)
    theirs = getattr(xspec, f"XS{name}")().calc(values, edges[:-1], edges[1:])
    assert ROUGH[name](edges)(*values) == pytest.approx(theirs, rel=3e-3)


def test_a_narrow_gabs_is_the_mean_of_what_gets_through():
    energy = np.linspace(15, 16, 20001)
    depth = 0.5 / (0.1 * np.sqrt(2 * np.pi)) * np.exp(-0.5 * ((energy - 15.5) / 0.1) ** 2)
    found = AbsorptionLine(GRIDS[0])(15.5, 0.1, 0.5)
    assert found[12] == pytest.approx(np.exp(-depth).mean(), rel=1e-4)
