"""Simulated data have the mean and the noise that their fit assumes."""

import numpy as np
import pytest
from astropy.io import fits
from scipy import stats
from toy_mission import AREA, CHANNELS, EDGES, SECONDS, SKY, background, counts_of, spectrum

from bwcone import HER_X1, photon_flux, pulse
from bwcone.cli.main import main
from bwcone.fitting import Fit
from bwcone.fitting.likelihood.simulation import Simulation
from bwcone.ogip.names import Address
from bwcone.ogip.pha import read_spectrum
from bwcone.ogip.profiles import write_profiles

SOURCE = SECONDS * AREA * photon_flux(EDGES, HER_X1)
GAUSSIAN_SKY = {"COUNTS": 5 * SKY + 0.5, "STAT_ERR": np.full(CHANNELS, 400.0), "POISSERR": False}


def true_fit(toy, sky=None, top=None, **keys):
    toy.save("toy.pha", spectrum(counts_of() + SKY, BACKFILE="sky.pha"))
    toy.save("sky.pha", background(**sky or {}))
    return Fit(toy.recipe(top=top, **keys), jobs=1)


def trials(fit, count):
    truth = fit.space.coordinates(fit.space.start)
    table = fit.objective.table(fit.space.free_values(truth[None]))
    simulation = Simulation(fit.objective, fit.datasets, table)
    random = np.random.default_rng(0)
    return truth, [simulation.trial(random) for _ in range(count)]


@pytest.mark.parametrize(
    ("sky", "top", "keys"),
    [
        ({}, {}, {"statistic": "wstat", "background_level": 3.0, "constant": 0.1}),
        ({}, {}, {"systematic": 0.05, "group_channels": 2}),
        ({}, {"model_systematic": 0.05}, {"gain": [1.05, 0.2]}),
        ({}, {}, {"gain_slope": 0.95}),
        (GAUSSIAN_SKY, {}, {}),
        (GAUSSIAN_SKY | {"STAT_ERR": np.full(CHANNELS, 30.0)}, {}, {"statistic": "pgstat"}),
    ],
)
def test_the_residuals_of_the_truth_are_unit_normal(toy, sky, top, keys):
    # The last channel gets no photons if the gain is shifted.
    truth, simulated = trials(true_fit(toy, sky, top, band=[5, 25], **keys), 50)
    residuals = np.concatenate([trial.residuals(truth[None])[0] for trial in simulated])
    assert residuals.mean() == pytest.approx(0, abs=0.13)
    assert residuals.std() == pytest.approx(1, abs=0.08)


def test_each_trial_is_grouped_by_the_recipes_rule(toy):
    _, simulated = trials(true_fit(toy, group_counts=150, constant=0.01), 10)
    counts = [trial.data[0].statistic.counts for trial in simulated]
    assert min(map(min, counts)) >= 150
    assert len({trial.data[0].low.tobytes() for trial in simulated}) > 1


def test_simulated_profiles_have_the_model_error(tmp_path):
    scales = {"model_error": 0.03, "phase_scale": 0.1, "energy_scale": 0.5, "own_share": 0.2}
    view = {"incl": 65, "obliq": 30, "phase0": 0.3}
    phases = pulse.even_phases(12)
    rate = pulse.phase_fluxes([10, 14, 20], HER_X1, pulse.View(**view), phases).T
    bands = np.array([[10.0, 14], [14, 20]])
    write_profiles(tmp_path / "p.ecsv", bands, phases, rate, 0.003 * rate, {})
    profile = {"file": tmp_path / "p.ecsv"} | scales
    fit = Fit({"profile": [profile], "column": HER_X1.as_dict(), "view": view})
    truth, simulated = trials(fit, 40)
    residuals = np.concatenate([trial.residuals(truth[None])[0, :-1] for trial in simulated])
    assert stats.kstest(residuals, "norm").pvalue > 0.01
    misfits = [trial.profiles[0].data.rate - fit.profiles[0].rate for trial in simulated]
    assert np.std(misfits) == pytest.approx(0.03, rel=0.25)


def counts_in(path):
    return read_spectrum(Address(path)).counts


def test_a_fits_folder_is_simulated_in_all_channels_with_its_background(toy):
    top = {"column": HER_X1.as_dict() | {"Te": {"start": 5}}, "search": {"starts": 1}}
    fit = true_fit(toy, top=top, band=[8, 20], statistic="wstat")
    (toy.folder / "result.json").write_text(fit.result().to_json())
    out = toy.folder / "out"
    words = ["simulate", str(toy.folder), "--out", str(out), "--exposure", str(3 * SECONDS)]
    assert main([*words, "Te=4", "--noise-free"]) == 0
    source = 3 * SECONDS * AREA * photon_flux(EDGES, HER_X1.replace(Te=4))
    assert counts_in(out / "simulated.pha") == pytest.approx(source + 3 * SKY)
    assert counts_in(out / "simulated_bkg.pha") == pytest.approx(15 * SKY)
    again = Fit(out / "recipe.toml", jobs=1)
    assert (again.values["Te"], again.best.cost) == pytest.approx((4, 0), abs=1e-4)

    assert main(words) == 2
    assert main([*words, "Te=4", "--overwrite", "--background", "none"]) == 0
    assert not (out / "simulated_bkg.pha").exists()
    pulls = (counts_in(out / "simulated.pha") - source) / np.sqrt(source)
    assert 0.5 < pulls.std() < 1.5


def test_a_background_is_added_to_the_source_and_simulated_by_itself(toy):
    toy.save("sky.pha", background())
    out = toy.folder / "out"
    files = ["--response", str(toy.folder / "toy.rsp"), "--background", str(toy.folder / "sky.pha")]
    words = ["simulate", "her-x-1", *files, "--out", str(out), "--exposure", str(2 * SECONDS)]
    assert main([*words, "--noise-free"]) == 0
    assert counts_in(out / "simulated.pha") == pytest.approx(2 * (SOURCE + 5 * SKY))
    assert fits.getval(out / "simulated.pha", "BACKFILE", 1) == "simulated_bkg.pha"
    assert main([*words, "--overwrite"]) == 0
    fit = Fit(toy.recipe(spectrum="out/simulated.pha", statistic="wstat"))
    assert fit.datasets[0].binned.background.sum() == pytest.approx(10 * SKY.sum(), rel=0.03)
    assert 8 < fit.best.cost < 50
