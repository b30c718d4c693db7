"""A whole fit in the real 3ML, which is not among the test extra's packages."""

import shutil
from importlib.util import find_spec

import pytest
from astropy.io import fits

from bwcone import Parameters
from bwcone.fitting import Fit, Recipe

pytestmark = pytest.mark.skipif(not find_spec("threeML"), reason="pip install threeML to run this")

SPECTRUM = "xp90058110300_s2.pha"
#: Near the example's solution. What the data cannot tell apart is fixed, so that the best fit is
#: one point.
FIXED = {"alpha": 0.16, "xi": 1.5, "Mdot": 0.27, "D": 10, "sigma_c": 3.8, "sigma_K": 0.1}
START = {"psi": 3, "theta1": 0.12, "Te": 2, "B": 1.3, "d_c": 7, "E_K": 6.5, "d_K": 4e-4}


def test_3ml_and_bwcone_fit_agree_on_the_rxte_spectrum(data, tmp_path, monkeypatch):
    import threeML

    from bwcone.hosts.astromodels import BWCone

    shutil.copytree(data / "xte-j1829-rxte", tmp_path / "d", copy_function=shutil.copyfile)
    monkeypatch.chdir(tmp_path / "d")
    free = {name: {"start": value} for name, value in START.items()}
    recipe = {
        "data": [{"spectrum": SPECTRUM, "band": [3, 25], "statistic": "pgstat"}],
        "column": FIXED | free,
        "tbabs": {"nH": {"start": 4}},
        "search": {"starts": 1},
    }
    session = Fit(Recipe(recipe), jobs=1)
    ours = session.result()

    # 3ML has no statistic for two spectra with Gaussian errors. The source's are Poisson's.
    fits.setval(SPECTRUM, "POISSERR", value=True, ext=1)
    plugin = threeML.OGIPLike("PCA", SPECTRUM)
    first, *_, last = session.datasets[0].used.nonzero()[0]
    plugin.set_active_measurements(f"c{first}-c{last}")
    column, absorber = BWCone(**Parameters(**FIXED, **START).as_dict()), threeML.TbAbs(NH=4)
    for name, parameter in column.parameters.items():
        parameter.free = name in START
    shape = absorber * column
    model = threeML.Model(threeML.PointSource("pulsar", 277.4, -9.9, spectral_shape=shape))
    likelihood = threeML.JointLikelihood(model, threeML.DataList(plugin))
    likelihood.fit(quiet=True, compute_covariance=False)
    theirs = {name: column.parameters[name].value for name in START}
    least = -plugin.get_log_like()
    for name, value in (theirs | {"tbabs.nH": absorber.NH.value}).items():
        assert value == pytest.approx(ours.parameters[name], abs=0.1 * ours.curvature_errors[name])

    for name in START:
        column.parameters[name].value = ours.parameters[name]
    absorber.NH.value = ours.parameters["tbabs.nH"]
    assert 2 * (-plugin.get_log_like() - least) == pytest.approx(0, abs=0.1)
