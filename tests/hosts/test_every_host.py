"""The same parameters through every host."""

import logging
import sys
import types

import numpy as np
import pytest
from peers import bridge_model
from pyxspec_stand_in import AllModels

from bwcone import HER_X1, X_PER, MissingDependencyError, flux_density, photon_flux
from bwcone.hosts import pyxspec
from bwcone.hosts.astromodels import BWCone
from bwcone.hosts.sherpa import BWCone1D

EDGES = np.r_[0, np.geomspace(0.5, 150, 200)]
EVERYTHING_SET = HER_X1.replace(
    k0=0.01, kinf=0.9, theta2=0.1, mass=1.7, radius=12, chi_abs=0.1,
    w_ff=0.5, w_cyc=2, w_bb=30, w_wall=0.7, w_top=3,
)  # fmt: skip
REFUSED = {
    "no steady state": {"k0": 0.9, "xi": 0.05, "alpha": 0.05},
    "thermal mound": {"Mdot": 1000, "theta1": 0.01, "kinf": 0.05},
    "theta2": {"theta2": 1.0},
    "NaN": {"Te": float("nan")},
}


@pytest.fixture
def models(monkeypatch):
    stand_in = AllModels()
    monkeypatch.setitem(sys.modules, "xspec", types.SimpleNamespace(AllModels=stand_in))
    pyxspec.register()
    return stand_in


@pytest.fixture(params=["xspec", "pyxspec", "sherpa", "astromodels"])
def host(request, models, bridge_library):
    """A host's model as a function of the values, and the core's function that it must equal."""
    bridge = bridge_model(bridge_library)
    return {
        "xspec": (lambda values: bridge(EDGES, values), photon_flux),
        "pyxspec": (lambda values: models.evaluate("bwcone", EDGES, values), photon_flux),
        "sherpa": (
            lambda values: BWCone1D().calc([*values, 1], EDGES[:-1], EDGES[1:]),
            photon_flux,
        ),
        "astromodels": (lambda values: BWCone().evaluate(EDGES, *values), flux_density),
    }[request.param]


@pytest.mark.parametrize("p", [HER_X1, X_PER, EVERYTHING_SET])
def test_the_same_spectrum(host, p):
    model, core = host
    assert np.array(model(p.as_tuple())) == pytest.approx(core(EDGES, p), rel=1e-10, abs=0)


@pytest.mark.parametrize("cause", ["no steady state", "thermal mound", "theta2"])
def test_zero_flux_and_one_message(host, cause, capfd, caplog):
    model, core = host
    refused = [REFUSED[cause]] * 3 + [REFUSED["NaN"]] * (cause == "theta2")
    with caplog.at_level(logging.WARNING, "bwcone"):
        for change in refused:
            assert not np.any(model(tuple((HER_X1.as_dict() | change).values())))
    said = (capfd.readouterr().err + caplog.text).splitlines()
    assert len(said) == 1
    assert cause in said[0]
    assert np.array(model(HER_X1.as_tuple())) == pytest.approx(core(EDGES, HER_X1), rel=1e-10)


def test_pyxspec_applies_the_norm_itself_and_survives_a_bad_grid(models):
    flux = models.evaluate("bwcone", [2, 3], HER_X1.as_tuple(), norm=3)
    assert flux == pytest.approx(3 * photon_flux([2, 3], HER_X1))
    assert models.evaluate("bwcone", [2, 3, 1], HER_X1.as_tuple()) == [0, 0]


def test_without_pyxspec_the_message_says_where_it_is(monkeypatch):
    monkeypatch.setitem(sys.modules, "xspec", None)
    with pytest.raises(MissingDependencyError, match="HEASoft"):
        pyxspec.register()
