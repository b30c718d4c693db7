import math

import numpy as np
import pytest
from scipy import integrate

from bwcone import HER_X1, InputError, flux_density, luminosity
from bwcone.fitting import Fit, Recipe, fit, quick_recipe

ERG_IN_KEV, KPC = 1.602177e-9, 3.085678e21
BAND = {"flux": {"hard": {"band": [10, 60]}}}


def test_they_are_the_spectrums_integrals(toy):
    bands = {"all": {"band": [1e-3, 1e3]}, "soft": {"band": [2, 10], "without": []}}
    bare = HER_X1.replace(d_c=0, d_K=0)
    top = {"column": bare.as_dict(), "partial_coverer": {"nH": 0, "fraction": 1}, "flux": bands}
    top["xspec"] = {"gas": {"model": "wabs", "nH": 5}, "half": {"model": "constant", "factor": 0.5}}
    found = fit(toy.recipe(top=top), jobs=1).derived
    assert found["all.luminosity"] == pytest.approx(luminosity(bare) / 2, rel=1e-4)
    sphere = 4 * math.pi * (HER_X1.D * KPC) ** 2
    assert found["all.luminosity"] == pytest.approx(sphere * found["all.unabsorbed_flux"], 1e-5)
    assert found["all.flux"] < 0.95 * found["all.unabsorbed_flux"]
    assert found["soft.flux"] == found["soft.unabsorbed_flux"]
    assert "iron_equivalent_width" not in found


def test_the_iron_lines_width_is_that_of_the_same_gaussian(toy):
    own = fit(toy.recipe(top={"flux": {}}), jobs=1).derived["iron_equivalent_width"]
    bare, energy = HER_X1.replace(d_K=0), HER_X1.E_K
    near = integrate.quad(lambda e: flux_density(e, bare), 0.95 * energy, 1.05 * energy)[0]
    assert own == pytest.approx(HER_X1.d_K * 0.1 * energy / near, rel=1e-5)
    line = {"energy": energy, "sigma": HER_X1.sigma_K, "flux": HER_X1.d_K}
    top = {"column": bare.as_dict(), "gaussian": {"k": line}, "flux": {}}
    assert fit(toy.recipe(top=top), jobs=1).derived["k.equivalent_width"] == pytest.approx(own)


def test_a_flux_has_an_interval_and_takes_a_prior(small_recipe):
    small_recipe["column"] = HER_X1.as_dict() | {"D": {"start": 6}}
    result = fit(small_recipe | BAND | {"errors": {"intervals": True}}, jobs=1)
    flux, distance = result.findings["hard.flux"], result.intervals["D"]
    energy = np.linspace(10, 60, 5001)
    at_1_kpc = integrate.simpson(energy * flux_density(energy, HER_X1.replace(D=1)), x=energy)
    low, high = (ERG_IN_KEV * at_1_kpc / distance[end] ** 2 for end in ("high", "low"))
    assert [flux["low"], flux["high"]] == pytest.approx([low, high], abs=0.04 * (high - low))
    assert (flux["verdict"], result.units["hard.flux"]) == ("measured", "erg/cm2/s")

    priors = {"priors": {"hard": {"flux": {"normal": [1.01 * high, 1e-6 * high]}}}}
    held = fit(small_recipe | BAND | priors, jobs=1)
    assert held.derived["hard.flux"] / high == pytest.approx(1.01, abs=1e-5)


def test_a_chain_follows_the_recipes_bands(small_recipe, tmp_path):
    def chain(steps, more):
        recipe = small_recipe | {"posterior": {"walkers": 2}} | more
        return Fit(recipe, jobs=1).sample(tmp_path / "chain.npz", steps)

    plain = chain(20, {}).names
    assert not any("flux" in name or "width" in name for name in plain)
    wide = chain(20, BAND)
    narrow = chain(30, {"flux": {"hard": {"band": [10, 20]}}})
    column = wide.names.index("hard.flux")
    assert (narrow.samples[:2, :, column] < 0.6 * wide.samples[..., column]).all()
    assert chain(40, {}).names == plain


def test_the_quick_start_asks_for_the_fitted_band(simulated):
    recipe = quick_recipe([simulated / "simulated.pha"], 6.6)
    assert [(band.low, band.high) for band in recipe.bands] == [(3, 79)]


@pytest.mark.parametrize(
    ("flux", "message"),
    [
        ({"band": [2, 10]}, r"give each band a name, as in \[flux.band1\]"),
        ({"a": {}}, "band is missing"),
        ({"a": {"band": [0, 10]}}, "from 0.001 to 10000 keV"),
        ({"2-10": {"band": [2, 10]}}, "no name for a band"),
        ({"a": {"band": [2, 10], "spectrum": "data2"}}, "unknown spectrum"),
        ({"a": {"band": [2, 10], "without": ["tbabs"]}}, "the recipe has none"),
    ],
)
def test_mistakes_are_named(flux, message):
    with pytest.raises(InputError, match=message):
        Recipe({"data": [{"spectrum": "a"}], "column": {"D": 2}, "flux": flux})
