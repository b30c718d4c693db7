"""The core against solutions that were found in other ways."""

import json
from pathlib import Path

import numpy as np
import pytest
from box import error_over_tolerance
from whittaker import series

import bwcone
from bwcone import HER_X1, X_PER, Parameters
from bwcone.diagnostics import eigenvalues

CASES = json.loads((Path(__file__).parents[1] / "data" / "spectra.json").read_text())
SOLVED = {case["name"]: case for case in CASES if "refusal" not in case}
REFUSED = {case["name"]: case for case in CASES if "refusal" in case}


@pytest.mark.parametrize("name", SOLVED)
def test_finite_volume_solution(name):
    case = SOLVED[name]
    p, energy = Parameters(**case["parameters"]), np.array(case["energy"])
    found = bwcone.component_densities(energy, p).as_dict()
    assert error_over_tolerance(p, energy, found, case["flux_density"]) < 1
    assert bwcone.flux_density(energy, p) == pytest.approx(found["total"], rel=1e-7)
    assert bwcone.luminosity(p) == pytest.approx(case["luminosity"], rel=1e-4)
    assert eigenvalues(p)[0] == pytest.approx(case["lambda0"], rel=1e-6)


@pytest.mark.parametrize("name", REFUSED)
def test_finite_volume_refusal(name):
    case = REFUSED[name]
    p = Parameters(**case["parameters"])
    with pytest.raises(bwcone.ModelNotApplicableError, match=case["refusal"]):
        bwcone.flux_density(10, p)
    if "lambda0" in case:
        assert eigenvalues(p)[0] == pytest.approx(case["lambda0"], rel=1e-5)


@pytest.mark.parametrize("p", [Parameters(), X_PER], ids=["her-x-1", "x-per"])
def test_the_papers_whittaker_series(p):
    paper, ours = series(p, 16).flux_density(10.0), bwcone.component_densities(10.0, p)
    assert ours.total == pytest.approx(paper.sum(), rel=1e-4)
    walls = [ours.wall_ff, ours.wall_cyc, ours.wall_bb]
    assert walls == pytest.approx(paper[0], rel=1e-3, abs=0)
    assert [ours.top_ff, ours.top_cyc] == pytest.approx(paper[1, :2], rel=2e-3, abs=0)
    # Sixteen terms have not converged for this one, the slowest.
    assert ours.top_bb == pytest.approx(paper[1, 2], rel=0.02, abs=0)


@pytest.mark.parametrize(("xi", "psi", "r0"), [(1.14, 1.42, 55.0), (1.45, 1.8, 44.0)])
def test_the_cylinder_limit_is_bwcycl(xi, psi, r0, python, tmp_path):
    r, kinf = 1.4 * 1.476625 / 10, 300
    alpha = 32 * np.sqrt(3) * r * xi / (49 * np.log(7 / 3))
    ytop = 1 + (5 * alpha) ** 2 / (6 * r * kinf**2)
    p = Parameters(alpha=alpha, xi=xi, psi=psi, kinf=kinf, ytop=ytop, theta1=np.degrees(r0 / 1e4))
    exact = ((4 * np.arange(2) + 1) * np.sqrt(9 + 12 * xi**2) + 3) / 2
    assert eigenvalues(p, 2) == pytest.approx(exact, rel=1e-3)

    # bwcycl is far off near the ends of its grid, so the grid is wider than the comparison.
    # It can also give nonsense in a process that has done much else, so it gets a new one.
    edges = np.geomspace(1, 100, 401)
    sets = [[10, 1.4, xi, psi, p.B, p.Mdot, p.Te, r0, p.D, bb, 1, 1] for bb in (1, 0)]
    code = "import numpy as np, peers; bwcycl = peers.xspec_model('beckerwolff')\n"
    code += f"np.save(sys.argv[1], [bwcycl(np.geomspace(1, 100, 401), one) for one in {sets}])"
    python(code, tmp_path / "bwcycl.npy")
    on, off = np.load(tmp_path / "bwcycl.npy")
    band = (edges[:-1] >= 5) & (edges[1:] <= 30)
    ours = bwcone.component_fluxes(edges, p).wall_bb
    assert ours[band] == pytest.approx((on - off)[band], rel=3e-3, abs=0)


def test_the_observed_her_x1_spectrum(data):
    energy, e2f = np.loadtxt(data / "her-x-1-curve" / "HerX1_NuSTAR.txt", usecols=(0, 1)).T
    used = ((energy > 4) & (energy < 6)) | ((energy > 7.2) & (energy < 53))
    assert used.sum() > 50
    ratio = bwcone.flux_density(energy, HER_X1) * energy**2 / e2f
    assert np.abs(ratio[used] - 1).max() < 0.07
